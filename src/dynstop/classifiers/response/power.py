"""Flicker whose phase differs from trial to trial, decoded by its power."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Self

import numpy as np
from scipy.linalg import eigh

from dynstop.classifiers.response.expert import HeldOut, Opinion
from dynstop.classifiers.response.gaze import Arrivals
from dynstop.classifiers.response.ledger import Selection
from dynstop.classifiers.response.model.channels import Watch
from dynstop.classifiers.response.model.decoder import Decoder
from dynstop.classifiers.response.model.examples import WARM_UP, usable
from dynstop.classifiers.response.model.stream import LEAD, Stream, lagged
from dynstop.classifiers.response.noise import NoiseLevel, Rhythm
from dynstop.recording import Trial

_HARMONICS = 3
# A longer past would predict the flicker itself, and take it out with the noise.
_ORDER = 6
# Flicker is a line in the spectrum and a rhythm is a hump. So the power this many Hz beside a line
# is its noise level in this trial, along with the calibration's, which counts this much.
_SIDES, _USUAL_WORTH = np.array([0.5, 1.0, -0.5, -1.0]), 3.0
# A line's level and gain start from those of all keys, as if this many trials had shown them.
_PRIOR_TRIALS = 10
# A direction must stand out by this share of what chance alone gives at most.
_EDGE = 0.6
_SOURCES = 3
# With this probability a line is a burst of alpha or beta, which stays in phase this long.
_BURST, _BURST_SECONDS = 0.05, 1.2


class Lines:
    """One trial's Fourier sums of whitened EEG. Each sample is weighed once.

    hertz : (lines,) the frequencies.
    model : once there is one, a rhythm in its strongest source counts as noise.
    """

    def __init__(
        self, decoder: Decoder, hertz: np.ndarray, model: "PowerModel | None", onset: int
    ) -> None:
        self._decoder, self._model, settings = decoder, model, decoder.settings
        self.stream = Stream(decoder.front, decoder.channels, onset, decoder.jump)
        self._watch = Watch(self.stream, settings.loud * decoder.scale)
        self._level, self._rhythm = NoiseLevel(settings), Rhythm(settings, decoder.rate)
        self._turns = tuple(2 * np.pi * hertz / decoder.rate)
        self._sums = np.zeros((len(hertz), len(decoder.channels) + 1), complex)
        # What precedes the onset shows a rhythm early, and is not summed.
        self._done = self.stream.first + WARM_UP

    def at(self, stops: np.ndarray) -> np.ndarray:
        """(stops, lines, channels + 1) the sums before these later rows of the `stream`.

        The last channel is a constant 1, and so holds the sums of the weights.
        """
        start, stops = self._done, np.maximum(stops, self._done)
        found = np.repeat(self._sums[None], len(stops), axis=0)
        if stops[-1] > start:
            rows = np.vstack([self._rows(*run) for run in self._watch.runs(start, stops[-1])])
            waves = _waves(self._turns, 2 ** int(stops[-1]).bit_length())[start:]
            runs = map(slice, np.append(0, stops[:-1] - start), stops - start)
            found += np.cumsum([(rows[n].T @ waves[n]).view(complex).T for n in runs], axis=0)
            self._sums, self._done = found[-1], stops[-1]
        return found

    def _rows(self, start: int, stop: int, working: np.ndarray | None) -> np.ndarray:
        """(rows, channels + 1) weighted errors, over which the same channels work."""
        stream, order = self.stream, min(_ORDER, self._decoder.order)
        valid = usable(stream, start, stop, order, slice(None) if working is None else working)
        errors = lagged(stream.values, start, stop, order) @ self._decoder.whitener(order, working)
        level = self._level.of(errors, valid)
        if model := self._model:
            level += self._rhythm.of(valid[:, None] * errors @ model.sources, model.power)
        weights = valid * (np.arange(start, stop) >= LEAD) / level
        return np.column_stack([errors, np.ones(len(errors))]) * weights[:, None]


@lru_cache(maxsize=4)
def _waves(turns: tuple[float, ...], rows: int) -> np.ndarray:
    """(rows, 2 × lines) the cosine and the sine of each line, given in radians per row."""
    return np.exp(1j * np.outer(np.arange(rows), turns)).view(float)


def _frequencies(keys: np.ndarray) -> np.ndarray:
    """0 Hz and then each harmonic of each key, every one followed by its sides."""
    lines = np.append(0, np.outer(keys, np.arange(_HARMONICS) + 1))
    return np.add.outer(lines, np.append(0, _SIDES)).ravel()


def _unpacked(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Coefficients of unit noise, from the `Lines` of the `_frequencies` in several stretches.

    Returns those of the lines (keys, harmonics, stretches, channels), those of their sides
    (sides, keys, ...) without what the line itself leaks there, and each stretch's total weight.
    """
    sums = sums.reshape(len(sums), -1, 1 + len(_SIDES), sums.shape[-1]).transpose(2, 1, 0, 3)
    weight = sums[0, 0, :, -1].real.clip(1e-9)
    leak = (sums[1:, 0, :, -1] / weight)[:, None, None, :, None]
    found = sums[:, 1:, :, :-1] / np.sqrt(weight)[:, None]
    found = found.reshape(len(sums), -1, _HARMONICS, *found.shape[2:])
    return found[0], (found[1:] - leak * found[0]) / np.sqrt(1.001 - np.abs(leak) ** 2), weight


@dataclass(frozen=True, eq=False)
class PowerModel:
    """Each line has a random phase and amplitude, and a spatial pattern that all keys share.

    filters : (keys, harmonics, channels, sources) that leave noise of unit power.
    gain : (keys, harmonics, sources) the signal-to-noise ratio that a unit of weight adds.
    sources, power : (channels, 1) the strongest source, and (1,) the flicker's power in it.
    burst : the weight of the samples for which a burst stays in phase.
    """

    filters: np.ndarray
    gain: np.ndarray
    sources: np.ndarray
    power: np.ndarray
    burst: float

    @classmethod
    def fit(cls, sums: np.ndarray, targets: np.ndarray, burst: float) -> Self:
        """From whole trials' `Lines` (trials, lines, channels + 1) and their keys."""
        lines, _, weight = _unpacked(sums)
        attended, eye = np.arange(len(lines))[:, None] == targets, np.eye(lines.shape[-1])

        def covariance(rows: np.ndarray) -> np.ndarray:
            """(harmonics, channels, channels) from (trials, harmonics, channels)."""
            return np.einsum("nhc,nhd->hcd", rows, rows.conj()).real / max(len(rows), 1)

        noise = covariance(lines.swapaxes(1, 2)[~attended])
        noise += (eye - noise) / (1 + (~attended).sum() / _PRIOR_TRIALS)
        excess = covariance(lines.swapaxes(1, 2)[attended]) - noise
        # The harmonics share one pattern, to which each adds by its size.
        sizes = np.array([eigh(each, noise.mean(axis=0))[0][-1] for each in excess]).clip(1e-9)
        pattern = np.tensordot(sizes, excess, 1) / (sizes @ sizes)
        pairs = [eigh(size * pattern, each) for size, each in zip(sizes, noise, strict=True)]
        gain, filters = (np.array(part)[..., -_SOURCES:] for part in zip(*pairs, strict=True))
        # The largest excess that noise alone gives so few trials (Marchenko and Pastur 1967).
        gain = np.maximum(gain + 1 - (1 + _EDGE * np.sqrt(len(eye) / (2 * len(targets)))) ** 2, 0)

        def mean(values: np.ndarray, trials: np.ndarray, usual: np.ndarray | float) -> np.ndarray:
            total = np.einsum("khns,kn->khs", values, trials) + _PRIOR_TRIALS * usual
            return total / (trials.sum(axis=1) + _PRIOR_TRIALS)[:, None, None]

        power = np.abs(lines @ filters) ** 2
        level = mean(power, ~attended, 1)
        own = mean(power - level[:, :, None], attended, gain).clip(gain / 10, gain * 10) / level
        total, source = weight.mean(), filters[0, :, -1:] / np.linalg.norm(filters[0, :, -1])
        strongest = 2 * (np.abs(lines[:, 0][attended] @ source) ** 2).mean(axis=0) / total
        return cls(filters / np.sqrt(level)[:, :, None], own / total, source, strongest, burst)

    def scores(self, sums: np.ndarray) -> np.ndarray:
        """(stretches, keys) log-likelihood ratios against no response."""
        lines, sides, weight = _unpacked(sums)
        beside = (np.abs(sides @ self.filters) ** 2).sum(axis=0)
        # A source may also have grown noisy at all frequencies, which all the sides show together.
        usual = np.maximum(np.median(beside, axis=(0, 1)) / len(_SIDES), 1)
        level = np.maximum((beside + _USUAL_WORTH * usual) / (len(_SIDES) + _USUAL_WORTH), usual)
        power = np.abs(lines @ self.filters) ** 2 / level
        ratio = weight[:, None] * self.gain[:, :, None] / level
        scores = (power * ratio / (1 + ratio) - np.log1p(ratio)).sum(axis=3)
        # One brief line may be a burst. A key beats that by having several, or by lasting longer.
        burst = np.minimum(self.burst / weight, 1) * scores.clip(0)
        return (scores - np.logaddexp(np.log1p(-_BURST), np.log(_BURST) + burst)).sum(axis=1).T


@dataclass(frozen=True, eq=False)
class Power:
    """An `Expert` for free-running flicker. It has no delay to follow, and learns nothing.

    lines : from a trial's onset to its `Lines`.
    beta : from seconds into the trial to the inverse temperature of the likelihoods.
    """

    lines: Callable[[int], Lines]
    model: PowerModel
    beta: Callable[[float], float]

    def scorer(self, onset: int, gaze: Arrivals) -> Callable[[Trial], Opinion]:
        lines = self.lines(onset)
        cuts = lines.stream.stops(gaze.cuts[1:])
        kept: list[np.ndarray] = []
        earlier: list[np.ndarray] = []

        def score(trial: Trial) -> Opinion:
            lines.stream.extend(trial.eeg)
            due = cuts[len(kept) : cuts.searchsorted(lines.stream.stop, "right")]
            *new, now = lines.at(np.append(due, lines.stream.stop))
            kept.extend(new)
            scores = self.model.scores(np.array([*new, now, *(now - each for each in kept)]))
            earlier.extend(scores[: len(new)])
            before, beta = np.reshape(earlier, (-1, scores.shape[1])), self.beta(trial.seconds)
            return Opinion.of(
                gaze, beta * scores[len(new)], beta * before, beta * scores[len(new) + 1 :]
            )

        return score

    def observe(self, opinion: Opinion, prior: np.ndarray, selection: Selection) -> None:
        pass


def fitted(
    decoder: Decoder, frequencies: np.ndarray, trials: Sequence[Trial], samples: list[np.ndarray]
) -> tuple[Callable[[int], Lines], PowerModel, list[HeldOut]]:
    """The model of all trials, and each trial's looks at these samples without its fold."""
    lines = partial(Lines, decoder, _frequencies(frequencies))
    found = []
    for trial, counts in zip(trials, samples, strict=True):
        running = lines(None, trial.onset)
        running.stream.extend(trial.eeg)
        found.append(running.at(running.stream.row(counts)))
    whole, keys = np.array([sums[-1] for sums in found]), np.array([t.target for t in trials])
    burst, looks = _BURST_SECONDS * decoder.rate, []
    for fold in decoder.folds:
        model = PowerModel.fit(np.delete(whole, fold, axis=0), np.delete(keys, fold), burst)
        for number in fold:
            trial, scores = trials[number], model.scores(found[number])
            seconds = (samples[number] - trial.onset) / trial.sfreq
            looks.append(HeldOut(seconds, scores, np.zeros(len(scores)), keys[number]))
    model = PowerModel.fit(whole, keys, burst)
    return partial(lines, model), model, looks
