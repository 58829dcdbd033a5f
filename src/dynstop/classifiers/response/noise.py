"""The noise level along one trial, by whose inverse each sample is weighed."""

from functools import cache

import numpy as np
from scipy.signal import butter, lfilter

from dynstop.classifiers.response.settings import Settings

# This many samples before one count toward its noise level.
BACK = 7
# Alpha lies in this band, and its power is averaged over this many seconds.
ALPHA_HZ, _ALPHA_SECONDS = (7.0, 13.0), 0.2
# Up to this many times the usual power in that band is no sign of a rhythm.
_USUAL = 3.0


class NoiseLevel:
    """The level of all noise, for a single model whose errors arrive in runs."""

    def __init__(self, settings: Settings) -> None:
        self._taps, self._power = noise_taps(settings), np.ones(BACK)

    def of(self, errors: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """(rows,) at least 1, for the next errors (rows, channels) of unit variance."""
        power = np.append(self._power, np.where(valid, np.mean(errors**2, axis=1), 1))
        self._power = power[-BACK:]
        return np.maximum(np.correlate(power, self._taps), 1)


class Rhythm:
    """The level of alpha that the model has not met, as when the person tires or shuts their eyes.

    A rhythm puts all its power beside a few keys' frequencies, so it misleads far more than white
    noise of that power would: `Settings.rhythm` times as much.
    """

    def __init__(self, settings: Settings, rate: float) -> None:
        self._harm, self._keep = settings.rhythm, np.exp(-1 / (_ALPHA_SECONDS * rate))
        self._band, self._white = _band(rate), 2 * np.ptp(ALPHA_HZ) / rate
        self._states: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def of(self, sources: np.ndarray, response: np.ndarray) -> np.ndarray:
        """(rows,) for the next whitened sources (rows, sources), which are zero in gaps.

        response : (sources,) the usual power of the response in each.
        """
        if not self._harm:
            return np.zeros(len(sources))
        count = len(response)
        first, second = self._states.get(count, (np.zeros((2, count)), np.zeros((1, count))))
        alpha, first = lfilter(*self._band, sources[:, :count], 0, first)
        # A pop or a burst of muscle has some power in this band too, in proportion to its own.
        above = alpha**2 - _USUAL * self._white * sources[:, :count] ** 2
        power, second = lfilter([1 - self._keep], [1, -self._keep], above, 0, second)
        self._states[count] = first, second
        excess = np.maximum(power - _USUAL * response, 0)
        return self._harm * excess @ (response / (response.sum() + 1e-12))


def noise_taps(settings: Settings) -> np.ndarray:
    """The weights, oldest first, of recent samples' power in the noise level of the newest."""
    taps = settings.noise_memory ** np.arange(BACK, -1, -1)
    return taps / taps.sum()


@cache
def _band(rate: float) -> tuple[np.ndarray, np.ndarray]:
    return butter(1, np.minimum(ALPHA_HZ, (0.3 * rate, 0.4 * rate)), "band", fs=rate)
