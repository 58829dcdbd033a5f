"""Which keys are lit when."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from dynstop.errors import InputError

_MOST_FRAMES = 10**8  # More than a day at 1,000 Hz.


@dataclass(frozen=True, eq=False)
class Schedule:
    """The frames of one trial, as planned or as they were really shown.

    Attributes
    ----------
    times : ndarray, shape (frames,)
        Seconds from stimulation onset, ascending. A frame stays until the next.
    luminance : ndarray, shape (frames, keys)
        From 0 (dark) to 1 (lit).
    end : float
        When the last frame goes, in seconds from onset.
    tiles : ndarray of shape (frames, tiles), or None
        The luminance of the keyboard's unselectable tiles, if it has any.
    adaptive : bool
        Whether the frames followed a posterior. They then suit the decoder that ran the trial.
    """

    times: np.ndarray
    luminance: np.ndarray
    end: float
    tiles: np.ndarray | None = None
    adaptive: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.luminance.ndim != 2 or len(self.luminance) != len(self.times):
            raise InputError(
                f"a schedule of {len(self.times)} frames has luminance of shape "
                f"{self.luminance.shape}. Give one row per frame and one column per key."
            )

    @classmethod
    def from_flashes(cls, onsets: np.ndarray, lit: np.ndarray, seconds: float = 0.0625) -> Self:
        """Make a schedule of flashes, with darkness between them.

        Parameters
        ----------
        onsets : ndarray, shape (flashes,)
            Seconds from stimulation onset, ascending.
        lit : ndarray of bool, shape (flashes, keys)
            The keys that each flash lights.
        seconds : float
            How long a flash lasts; at most half of the time to the next.

        Returns
        -------
        Schedule
        """
        room = np.diff(onsets, append=np.inf) / 2
        times = np.column_stack([onsets, onsets + np.minimum(seconds, room)]).ravel()
        luminance = np.zeros((len(times), lit.shape[1]), np.float32)
        luminance[::2] = lit
        return cls(times, luminance, float(times[-1]) if len(times) else 0.0)

    @cached_property
    def flashes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each new group of lit keys: onsets (flashes,) in seconds, and lit (flashes, keys)."""
        lit = self.luminance > 0.5
        new = np.asarray(lit.any(axis=1))
        new[1:] &= (lit[1:] != lit[:-1]).any(axis=1)
        return self.times[new], lit[new]

    def frame_at(self, seconds: float | np.ndarray) -> np.ndarray:
        """Find the frame that is on the screen at a time.

        Parameters
        ----------
        seconds : float or ndarray
            From stimulation onset.

        Returns
        -------
        ndarray of int
            The index of each time's frame; -1 before the first.
        """
        return np.searchsorted(self.times, np.add(seconds, 1e-9), side="right") - 1

    def __getstate__(self) -> dict[str, object]:
        # A cache key must not depend on whether `flashes` has been asked for yet.
        return {name: value for name, value in vars(self).items() if name != "flashes"}


def frame_times(seconds: float, refresh: float) -> np.ndarray:
    """The start of every frame that begins within `seconds`."""
    if not (seconds > 0 and refresh > 0):
        raise InputError(f"cannot show {seconds:g} s at {refresh:g} Hz. Both must be above 0.")
    if seconds * refresh > _MOST_FRAMES:
        raise InputError(
            f"{seconds:g} s at {refresh:g} Hz is over {_MOST_FRAMES:,} frames. Check both units."
        )
    return np.arange(int(np.ceil(seconds * refresh - 1e-6))) / refresh
