"""Add up one trial's evidence for each key and each delay, sample by sample."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dynstop.classifiers.response.model.channels import Watch
from dynstop.classifiers.response.model.decoder import Decoder
from dynstop.classifiers.response.model.examples import WARM_UP, usable
from dynstop.classifiers.response.model.expected import BLOCK, Expectation
from dynstop.classifiers.response.model.fit import Model
from dynstop.classifiers.response.model.stream import LEAD, Stream, lagged
from dynstop.classifiers.response.noise import BACK, Rhythm, noise_taps
from dynstop.paradigms import Schedule
from dynstop.recording import Trial

# The model deaf to drift and mains is tried once, of this many rows, this share has been noisy.
_STRETCH, _MOST = 64, 0.6
# A rhythm is strong where it adds this much to the noise level.
_STRONG_RHYTHM = 5.0


@dataclass(frozen=True, eq=False)
class Statistics:
    """The sufficient statistics of a trial so far, at several delays or at several looks.

    sums : (delays or looks, 4, 2, keys + 1) weighted sums over time. They are the products of each
        expected waveform with the EEG, with the response that all keys share, with itself, and
        with the shared response's slope. The waveforms are a response and its slope. The last
        column is the shared response.
    noise, mean_noise : the noise level of the newest samples, and its harmonic mean so far.
    """

    sums: np.ndarray
    noise: np.ndarray
    mean_noise: np.ndarray


class Evidence:
    """The running statistics of one trial. Each sample is weighed once, from itself and its past.

    reach : the largest delay to try, early and late, in the model's samples.
    cuts : ascending seconds from the onset. `at_delays` keeps the sums at each in `kept`.

    rhythmic : how many samples so far have held a strong rhythm.

    A sample of EEG is paired with a sample of the expected response once both lie before the look.
    So a late response reads no later EEG, and an early one no later frame.
    """

    def __init__(self, decoder: Decoder, onset: int, reach: int = 0, cuts: ArrayLike = ()) -> None:
        self._decoder, self._reach = decoder, reach
        self.kept: list[np.ndarray] = []
        self._stream = Stream(decoder.front, decoder.channels, onset, decoder.jump)
        self._cuts = self._stream.stops(cuts)
        self._watch = Watch(self._stream, decoder.settings.loud * decoder.scale)
        self._taps, self._rhythm = (
            noise_taps(decoder.settings),
            Rhythm(decoder.settings, decoder.rate),
        )
        self.rhythmic = 0
        self._noisy = np.empty(0, int)
        self._first = self._done = max(LEAD - reach, self._stream.first + WARM_UP)
        self._paired = LEAD
        self._tracks: dict[Expectation, _Track] = {}
        self._sums = np.zeros((2 * reach + 1, 8 * (decoder.keys + 1)))
        self._noise = np.ones(1)
        self._weights = np.ones(1)

    def at_delays(self, trial: Trial) -> Statistics:
        """The statistics at each delay, after all of the trial's samples."""
        self._take_in(trial.eeg)
        while len(self.kept) < self._cuts.searchsorted(self._stream.stop, "right"):
            self._pair(trial.schedule, self._cuts[len(self.kept)])
            self.kept.append(_unpacked(self._sums.copy()))
        self._pair(trial.schedule, self._stream.stop)
        mean_noise = np.count_nonzero(self._weights) / self._weights.sum()
        return Statistics(_unpacked(self._sums), self._noise[-1], mean_noise)

    def at_looks(self, trial: Trial, samples: np.ndarray) -> Statistics:
        """The statistics at no delay, after each of these ascending numbers of samples."""
        self._take_in(trial.eeg[:, : samples[-1]])
        stops = np.maximum(self._stream.row(samples), self._first)
        steps = np.zeros((len(stops), self._sums.shape[1]))
        for track in self._tracks.values():
            # Short runs of rows stay in the processor's cache.
            for start in range(LEAD, track.last + 1, BLOCK):
                rows = slice(start, min(start + BLOCK, track.last + 1))
                waves, terms = track.expected(trial.schedule, rows.start, rows.stop)
                looks = stops.searchsorted(np.arange(rows.start, rows.stop), "right")
                due = slice(looks[0], looks[-1] + 1)
                member = np.arange(len(steps))[due, None] == looks
                steps[due, : waves.shape[2]] += member @ (track.sources[rows, None] @ waves)[:, 0]
                steps[due, waves.shape[2] :] += (member * track.weights[rows]) @ terms
        places = stops - self._first
        mean_noise = (self._weights > 0).cumsum() / self._weights.cumsum()
        return Statistics(_unpacked(steps.cumsum(axis=0)), self._noise[places], mean_noise[places])

    def _pair(self, schedule: Schedule, stop: int) -> None:
        """Add the pairs of EEG and expected response that both lie before the row `stop`."""
        start, reach = self._paired, self._reach
        if stop <= start:
            return
        self._paired = stop
        rows = np.arange(max(start - reach, LEAD), stop)
        eeg_rows = rows + np.arange(-reach, reach + 1)[:, None]
        due = np.maximum(rows, eeg_rows)
        # Row 0 holds no sample, and stands in for the pairs that are not due now.
        eeg_rows *= (due >= start) & (due < stop)
        for track in self._tracks.values():
            if track.last >= start - reach and track.first < stop:
                waves, terms = track.expected(schedule, rows[0], stop)
                sources = track.sources.take(eeg_rows, axis=0, mode="clip").reshape(len(due), -1)
                self._sums[:, : waves.shape[2]] += sources @ waves.reshape(sources.shape[1], -1)
                self._sums[:, waves.shape[2] :] += track.weights.take(eeg_rows, mode="clip") @ terms

    def _take_in(self, eeg: np.ndarray) -> None:
        self._stream.extend(eeg)
        start, stop = self._done, self._stream.stop
        if stop > start:
            self._done = stop
            for first, last, working in self._watch.runs(start, stop):
                self._weigh(first, last, working)

    def _weigh(self, start: int, stop: int, working: np.ndarray | None) -> None:
        """Whiten and weigh a run of rows over which the same channels work."""
        decoder, stream, early = self._decoder, self._stream, start - BACK
        settings, valid = decoder.settings, None
        if early < stream.first + WARM_UP or stream.last_missing >= early - decoder.order:
            columns = np.ones(len(decoder.channels), bool) if working is None else working
            valid = usable(stream, early, stop, decoder.order, columns)
        eeg = lagged(stream.values, early, stop, decoder.order)
        plain = decoder.expectation(working)
        sources, noise = _whitened(eeg, plain.model, valid, self._taps)
        present = np.ones(len(noise)) if valid is None else valid[BACK:]
        guard = np.zeros(len(noise), bool)
        rhythm = self._rhythm.of(sources * present[:, None], plain.model.power)
        self.rhythmic += int(np.count_nonzero(rhythm > _STRONG_RHYTHM))
        if (noisy := noise > settings.noisy).any() and (noisy := self._lasting(start, noisy)).any():
            guarded = decoder.expectation(working, guarded=True)
            others, rest = _whitened(eeg, guarded.model, valid, self._taps)
            if (guard := noisy & (settings.guard_gain * rest < noise)).any():
                noise[guard] = rest[guard]
                weights = (
                    settings.guard_weight * guard * present / (np.maximum(noise, 1.0) + rhythm)
                )
                self._track(guarded).add(start, others, weights)
        # A quiet sample counts for no more than a usual one: the amplifier may be failing.
        weights = present / (np.maximum(noise, 1.0) + rhythm)
        self._track(plain).add(start, sources, weights * ~guard)
        self._noise = np.concatenate([self._noise, noise])
        self._weights = np.concatenate([self._weights, weights])

    def _track(self, expectation: Expectation) -> "_Track":
        if expectation not in self._tracks:
            self._tracks[expectation] = _Track(expectation)
        return self._tracks[expectation]

    def _lasting(self, start: int, noisy: np.ndarray) -> np.ndarray:
        """Those of these noisy rows that end a mostly noisy stretch, as drift or mains give."""
        rows = start + np.flatnonzero(noisy)
        self._noisy = np.concatenate([self._noisy[-_STRETCH:], rows])
        first, last = self._noisy.searchsorted([rows - _STRETCH, rows], "right")
        known = np.clip(rows - self._first, _STRETCH / 5, _STRETCH)
        noisy[rows - start] = last - first > _MOST * known
        return noisy


class _Track:
    """The rows of a trial that one model has whitened, and what that model expects.

    sources, weights : (rows, sources) already weighted, and (rows,); zero outside `first`-`last`.
    """

    def __init__(self, expectation: Expectation) -> None:
        self._expectation = expectation
        self.sources = np.zeros((0, expectation.model.weights.shape[1]))
        self.weights = np.zeros(0)
        self.first = self.last = 0
        self._kept: tuple[int, tuple[np.ndarray, ...]] = 0, ()

    def add(self, start: int, errors: np.ndarray, weights: np.ndarray) -> None:
        stop = start + len(weights)
        # Later looks still read up to LEAD rows past the last one.
        if (short := stop + LEAD - len(self.weights)) > 0:
            self.sources = np.vstack(
                [self.sources, np.zeros((short + stop, self.sources.shape[1]))]
            )
            self.weights = np.append(self.weights, np.zeros(short + stop))
        self.sources[start:stop] = errors[:, : self.sources.shape[1]] * weights[:, None]
        self.weights[start:stop] = weights
        self.first, self.last = self.first or start, stop - 1

    def expected(self, schedule: Schedule, start: int, stop: int) -> tuple[np.ndarray, ...]:
        """`Expectation.rows`, of which the last call's are not worked out again."""
        end, kept = self._kept
        rows = self._expectation.rows(schedule, max(start, end), stop)
        if start < end:
            pairs = zip(kept, rows, strict=True)
            rows = tuple(np.concatenate([old[start - end :], new]) for old, new in pairs)
        self._kept = stop, rows
        return rows


def _unpacked(sums: np.ndarray) -> np.ndarray:
    return sums.reshape(len(sums), 4, 2, -1)


def _whitened(
    eeg: np.ndarray, model: Model, valid: np.ndarray | None, taps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The model's directions and their noise level, for all but the first `BACK` lagged rows."""
    errors = eeg.dot(model.filters)
    power = (errors * errors).dot(model.shares)
    if valid is not None:
        power[~valid] = 1
    return errors[BACK:], np.correlate(power, taps)
