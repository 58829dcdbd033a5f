"""The kinds of regressor from which a response is built."""

from collections.abc import Callable
from dataclasses import astuple
from typing import Protocol

import numpy as np

from dynstop.classifiers.response.settings import Basis, Settings
from dynstop.paradigms import Schedule

# Kernels are tabulated at this rate, so that an event may fall anywhere between two samples.
_TABLE_HZ = 2400
_BLOCK = 48
_BUMP_WIDTH = 0.6
# A steady-state response builds up over this span after the onset.
_RISE_SECONDS = 0.06, 0.14
# Under the broad prior, each higher harmonic and each quicker change over keys is so much smaller.
_NEXT_HARMONIC, _NEXT_SHAPE = 0.8, 0.6

Events = Callable[[Schedule, float, float], tuple[np.ndarray, np.ndarray]]
"""The events between two times: (events,) seconds, and their sizes (events, kinds, keys + 1)."""


class Term(Protocol):
    """Some regressors. Responses have one column after the keys', for attending to no key.

    groups : (regressors,) from 0. Regressors of one group share a prior variance.
    """

    groups: np.ndarray

    def regressors(self, schedule: Schedule, times: np.ndarray, key: int) -> np.ndarray:
        """(times, regressors) for someone who attends to `key`."""

    def prepare(self, weights: np.ndarray) -> np.ndarray:
        """Weights (regressors, sources) in the form that `responses` takes."""

    def responses(self, schedule: Schedule, times: np.ndarray, prepared: np.ndarray) -> np.ndarray:
        """(times, sources, keys + 1), or a shape that broadcasts to it."""

    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        """The broad prior: square roots (regressors, components) for a key's and for all keys'."""


class Bumps:
    """A `Basis` as a table (lags, bumps)."""

    def __init__(self, basis: Basis) -> None:
        first, last, spacing, pooled = astuple(basis)
        centres = np.arange(first, last + 1e-9, spacing)
        self.reach = last + 2 * spacing
        lags = np.arange(int(self.reach * _TABLE_HZ)) / _TABLE_HZ
        self.table = np.exp(-0.5 * ((lags[:, None] - centres) / (_BUMP_WIDTH * spacing)) ** 2)
        self.table[self.table < 1e-6] = 0
        # `rows` clips to the ends, which must therefore be silent. So must the first 20 ms: no
        # response is that early, and a live look may not know the latest frame yet.
        self.table[lags < 0.02] = self.table[-1] = 0
        self.centres = centres
        self.groups = ((centres - first) / pooled + 1e-9).astype(int)

    @staticmethod
    def rows(table: np.ndarray, lags: np.ndarray) -> np.ndarray:
        return table.take((lags * _TABLE_HZ + 0.501).astype(np.intp), axis=0, mode="clip")


class Onset:
    """The response to the start of the stimulation, whichever key is attended."""

    def __init__(self, basis: Basis) -> None:
        self.bumps = Bumps(basis)
        self.groups = self.bumps.groups

    def regressors(self, schedule: Schedule, times: np.ndarray, key: int) -> np.ndarray:
        return Bumps.rows(self.bumps.table, times)

    def prepare(self, weights: np.ndarray) -> np.ndarray:
        return (self.bumps.table @ weights)[:, :, None]

    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros((len(self.groups), 0)), np.eye(len(self.groups))

    def responses(self, schedule: Schedule, times: np.ndarray, prepared: np.ndarray) -> np.ndarray:
        return Bumps.rows(prepared, times)


class Convolution:
    """Each kind of event evokes its own waveform, and overlapping waveforms add up."""

    def __init__(
        self, events: Events, names: tuple[str, ...], basis: Basis, settings: Settings
    ) -> None:
        self._events, self._settings = events, settings
        self._kinds = [names.index(name) for name in settings.events]
        self.bumps = Bumps(basis)
        firsts = (self.bumps.groups[-1] + 1) * np.arange(len(self._kinds))
        self.groups = (firsts[:, None] + self.bumps.groups).ravel()

    def regressors(self, schedule: Schedule, times: np.ndarray, key: int) -> np.ndarray:
        when, sizes = self._events(schedule, times[0] - self.bumps.reach, times[-1])
        sizes = sizes[:, self._kinds]
        present = sizes[:, :, key].any(axis=1)
        by_kind = self._sum(times, when[present], sizes[present, :, key], self.bumps.table)
        return by_kind.transpose(0, 2, 1).reshape(len(times), -1)

    def prepare(self, weights: np.ndarray) -> np.ndarray:
        """(lags, kinds, sources) waveforms."""
        by_kind = weights.reshape(len(self._kinds), -1, weights.shape[1])
        return np.ascontiguousarray((self.bumps.table @ by_kind).transpose(1, 0, 2))

    def responses(self, schedule: Schedule, times: np.ndarray, prepared: np.ndarray) -> np.ndarray:
        when, sizes = self._events(schedule, times[0] - self.bumps.reach, times[-1])
        return self._sum(times, when, sizes[:, self._kinds], prepared)

    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        settings, lags = self._settings, self.bumps.centres
        peak = np.exp(-0.5 * ((lags - settings.latency) / settings.latency_sd) ** 2)
        own = np.outer([*settings.events.values()], settings.tails + peak)
        shared = np.repeat([name == "any" for name in settings.events], len(lags))
        return _diagonal(own), _diagonal(shared)

    def _sum(
        self, times: np.ndarray, when: np.ndarray, sizes: np.ndarray, table: np.ndarray
    ) -> np.ndarray:
        """(times, table's last axis, sizes' last axis), summed over events and middle axes."""
        if len(times) > _BLOCK:
            parts = []
            for start in range(0, len(times), _BLOCK):
                block = times[start : start + _BLOCK]
                near = slice(*when.searchsorted((block[0] - self.bumps.reach, block[-1])))
                parts.append(self._sum(block, when[near], sizes[near], table))
            return np.concatenate(parts)
        waves = Bumps.rows(table, times[:, None] - when).reshape(len(times), -1, table.shape[-1])
        # One large product is twice as quick as one for each time.
        rows = waves.mT.reshape(len(times) * table.shape[-1], -1)
        return (rows @ sizes.reshape(-1, sizes.shape[-1])).reshape(len(times), -1, sizes.shape[-1])


class Harmonics:
    """Sinusoids at each key's harmonics, whose amplitude and phase vary smoothly with frequency.

    barred : Hz at which there is none.
    """

    def __init__(
        self,
        frequencies: np.ndarray,
        phases: np.ndarray,
        rate: float,
        settings: Settings,
        barred: tuple[float, ...],
    ) -> None:
        self._shape = settings.harmonics, settings.shapes
        orders = np.arange(1, settings.harmonics + 1)[:, None]
        self.speeds = 2j * np.pi * orders * frequencies
        # Taking out the usual latency leaves a phase that turns slowly from key to key.
        start = np.exp(1j * orders * phases - self.speeds * settings.latency)
        hertz = orders * frequencies
        start[(hertz >= rate / 2) | np.isin(hertz.round(), barred)] = 0
        place = (frequencies - frequencies.min()) / (np.ptp(frequencies) or 1)
        shapes = np.cos(np.pi * np.arange(settings.shapes)[:, None] * (0.1 + 0.8 * place))
        self.amplitudes = start[:, None] * shapes
        self.groups = np.arange(np.prod(self._shape)).repeat(2)

    def regressors(self, schedule: Schedule, times: np.ndarray, key: int) -> np.ndarray:
        waves = self._waves(times, slice(key, key + 1))[0, :, :, None] * self.amplitudes[..., key]
        return np.ascontiguousarray(waves).reshape(len(times), -1).view(float)

    def prepare(self, weights: np.ndarray) -> np.ndarray:
        """(keys, harmonics, sources) complex amplitudes."""
        parts = (weights[::2] - 1j * weights[1::2]).reshape(*self._shape, -1)
        return np.einsum("hsr,hsk->khr", parts, self.amplitudes)

    def responses(self, schedule: Schedule, times: np.ndarray, prepared: np.ndarray) -> np.ndarray:
        keys, _, sources = prepared.shape
        responses = np.zeros((len(times), sources, keys + 1))
        responses[..., :-1] = (self._waves(times) @ prepared).real.transpose(1, 2, 0)
        return responses

    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        harmonic, shape, _ = np.indices((*self._shape, 2))
        sd = _NEXT_HARMONIC**harmonic * _NEXT_SHAPE**shape
        return _diagonal(sd), np.zeros((sd.size, 0))

    def _waves(self, times: np.ndarray, keys: slice = slice(None)) -> np.ndarray:
        """(keys, times, harmonics) of unit amplitude, once they have built up."""
        rise = np.interp(times, _RISE_SECONDS, (0, 1))[:, None]
        return rise * np.exp(self.speeds.T[keys, None] * times[:, None])


def _diagonal(sd: np.ndarray) -> np.ndarray:
    """A diagonal matrix without its empty columns."""
    return np.diag(sd.ravel().astype(float))[:, sd.ravel() > 0]
