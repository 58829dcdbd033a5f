"""Filter a trial causally as it arrives, and lower its rate."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import butter, lfilter

from dynstop.classifiers.response.model.design import Design

_SETTLE_SECONDS = 0.5
# A channel that does not change over this many of the model's samples is flat or railed.
_STUCK = 4
# Rows before the trial's onset, so that every window of recent samples fits.
LEAD = 128
_FIRST_ROWS = 640
# No EEG is this large in any unit, and the squares of such values could overflow.
_ABSURD = 1e15


class Front:
    """The filter for one sampling rate. It is light, since the model removes most noise."""

    def __init__(self, design: Design, sfreq: float) -> None:
        self.step, self.sfreq = design.step, sfreq
        self.settle = round(_SETTLE_SECONDS * sfreq / self.step)
        low, high = design.settings.band
        self.b, self.a = butter(1, min(low, sfreq / 8), "highpass", fs=sfreq)
        if self.step > 1:
            b, a = butter(2, min(high, 0.48 * sfreq / self.step), fs=sfreq)
            self.b, self.a = np.convolve(self.b, b), np.convolve(self.a, a)
        # The filter takes the changes from sample to sample. Their running sum starts at zero
        # whatever the amplifier's offset, and does not jump after a gap.
        self.b = self.b.cumsum()[:-1]


class Stream:
    """One trial at the model's rate. Row `LEAD + n` is `n` steps after the onset.

    values : (rows, channels) filtered; zero before the first sample.
    missing : (rows, channels) where a channel was NaN, flat or railed.
    jump : (channels,) a larger change from one sample to the next counts as a gap.
    first, stop : the rows that hold samples.
    last_missing : no later row has a missing channel.
    """

    def __init__(
        self, front: Front, channels: np.ndarray, onset: int, jump: np.ndarray | float = np.inf
    ) -> None:
        self._jump = jump
        self._front, self._channels, self._onset = front, channels, onset
        before = min(onset // front.step, front.settle, LEAD)
        self.first = self.stop = LEAD - before
        self._read = onset - before * front.step
        self._state = np.zeros((len(front.a) - 1, len(channels)))
        self._latest = np.full((1, len(channels)), np.nan)
        self._still = np.zeros((_FIRST_ROWS, len(channels)), bool)
        self.values = np.zeros((_FIRST_ROWS, len(channels)))
        self.missing = np.zeros((_FIRST_ROWS, len(channels)), bool)
        self.last_missing = -1

    def row(self, samples: np.ndarray) -> np.ndarray:
        """`stop` once the trial has this many samples."""
        return np.maximum(LEAD + 1 + (samples - 1 - self._onset) // self._front.step, self.first)

    def stops(self, seconds: ArrayLike) -> np.ndarray:
        """`stop` at the looks at these times from the onset."""
        return self.row(self._onset + np.round(np.multiply(seconds, self._front.sfreq)).astype(int))

    def extend(self, eeg: np.ndarray) -> None:
        """Take in what is new in the trial's (channels, samples)."""
        step = self._front.step
        start, stop = self.stop, LEAD + 1 + (eeg.shape[1] - 1 - self._onset) // step
        if stop <= start:
            return
        end = self._onset + (stop - 1 - LEAD) * step + 1
        raw = np.concatenate([self._latest, eeg[:, self._read : end].take(self._channels, 0).T])
        if stop > len(self.values):
            self._reserve(2 * stop)
        if self.stop > self.first and np.vdot(raw, raw) < _ABSURD**2:
            changes = raw[1:] - raw[:-1]
        else:
            changes = self._changes_with_gaps(raw, stop)
        if np.count_nonzero(changes) < changes.size:
            self._note_stuck(raw[1:] != raw[:-1], start, stop)
        if np.count_nonzero(jumps := np.abs(changes) > self._jump):
            self._note_missing(self._any_by_row(jumps), stop)
            changes[jumps] = 0
        filtered, self._state = lfilter(self._front.b, self._front.a, changes, 0, self._state)
        self.values[start:stop] = filtered[(end - 1 - self._read) % step :: step]
        self._latest, self._read, self.stop = raw[-1:], end, stop

    def _changes_with_gaps(self, raw: np.ndarray, stop: int) -> np.ndarray:
        lost = ~(np.abs(raw) < _ABSURD)
        raw[lost] = np.nan
        changes = raw[1:] - raw[:-1]
        if lost[1:].any():
            self._note_missing(self._any_by_row(lost[1:]), stop)
        changes[np.isnan(changes)] = 0
        return changes

    def _note_stuck(self, moved: np.ndarray, start: int, stop: int) -> None:
        self._still[start:stop] = ~self._any_by_row(moved)
        if np.count_nonzero(recent := self._still[max(start - _STUCK + 1, 0) : stop]) >= _STUCK:
            self._note_missing(window_sums(recent, _STUCK) == _STUCK, stop)

    def _note_missing(self, marked: np.ndarray, stop: int) -> None:
        if marked.any():
            self.missing[stop - len(marked) : stop] |= marked
            self.last_missing = stop - 1

    def _any_by_row(self, marked: np.ndarray) -> np.ndarray:
        """(rows, channels) from (samples, channels). A trial's first row has one sample."""
        step = self._front.step
        if short := -len(marked) % step:
            marked = np.concatenate([marked[:1].repeat(short, axis=0), marked])
        rows = marked[::step].copy()
        for offset in range(1, step):
            rows |= marked[offset::step]
        return rows

    def _reserve(self, rows: int) -> None:
        def grown(array: np.ndarray) -> np.ndarray:
            more = np.zeros((rows - len(array), array.shape[1]), array.dtype)
            return np.concatenate([array, more])

        self._still, self.values, self.missing = map(
            grown, (self._still, self.values, self.missing)
        )


def window_sums(values: np.ndarray, length: int) -> np.ndarray:
    """(rows - length + 1, ...) sums of `length` rows in a row; for counts, as it subtracts."""
    totals = values.cumsum(axis=0)
    sums = totals[length - 1 :].copy()
    sums[1:] -= totals[:-length]
    return sums


def lagged(values: np.ndarray, start: int, stop: int, order: int) -> np.ndarray:
    """(rows, (order + 1) × channels): each row after its `order` predecessors, oldest first."""
    size, channels = values.itemsize, values.shape[1]
    shape, strides = (stop - start, (order + 1) * channels), (channels * size, size)
    return np.ndarray(shape, values.dtype, values, (start - order) * channels * size, strides)
