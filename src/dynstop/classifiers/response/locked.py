"""A fitted response that is locked to the screen, with beliefs about its delay and its size."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dynstop.classifiers.response.evidence import Evidence, Statistics
from dynstop.classifiers.response.expert import HeldOut, Opinion
from dynstop.classifiers.response.gaze import Arrivals
from dynstop.classifiers.response.ledger import Selection
from dynstop.classifiers.response.mixing import log_sum
from dynstop.classifiers.response.model.decoder import Decoder
from dynstop.classifiers.response.tracker import GAINS, Tracker
from dynstop.recording import Trial

# A gain that is less probable than this is left out of the looks, for speed.
_LEAST_BELIEF = 0.02
# A trial is learned from as noise if a new rhythm fills this share of it. This many such are kept.
_RHYTHMIC, _RHYTHMS = 0.5, 4
# At a delay that is less probable than this, the gaze is taken to be on time or still to come.
_LEAST_DELAY = 0.003
# Idle EEG is not quite white, and may seem to hold about this share of a key's response. The
# share grows with the noise, which at rest is mostly alpha, but never so far as to bar selection.
_LIKENESS, _MOST_LIKENESS = 0.07, 0.15


class Locked:
    """An `Expert` for a fitted response that is time-locked to the screen.

    It sums over the response's delay and gain, and over the gaze's arrival.

    beta : from seconds into the trial to the inverse temperature of the likelihoods.
    gain, jump : for the `tracker`.

    initial, decoder : the model that it began with, and that with the selections in `taught`.
    rhythms : the latest trials that held a new rhythm, from which it learns the noise alone.
    """

    def __init__(
        self, decoder: Decoder, beta: Callable[[float], float], gain: float, jump: float
    ) -> None:
        self.initial = self._fitted = self.decoder = decoder
        self.tracker = Tracker(decoder.settings, decoder.rate, gain, jump)
        self.beta, self._most_beta = beta, np.inf
        self.taught: list[Selection] = []
        self.rhythms: deque[Trial] = deque(maxlen=_RHYTHMS)

    def teach(self, decoder: Decoder, selections: list[Selection]) -> None:
        """Take over a model that was fitted with these selections."""
        self._fitted, self.taught = decoder, selections
        self.decoder = decoder.with_noise(self.rhythms) if self.rhythms else decoder
        self.tracker.widen()

    def new_sitting(self) -> None:
        self.tracker.new_sitting()
        # That the model was too modest in calibration says nothing of another day.
        self._most_beta = 1.0

    def scorer(self, onset: int, gaze: Arrivals) -> Callable[[Trial], Opinion]:
        settings, variation, tracker = self.decoder.settings, self.decoder.variation, self.tracker
        evidence = Evidence(self.decoder, onset, tracker.reach, gaze.cuts[1:])
        likely = tracker.belief.sum(axis=1) > _LEAST_BELIEF
        belief, gains = np.log(tracker.belief[likely] + 1e-300), GAINS[likely]
        delays, trust = np.log(tracker.belief.sum(axis=0) + 1e-300), 1 - tracker.doubt

        def score(trial: Trial) -> Opinion:
            found = evidence.at_delays(trial)
            ratios, shared, own = log_likelihood_ratios(found.sums, variation, gains)
            chance = _chance_variance(own[:, :-1], found.sums[:, 2, 0, :-1])
            beta = trust * min(
                self.beta(trial.seconds), settings.most_variance / chance, self._most_beta
            )
            # What all keys evoke tells the delay, but not whether a key's response fits.
            timing = settings.shared_timing * beta * shared
            states, whole = belief + timing - log_sum(timing + delays), beta * ratios
            _, delay, key = np.unravel_index((whole + states[:, :, None]).argmax(), whole.shape)

            tried = delays > np.log(_LEAST_DELAY)
            tried[delay] = True
            before, after = beta * _split(evidence.kept, found.sums, tried, variation, gains)
            table, places = (
                each + states[:, tried, None] for each in gaze.weigh(whole[:, tried], before, after)
            )
            none = np.empty((0, *whole.shape))
            joint = gaze.weigh(whole, none, none)[0] + states[:, :, None]
            joint[0][:, tried], joint[1][:, tried] = log_sum(table[:-1], 0), table[-1]

            idle = _idle(own[delay, key], found.sums[delay, 2, 0, key], shared[delay], found)
            return Opinion(
                log_sum(joint.reshape(-1, joint.shape[-1]), 0),
                log_sum(table, (1, 2)),
                log_sum(places, (1, 2)),
                beta * float(idle),
                float(found.noise),
                (likely, joint),
                evidence.rhythmic / (self.decoder.rate * max(trial.seconds, 1)),
            )

        return score

    def observe(self, opinion: Opinion, prior: np.ndarray, selection: Selection) -> None:
        (likely, joint), present = opinion.detail, np.full(self.tracker.belief.shape, -np.inf)
        present[likely] = log_sum(joint + prior[:-1], (0, 3))
        self.tracker.update(present, prior[-1])
        if opinion.rhythmic > _RHYTHMIC:
            self.rhythms.append(replace(selection.trial, target=None))
            self.teach(self._fitted, self.taught)


def held_out(
    decoder: Decoder, trials: Sequence[Trial], samples: list[np.ndarray]
) -> tuple[float, list[HeldOut]]:
    """The gain of the decoder's own trials without their fold, and their looks at these samples."""
    found: dict[int, Statistics] = {}
    for fold in decoder.folds:
        other = decoder.without(fold)
        for n in fold:
            found[n] = Evidence(other, trials[n].onset).at_looks(trials[n], samples[n])
    keys = np.array([trials[n].target for n in found])
    # A fit explains its own trials best, so new ones seem to hold less of the response.
    ends, gains = np.array([each.sums[-1] for each in found.values()]), GAINS[GAINS <= 1]
    ratios = log_likelihood_ratios(ends, decoder.variation, gains)[0]
    gain = gains[[ratios[:, np.arange(len(keys)), keys].sum(axis=1).argmax()]]
    looks = []
    for (n, each), key in zip(found.items(), keys.tolist(), strict=True):
        (scores,), shared, own = log_likelihood_ratios(each.sums, decoder.variation, gain)
        rows, best = np.arange(len(scores)), scores.argmax(axis=1)
        idle = _idle(own[rows, best], each.sums[rows, 2, 0, best], shared, each)
        looks.append(HeldOut((samples[n] - trials[n].onset) / trials[n].sfreq, scores, idle, key))
    return gain.item(), looks


def whole_trial_scores(decoder: Decoder, trial: Trial, gain: float) -> np.ndarray:
    """(keys,) the log-likelihood ratios of a whole trial at no delay."""
    found = Evidence(decoder, trial.onset).at_looks(trial, np.array([trial.eeg.shape[1]]))
    return log_likelihood_ratios(found.sums, decoder.variation, np.array([gain]))[0][0, 0]


def log_likelihood_ratios(
    sums: np.ndarray, variation: np.ndarray, gains: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Against no response, with the trial's size and latency integrated out.

    sums : (rows, 4, 2, keys + 1) as in `Statistics`.
    variation : (2,) the SDs of the shares of the response and of its slope, at a gain of 1.

    Returns the ratios of each key (gains, rows, keys) and of the shared response (rows,), and each
    key's product (rows, keys) with the EEG that is left once the shared response is taken out.
    """
    match, overlap, energy, aslant = sums.transpose(1, 2, 0, 3)
    size, latency = variation**-2
    shared_size = (match[0, :, -1:] + size) / (energy[0, :, -1:] + size)
    # What a slight delay leaves of the shared response would favour the key that flashes most.
    shared_shift = match[1, :, -1:] / (energy[1, :, -1:] + latency)
    match = match - shared_size * overlap - shared_shift * aslant
    gain = gains[:, None, None]
    first, second = size + gain**2 * energy[0], latency + gain**2 * energy[1]
    ratios = (gain * match[0] + size) ** 2 / first + gain**2 * match[1] ** 2 / second
    ratios = 0.5 * (ratios - np.log(first * second) + (np.log(size * latency) - size))
    return ratios[:, :, :-1], ratios[:, :, -1].max(axis=0), match[0]


def _split(
    kept: list[np.ndarray],
    sums: np.ndarray,
    tried: np.ndarray,
    variation: np.ndarray,
    gains: np.ndarray,
) -> np.ndarray:
    """(2, cuts, gains, tried delays, keys) the ratios of the EEG before each cut, and after it."""
    sums = sums[tried]
    before = np.array([each[tried] for each in kept]).reshape(-1, *sums.shape)
    parts = np.concatenate([before, sums - before]).reshape(-1, *sums.shape[1:])
    ratios = log_likelihood_ratios(parts, variation, gains)[0]
    shape = len(gains), 2, len(kept), len(sums), ratios.shape[-1]
    return ratios.reshape(shape).transpose(1, 2, 0, 3, 4)


def _chance_variance(match: np.ndarray, energy: np.ndarray) -> float:
    """The variance of matches (delays, keys) over the model's, where they hold no response.

    It is above 1 when the noise has come to resemble the response, at whatever level.
    """
    spread = np.einsum("dk,dk->d", match, match) - match.sum(axis=1) ** 2 / match.shape[1]
    ratios = np.sort(spread / (energy.sum(axis=1) + 1e-9))
    return ratios[len(ratios) // 2] + 1e-9


def _idle(
    match: np.ndarray, energy: np.ndarray, shared: np.ndarray, found: Statistics
) -> np.ndarray:
    """The log-likelihood ratio of idling, from the best key's sums and the shared response's ratio.

    Someone who attends to no key may still see the screen, or may have turned away from it.
    """
    share = np.minimum(_LIKENESS * found.mean_noise**2, _MOST_LIKENESS)
    precision = 1 + share**2 * energy
    likeness = (share * match) ** 2 / precision - np.log(precision)
    return 0.5 * np.maximum(likeness, 0) + np.logaddexp(0, -shared) - np.log(2)
