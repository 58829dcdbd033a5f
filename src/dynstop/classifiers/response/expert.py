"""What the learner asks of an expert, which is one model of the response."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from dynstop.classifiers.response.gaze import Arrivals
from dynstop.classifiers.response.ledger import Selection
from dynstop.classifiers.response.mixing import log_sum
from dynstop.recording import Trial


@dataclass(frozen=True, eq=False)
class Opinion:
    """One expert's view of a trial so far.

    scores : (keys,) the log Bayes factor of each key against EEG with no response in it.
    table, places : those by the gaze's arrival and by its place before; see `gaze.Arrivals`.
    idle : the score of attending to no key, which may still evoke what all keys share.
    noise : the newest samples' noise level, if the expert knows it.
    rhythmic : the share of the trial that held a rhythm which the expert has not met.
    detail : what the expert needs in order to learn from the trial.
    """

    scores: np.ndarray
    table: np.ndarray
    places: np.ndarray
    idle: float = 0.0
    noise: float | None = None
    detail: Any = None
    rhythmic: float = 0.0

    @property
    def looked_away(self) -> float:
        """`idle`, allowing for a gaze that left the previous key and went to no other."""
        return float(np.logaddexp.reduce([self.idle, *self.places[:-1, 0]]))

    @classmethod
    def of(
        cls, gaze: Arrivals, whole: np.ndarray, before: np.ndarray, after: np.ndarray, **more: Any
    ) -> Self:
        """From the scores that `Arrivals.weigh` takes."""
        table, places = gaze.weigh(whole, before, after)
        return cls(log_sum(table, 0), table, places, **more)


class Expert(Protocol):
    """One model of the response, such as the calibration's."""

    def scorer(self, onset: int, gaze: Arrivals) -> Callable[[Trial], Opinion]:
        """A function for one trial, to be called with ever longer beginnings of it."""

    def observe(self, opinion: Opinion, prior: np.ndarray, selection: Selection) -> None:
        """Take in a finished trial, given its last opinion of it and its `mixing.log_prior`."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The looks at a calibration trial by a model that was fitted without it."""

    seconds: np.ndarray
    scores: np.ndarray
    idle: np.ndarray
    target: int
