"""One trial's EEG in every band, and its canonical correlations with the references."""

from collections.abc import Iterator
from hashlib import sha256
from threading import Lock
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from scipy.signal import lfilter

from dynstop.classifiers._algebra import gram, largest_eigenvalue, whitener
from dynstop.classifiers._filtering import Filter, Growing, lead_samples
from dynstop.classifiers.ssvep._bank import Bank
from dynstop.recording import Trial

_LOOKS_AT_ONCE = 16
# Cross-validation meets a trial once in each fold, so its CCA is cached. This much holds that of
# 500 trials on 19 channels.
_CACHED_BYTES = 2**27


class Canonical(NamedTuple):
    """CCA's sufficient statistics and its result, for windows of several lengths.

    start, lengths : the windows, in samples from the latency.
    grams : (lengths, bands, channels, channels) Gram matrices of the EEG.
    cross_cov : (lengths, bands, channels, keys * 2 * harmonics) the unnormalised
        cross-covariance of the EEG with the references.
    correlations : (lengths, bands, keys) the largest canonical correlations.
    """

    start: int
    lengths: np.ndarray
    grams: np.ndarray
    cross_cov: np.ndarray
    correlations: np.ndarray


class Window:
    """The filtered samples from the latency on. It grows with its trial.

    mains : the frequencies to remove.
    start : where its EEG starts; above 0 if the recording began later than the latency.
    """

    def __init__(self, bank: Bank, trial: Trial, mains: tuple[float, ...]) -> None:
        self.bank = bank
        self._first = trial.onset + bank.delay
        self._lead = max(self._first, lead_samples(bank.sfreq))
        self.start = max(0, -self._first)
        self._filter = Filter(bank.passband(mains))
        self._states = [np.zeros((len(trial.eeg), len(a) - 1)) for _, a in bank.highpasses()]
        self._eeg = Growing()
        self._latest: tuple[int, np.ndarray | float, np.ndarray | float] = (self.start, 0.0, 0.0)
        self.extend(trial.eeg)

    @property
    def eeg(self) -> np.ndarray:
        """(bands, channels, length), 0 before `start` and in gaps."""
        return self._eeg.values

    def extend(self, eeg: np.ndarray) -> None:
        """Take in the trial's (channels, samples) so far."""
        bands, channels = len(self.bank.edges), len(eeg)
        if not self._eeg.length:
            self._eeg.append(np.zeros((bands, channels, self.start)))
        if eeg.shape[1] <= self._lead:
            return
        skip = max(0, self._first - self._filter.count)
        clean, present = self._filter.extend(eeg)
        if clean.size:
            new = np.empty((bands, *clean.shape))
            for band, (b, a) in enumerate(self.bank.highpasses()):
                new[band], self._states[band] = lfilter(b, a, clean, zi=self._states[band])
            self._eeg.append(new[..., skip:] * present[:, skip:])

    def batches(self, counts: np.ndarray, least: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Looks in groups: their sample counts, and their lengths unless they come too early.

        A look needs more than `least` samples. Too early ones are a group without lengths.
        """
        early = np.searchsorted(counts, max(self._lead, self._first + self.start + least), "right")
        if early:
            yield counts[:early], counts[:0]
        for at in range(early, len(counts), _LOOKS_AT_ONCE):
            yield counts[at : at + _LOOKS_AT_ONCE], counts[at : at + _LOOKS_AT_ONCE] - self._first

    def canonical(self, lengths: np.ndarray) -> Canonical:
        """CCA with each key's references, in the windows of these ascending lengths."""
        grams, cross_cov = self._statistics(lengths.tolist())
        found = self.start, lengths, grams, cross_cov
        return Canonical(*found, _largest(self.bank, *found))

    def _statistics(self, lengths: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The Gram matrices and cross-covariances, updated from the latest ones."""
        latest = self._latest
        done, product, cross = latest if latest[0] <= lengths[0] else (self.start, 0.0, 0.0)
        references = self.bank.references(lengths[-1]).reshape(lengths[-1], -1)
        eeg = self.eeg
        bands, channels, _ = eeg.shape
        grams = np.empty((len(lengths), bands, channels, channels))
        cross_cov = np.empty((len(lengths), bands * channels, references.shape[1]))
        for look, length in enumerate(lengths):
            new = eeg[..., done:length]
            product = np.add(product, gram(new), out=grams[look])
            fresh = new.reshape(bands * channels, -1) @ references[done:length]
            cross = np.add(cross, fresh, out=cross_cov[look])
            done = length
        self._latest = done, grams[-1].copy(), cross_cov[-1].copy()
        return grams, cross_cov.reshape(len(lengths), bands, channels, -1)


def _digest(array: np.ndarray) -> tuple:
    return array.shape, array.dtype, sha256(array.tobytes()).digest()


@cached(
    LRUCache(_CACHED_BYTES, lambda found: found.cross_cov.nbytes if found else 1000),
    lambda trial, *settings: (_digest(trial.eeg), trial.onset, settings),
    Lock(),
)
def whole_trial(trial: Trial, bank: Bank, mains: tuple[float, ...], least: int) -> Canonical | None:
    """The CCA of all of a trial; None if it is flat or has no more than `least` samples."""
    window = Window(bank, trial, mains)
    _, lengths = next(window.batches(np.array([trial.eeg.shape[1]]), least))
    return window.canonical(lengths) if len(lengths) and window.eeg.any() else None


# The Gram matrices identify the EEG, and are much quicker to hash than the cross-covariances.
@cached(
    LRUCache(_CACHED_BYTES / 8, lambda found: found.nbytes),
    lambda bank, start, lengths, grams, _: (bank, start, *lengths, _digest(grams)),
    Lock(),
)
def _largest(
    bank: Bank, start: int, lengths: np.ndarray, grams: np.ndarray, cross_cov: np.ndarray
) -> np.ndarray:
    """(lengths, bands, keys) the largest singular value of the whitened cross-covariance."""
    white_eeg, white = whitener(grams), bank.whiteners(start, lengths)
    looks, bands, channels, _ = white_eeg.shape
    keys, terms = white.shape[1:3]
    half = (white_eeg @ cross_cov).reshape(looks, bands * channels, keys, terms)
    both = (half.swapaxes(1, 2) @ white.mT).reshape(looks, keys, bands, channels, terms)
    flipped = both.mT.copy()
    products = both @ flipped if channels <= terms else flipped @ both
    # Keys of one frequency tie. Only the same rounding picks the same key in every release.
    tied = len(set(bank.frequencies)) < keys
    squares = np.linalg.eigvalsh(products)[..., -1] if tied else largest_eigenvalue(products)
    return np.sqrt(squares.clip(0, 1)).swapaxes(1, 2)
