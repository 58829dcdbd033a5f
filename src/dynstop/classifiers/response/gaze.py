"""When the gaze arrives on its key, and where it is until then.

Someone who writes freely may still be deciding when the flicker starts. Until the gaze arrives it
is on the previous key, on another key or on none. A key's score sums over all of that.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynstop.classifiers.response.ledger import Selection
from dynstop.classifiers.response.mixing import log_sum
from dynstop.classifiers.response.settings import Settings

# The paradigm's `pace` multiplies all times here, and its `lateness` the shares of late trials.
# The arrivals that are tried lie 0.1 s apart, and from 0.8 s on one eighth of their time.
_STEP, _EVEN_STEPS, _ARRIVALS = 0.1, 8, 60
# A new person is late in this share of trials, by this many seconds on average,
_LATE, _MEAN_SECONDS = 0.12, 0.4
# and meanwhile looks at the previous key, at another or at none.
_PLACES = np.array([0.85, 0.05, 0.1])
# However quick someone has been, in this share of trials they stop to think. Their gaze may rest
# on a key for up to this many seconds, so a longer stare types it again. It may wander for ever.
_THINKING, _STARE_SECONDS = 0.04, 2.5
# The usual habit counts as this many trials, and each trial fades by this share per trial.
_PRIOR_TRIALS, _FADING = 1.0, 0.05
# A trial counts toward the habit by its key's probability to this power.
_SURENESS = 4
# A late trial teaches the response from when the gaze had arrived with this probability.
_SAFELY_ARRIVED = 0.8
# Some people search the keyboard, resting on other keys for about this many seconds. Most of those
# trials would end on the wrong key and look on time, so counting them would never show the habit.
# It is a hypothesis of its own, which may set in before any trial with this probability.
_SEARCH_SECONDS, _SEARCHES = 0.8, 0.015
# Each wrong letter that is taken back makes that this many times likelier.
_UNDONE_ODDS = 4.0


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The belief about the gaze before one trial.

    cuts : (arrivals,) seconds from the onset at which each arrival shows in the EEG. The first
        arrival is on time.
    chances : (arrivals, 3) the probability of each, by where the gaze was until then.
    previous : (keys + 1,) the probability that the last trial ended on each key, or on none.
    """

    cuts: np.ndarray
    chances: np.ndarray
    previous: np.ndarray

    def weigh(
        self, whole: np.ndarray, before: np.ndarray, after: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Log Bayes factors times the arrivals' chances: a `table` by key, and `places`.

        whole : (..., keys) the scores of the whole trial so far.
        before, after : (late, ..., keys) those of the EEG before and after each late cut so far.

        The table is (late + 2, ..., keys). Its first row is for being on time, and its last for not
        having arrived yet. The places are (late + 1, ..., 3), for the EEG before each late arrival.
        """
        scores, late = np.concatenate([before, whole[None]]), len(before)
        chances = np.concatenate([self.chances[1 : late + 1], self._later[late, None]])
        top = scores.max(axis=-1, keepdims=True, initial=0)
        odds = np.exp(scores - top) @ self._keys[:-1] + np.exp(-top) * self._keys[-1]
        odds = odds * chances.reshape(-1, *[1] * (whole.ndim - 1), 3) + 1e-300
        table = np.empty((late + 2, *whole.shape))
        table[0], table[1:-1], table[-1] = whole + np.log(self.chances[0].sum()), after, 0
        table[1:] += np.log(odds.sum(axis=-1, keepdims=True)) + top
        return table, np.log(odds) + top

    def posterior(self, table: np.ndarray, places: np.ndarray, prior: np.ndarray) -> np.ndarray:
        """(arrivals, 3) `chances` after the trial.

        table, places : (late + 2, keys) and (late + 1, 3), from `weigh`.
        prior : (keys,) the keys' log probabilities.
        """
        when, late = log_sum(table + prior, 1), len(table) - 2
        when, where = np.exp(when - log_sum(when)), np.exp(places - log_sum(places, 1)[:, None])
        found = self.chances.copy()
        found[0] *= when[0] / found[0].sum()
        found[1 : late + 1] = when[1:-1, None] * where[:-1]
        found[late + 1 :] *= when[-1] * where[-1] / self._later[late]
        return found

    @cached_property
    def _keys(self) -> np.ndarray:
        """(keys + 1, 3) for each place, the probability that it is each key, or none."""
        nowhere = np.arange(len(self.previous)) == len(self.previous) - 1
        return np.column_stack([self.previous, ~nowhere / np.sum(~nowhere), nowhere])

    @cached_property
    def _later(self) -> np.ndarray:
        """(arrivals, 3) the chance of any arrival after each."""
        return np.vstack([self.chances[:0:-1].cumsum(axis=0)[::-1], np.zeros(3)]) + 1e-300


class Gaze:
    """One person's habit, counted from the posteriors of their trials.

    seconds : (arrivals,) from the onset.
    cuts, previous : as in `Arrivals`. `previous` starts as `anywhere`.
    """

    def __init__(self, settings: Settings, keys: int) -> None:
        even = _STEP * np.arange(_EVEN_STEPS + 1)
        growing = even[-1] * (1 + 1 / _EVEN_STEPS) ** np.arange(1, _ARRIVALS - _EVEN_STEPS)
        times = np.append(even, growing)
        self.seconds, look = settings.pace * times, settings.look_seconds
        # A cut that falls on a look costs no sums of its own.
        self.cuts = look * np.round((self.seconds + settings.latency) / look)
        widths = np.diff(times, prepend=0)
        quick = widths * np.exp(-times / _MEAN_SECONDS)
        late, self._thinks = settings.lateness * _LATE, settings.lateness * _THINKING
        self._usual = late * np.outer(quick / quick.sum(), _PLACES)
        self._usual[0] = (1 - late) * _PLACES
        resting, wandering = widths * (times <= _STARE_SECONDS), widths / (1 + times) ** 2
        thinking = np.column_stack([resting, resting, wandering])
        self._thinking = _PLACES * thinking / thinking.sum(axis=0)
        searching = widths * np.exp(-times / _SEARCH_SECONDS)
        self._searching = np.outer(searching / searching.sum(), [0, 1, 0])
        self._searches = self._least = settings.lateness * _SEARCHES
        self._counts = np.zeros_like(self._usual)
        self._total = self._trials = 0.0
        self.previous = self.anywhere = np.append(np.full(keys, 0.5 / keys), 0.5)

    @property
    def mean(self) -> float | None:
        """The mean arrival in all trials so far, in seconds."""
        return self._total / self._trials if self._trials > 0.5 else None

    def expect(self) -> Arrivals:
        # Half of the counts keep the usual places, since the previous key may have been mistaken.
        counts = (self._counts + np.outer(self._counts.sum(axis=1), _PLACES)) / 2
        habit = counts + _PRIOR_TRIALS * self._usual
        chances = (1 - self._thinks) * habit / habit.sum() + self._thinks * self._thinking + 1e-300
        chances += self._searches * (self._searching - chances)
        return Arrivals(self.cuts, chances, self.previous)

    def observe(
        self, selection: Selection, table: np.ndarray, places: np.ndarray, present: float
    ) -> None:
        """Learn from a finished trial, and blank its EEG from before the gaze arrived.

        table, places : as in `Arrivals.posterior`.
        present : the probability that the trial held a response.
        """
        decision, label = selection.decision, selection.label.copy()
        expected = self.expect()
        posterior = expected.posterior(table, places, selection.prior[:-1])
        if decision and decision.key is None:
            # Nothing was typed, so a key that is looked at in the next trial is wanted.
            label = np.eye(len(label))[-1]
        elif decision:
            # A response that is poorly known looks like a gaze on no key, so doubt teaches little.
            self._count(posterior, expected.chances, present * label[:-1].max() ** _SURENESS)
            if not decision.sure or label @ self.previous > 0.5:
                # After a guess or a repeat, the gaze may only just have been leaving for its key.
                label = (label + self.anywhere) / 2
        self.previous = label
        # A trial in which no response shows is kept whole, for a better model to judge again.
        posterior[len(table) - 1 :, -1] = 0
        arrived = posterior.sum(axis=1).cumsum() / posterior.sum()
        if decision and arrived[0] < 0.5:
            selection.blank(float(self.seconds[(arrived > _SAFELY_ARRIVED).argmax()]))

    def undone(self, seconds: float, repeated: bool) -> None:
        """The person took back a selection of this length, so it may have come before the gaze.

        repeated : whether it was of the previous key again.
        """
        if repeated:
            later = self.seconds.searchsorted(seconds) + np.arange(4)
            self._counts[later.clip(max=_ARRIVALS - 1), 0] += 1 / len(later)
        else:
            self._searches = min(_UNDONE_ODDS * self._searches, 1 - self._least)

    def _count(self, posterior: np.ndarray, chances: np.ndarray, weight: float) -> None:
        searched = np.sum(posterior * self._searches * self._searching / chances)
        self._searches += weight * (
            np.clip(searched, self._least, 1 - self._least) - self._searches
        )
        self._total += weight * float(self.seconds @ posterior.sum(axis=1))
        self._trials += weight
        # Nobody is late by just the same time twice, so the neighbours get a share.
        late = np.vstack([posterior[1:2], posterior[1:], posterior[-1:]])
        smooth = np.vstack([posterior[:1], (late[:-2] + late[1:-1] + late[2:]) / 3])
        self._counts += weight * (smooth - _FADING * self._counts)
