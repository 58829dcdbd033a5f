"""A time limit that follows the person, and what to say when selections are slow."""

from collections import deque
from statistics import median

import numpy as np

from dynstop.stopping import Decision, Look

# The longest trial lasts so many of the paradigm's time limits, within these seconds.
_STRETCH, _LONGEST = 4.0, (30.0, 90.0)
# The limit is this many times the median of the latest so many selections.
_MARGIN, _RECENT = 2.0, 8
# So many attempts in a row that do not stop early are worth a word of advice.
_STUCK = 4
# Selections are slow from this median on, in seconds, if the paradigm's limit is no longer.
_SLOW_SECONDS = 10.0


def longest(usual: float) -> float:
    """The seconds of the longest trial, for a paradigm whose time limit is `usual`."""
    return max(usual, float(np.clip(_STRETCH * usual, *_LONGEST)))


class Pace:
    """How fast a person selects.

    At the time limit, a trial goes on for as long as its EEG speaks for some key. So the evidence
    of a weak signal is kept. That of a person who rests is dropped, and cannot add up.

    usual : the paradigm's time limit, and the lowest.
    learning : whether the speller starts with no calibration, so that its first attempts are slow.
    unanswered : the seconds of the attempts since the last selection, each up to its limit.
    """

    def __init__(self, usual: float, learning: bool = False) -> None:
        self.usual, self.unanswered = usual, 0.0
        self._times: deque[float] = deque(maxlen=_RECENT)
        self._misses = -_STUCK * learning

    @property
    def limit(self) -> float:
        """The seconds that the next trial gets in any case."""
        return max(self.usual, _MARGIN * median(self._times or [0.0]))

    @property
    def advice(self) -> str | None:
        """ "stuck" if selections do not come, "slow" if they stay slow, or else None."""
        if self._misses >= _STUCK:
            return "stuck"
        slow = len(self._times) == _RECENT and median(self._times) > max(_SLOW_SECONDS, self.usual)
        return "slow" if slow else None

    def over(self, look: Look, posterior: np.ndarray | None) -> bool:
        """Whether to give up the trial at this look."""
        return look.seconds >= self.limit and not leans(look, posterior)

    def add(self, decision: Decision, pause: float) -> None:
        """Take note of an attempt, and of the pause before it."""
        if decision.sure and decision.key is not None:
            self._times.append(decision.seconds)
            self.restart()
        else:
            self._misses += 1
            self.unanswered += min(decision.seconds, self.limit) + pause

    def restart(self) -> None:
        """The person is known to be there."""
        self._misses, self.unanswered = 0, 0.0


def leans(look: Look, posterior: np.ndarray | None) -> bool:
    """Whether the EEG speaks for some key, though it may be far from enough to select it."""
    if look.idle is None:
        return posterior is not None and posterior.max() > 0.5
    # By luck, the best of n keys may be about n times as likely as idling or as the rest. Half of
    # that, on the log scale, keeps the trials of a weak signal, and a selection needs far more.
    lead = look.scores.max() - max(look.idle, look.scores.mean())
    return bool(lead > np.log(len(look.scores)) / 2)
