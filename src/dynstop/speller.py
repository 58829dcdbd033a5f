"""The one loop: push samples, get a decision."""

from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from dynstop._calibration import calibrate, last_sample, look_samples
from dynstop._catalog import as_classifier, as_rule, misfit
from dynstop.classifiers import Classifier
from dynstop.errors import InputError, _refusing
from dynstop.paradigms import Schedule
from dynstop.paradigms.keyboard import BACKSPACE
from dynstop.recording import Recording, Trial
from dynstop.stopping import Decision, Look, Prior, Rule, Timeline

__all__ = ["Speller"]

# This many selections can be taken back, which keeps the memory of a long session flat.
_UNDOABLE = 200
# On a recording any time is free, and a huge limit may stand for none. A live run has to sit
# through its time limit and its pause, so those are at most a day and an hour.
_MOST_SECONDS, _LIVE_SECONDS = 10**9, (86_400, 3600)


class Speller:
    """A classifier and a rule at work, on a live person or on a file.

    After `fit`, either `start` a trial and `push` samples until a decision comes, or `spell` a
    whole recorded trial. The same samples give the same decision either way. With `"auto"`, each
    selection also teaches the speller, so the order of the trials matters.

    Parameters
    ----------
    classifier : str, Classifier or scikit-learn estimator
        A name such as `"auto"` or `"trca"`, or an object. An estimator classifies P300 flashes.
    rule : str or Rule
        A name such as `"confidence:0.95"` or `"fixed:2s"`, or an object.
    max_seconds : float, optional
        The time limit; by default a recorded trial's length, or live the paradigm's.
    pause : float, optional
        Seconds between selections; by default the paradigm's.
    idle : bool
        Select nothing at the time limit, in place of the best guess.
    prior : Prior, optional
        Gives each key's probability from the keys selected so far.

    Attributes
    ----------
    classifier_ : Classifier
        The fitted copy of the classifier.
    rule_ : Rule
        The fitted copy of the rule.
    paradigm_ : Paradigm
        The calibration's paradigm.
    calibration_ : Calibration
        The scores of the calibration trials.
    selected : list of int
        The keys selected so far, which the prior reads. Change it to correct them.
    looks : list of Look
        Those of the latest trial.

    Examples
    --------
    With an empty recording, it spells at once:

    >>> import dynstop
    >>> recording = dynstop.simulate("ssvep", trials=1, seconds=4)
    >>> nothing = dynstop.Recording.empty(recording.paradigm, recording.channels, recording.sfreq)
    >>> speller = dynstop.Speller("auto", "confidence:0.95").fit(nothing)
    >>> speller.spell(recording.trials[0]).key == recording.trials[0].target
    True
    """

    _trial: Trial | None
    _due: list[int]

    def __init__(
        self,
        classifier: str | Classifier | BaseEstimator = "auto",
        rule: Rule | str = "confidence",
        *,
        max_seconds: float | None = None,
        pause: float | None = None,
        idle: bool = False,
        prior: Prior | None = None,
    ) -> None:
        self.classifier = classifier
        self.rule = rule
        self.max_seconds = max_seconds
        self.pause = pause
        self.idle = idle
        self.prior = prior
        self._forget()

    def fit(self, recording: Recording, *, same_sitting: bool = False) -> Self:
        """Calibrate the classifier, and then the rule.

        Parameters
        ----------
        recording : Recording
            The calibration. It may have no trials if neither needs any, as with the defaults.
        same_sitting : bool
            Whether use follows at once, with the same person, headset and screen. If not, the
            delay and the response may have changed, and the first selections are more careful.

        Returns
        -------
        self
        """
        if recording.paradigm is None:
            raise InputError("it holds no trials of a speller. Give a session or a trial file.")
        check_times(self.max_seconds, self.pause)
        if hasattr(self, "rule_"):
            self._forget()
        self.paradigm_ = recording.paradigm
        self._channels, self._sfreq = len(recording.channels), recording.sfreq
        self.classifier_ = as_classifier(self.classifier, self.paradigm_.name)
        rule = self._checked_rule(self.rule)
        pause = self.paradigm_.pause if self.pause is None else self.pause
        prior = partial(self.prior, self.paradigm_.keyboard) if self.prior else None
        self.calibration_ = calibrate(
            self.classifier_, recording, self.max_seconds, pause, self.idle, prior
        )
        self.rule_ = rule.fit(self.calibration_)
        if not same_sitting:
            self.classifier_.new_sitting()
        return self

    @property
    def delay(self) -> float | None:
        """Seconds by which the response comes later than in calibration; None if not followed."""
        return self.classifier_.delay

    @property
    def arrival(self) -> float | None:
        """Mean seconds from the onset until the gaze reached its key; None if not followed."""
        return self.classifier_.arrival

    @property
    def clock(self) -> float | None:
        """The flicker's true rate over its stated one; None if not followed."""
        return self.classifier_.clock

    @property
    def posterior(self) -> np.ndarray | None:
        """Each key's probability at the latest look, shape (keys,).

        Before a trial's first look it is the prior. It is None if the rule has no probabilities.
        """
        self._check_fitted()
        keys = self.paradigm_.n_keys
        if not (looks := self.looks):
            return np.full(keys, 1 / keys) if self._prior is None else self._prior
        return self.rule_.posterior(looks[-1], self._prior)

    @property
    def notice(self) -> str | None:
        """A sentence for the user, such as that the calibration does not fit, or None."""
        return self.classifier_.notice

    def cue(self, trial: Trial) -> None:
        """Learn from a finished trial whose key was cued. Nothing is selected.

        Parameters
        ----------
        trial : Trial
            With its `target`. One with no attended key is ignored.
        """
        self._check_fitted()
        if trial.attended:
            eeg = trial.eeg[:, : last_sample(trial, self.max_seconds)]
            self.classifier_.cue(replace(trial, eeg=eeg, schedule=deepcopy(trial.schedule)))

    def undo(self, decision: Decision | None = None) -> None:
        """Take a selection back, as a backspace does. It is removed from `selected`.

        A classifier that learns in use then trusts that selection less. If the latest selection
        was of the backspace key, that leaves `selected` too, or a prior would erase twice.

        Parameters
        ----------
        decision : Decision, optional
            The object that this speller returned for it; by default the last that selected a key.
            Nothing happens if there is no such selection among the latest 200.
        """
        self._check_fitted()
        for place, each in reversed([*enumerate(self._selections)]):
            if decision is None or each is decision:
                since = len(self._selections) - place
                if since <= len(self.selected) and self.selected[-since] == each.key:
                    del self.selected[-since]
                    if since > 1 and self.paradigm_.keyboard.labels[self.selected[-1]] == BACKSPACE:
                        del self.selected[-1], self._selections[-1]
                del self._selections[place]
                return self.classifier_.undo(each)

    def new_sitting(self) -> None:
        """Allow for a break, in which the delay, the headset's fit or the person may change."""
        self._check_fitted()
        self.classifier_.new_sitting()

    def update(self) -> None:
        """Learn from the last trial now, in the pause.

        Otherwise the next trial does so first, as does reading `delay` or `notice`.
        """
        self._check_fitted()
        self.classifier_.update()

    def with_rule(self, rule: Rule | str) -> Self:
        """Make a fitted speller with another rule, without fitting the classifier again.

        Parameters
        ----------
        rule : str or Rule
            The other rule.

        Returns
        -------
        Speller
            It learns by itself from here on.
        """
        self._check_fitted()
        other = copy(self)
        other.rule, other.rule_ = rule, self._checked_rule(rule).fit(self.calibration_)
        other.selected, other._selections, other._trial = list(self.selected), [], None
        if self.classifier_.adapts:
            other.classifier_ = deepcopy(self.classifier_)
        return other

    def start(self, schedule: Schedule, onset: int = 0, *, prior: np.ndarray | None = None) -> None:
        """Begin a trial.

        Parameters
        ----------
        schedule : paradigms.Schedule
            Which keys will be lit when.
        onset : int
            How many of the trial's samples precede the stimulation.
        prior : ndarray of shape (keys,), optional
            Each key's probability for this trial, in place of what the speller's `prior` gives.
        """
        self._check_fitted()
        limit = self.max_seconds or self.paradigm_.max_seconds
        last = onset + round(limit * self._sfreq)
        too_long = f"a trial of {limit:g} s does not fit in memory. Give a lower max_seconds."
        with _refusing(MemoryError, too_long):
            eeg = np.empty((self._channels, last))
        # The caller may fill the same arrays again, and caches and the learner outlive the trial.
        trial = Trial(eeg, self._sfreq, deepcopy(schedule), onset)
        self._begin(trial, last, None if prior is None else self._checked_prior(prior))
        self._count = 0
        self._scorer = self.classifier_.scorer()

    def push(self, samples: np.ndarray, schedule: Schedule | None = None) -> Decision | None:
        """Add samples to the running trial.

        Parameters
        ----------
        samples : ndarray, shape (channels, samples)
            In µV, and NaN where they were lost.
        schedule : paradigms.Schedule, optional
            Replaces the trial's. Give the frames that were really shown up to these samples.

        Returns
        -------
        Decision or None
            None means wait.
        """
        trial = self._running()
        if np.ndim(samples) != 2 or len(samples) != self._channels:
            raise InputError(
                f"the samples have shape {np.shape(samples)}. Give ({self._channels}, samples), "
                "with the channels of the calibration."
            )
        if schedule is not None:
            self._trial = trial = replace(trial, schedule=deepcopy(schedule))
            self._plan(trial)
        new = np.asarray(samples)[:, : self._last - self._count]
        trial.eeg[:, self._count : self._count + new.shape[1]] = new
        self._count += new.shape[1]
        while self._next() <= self._count:
            if decision := self._judge(self._scorer(trial.until(self._seconds(self._next())))):
                return decision
        return None

    def finish(self) -> Decision:
        """End the trial now, as if this were its time limit.

        Returns
        -------
        Decision
            It selects nothing if no EEG has come since the onset.
        """
        trial = self._running()
        if self._count <= max(trial.onset, 0):
            self._trial = None
            return Decision(None, 0.0, sure=False)
        self._last, self._due = self._count, []
        self.looks.append(self._scorer(trial.until(self._seconds(self._count))))
        return self._end(self._guess(self.looks[-1]))

    def spell(self, trial: Trial) -> Decision:
        """Decide on a whole recorded trial, as if it arrived live.

        Parameters
        ----------
        trial : Trial
            Its target is not read.

        Returns
        -------
        Decision
        """
        return spell_together([self], trial)[0]

    def __getstate__(self) -> dict[str, Any]:
        # A trial that is running is not saved.
        return {**vars(self), "_trial": None, "_scorer": None}

    def _forget(self) -> None:
        self.selected: list[int] = []
        self.looks: list[Look] = []
        self._selections: list[Decision] = []
        self._trial = None
        self._prior: np.ndarray | None = None
        self._learns = True

    def _checked_prior(self, given: np.ndarray) -> np.ndarray:
        prior, keys = np.array(given, float), self.paradigm_.n_keys
        if prior.shape != (keys,) or not (prior.min() >= 0 and 0 < prior.sum() < np.inf):
            raise InputError(
                f"the prior must be {keys} probabilities, one for each key, that are not all 0."
            )
        return prior / prior.sum()

    def _check_fitted(self) -> None:
        if not hasattr(self, "rule_"):
            raise NotFittedError("This Speller is not fitted. Call fit(recording) first.")

    def _checked_rule(self, given: Rule | str) -> Rule:
        rule = as_rule(given, self.paradigm_.name)
        if reason := misfit(self.classifier_, rule, self.paradigm_):
            raise InputError(reason)
        return rule

    def _running(self) -> Trial:
        self._check_fitted()
        if self._trial is None:
            raise RuntimeError("No trial is running. Call start() before each one.")
        return self._trial

    def _begin(self, trial: Trial, last: int, prior: np.ndarray | None) -> None:
        """Set up a trial, whose times are kept as numbers of samples.

        `_count` have been pushed. The latest look was at `_seen`, the coming ones are `_due`, and
        the time limit is at `_last`.
        """
        if prior is None and self.prior:
            prior = self._checked_prior(self.prior(self.paradigm_.keyboard, self.selected))
        self._trial, self._last, self._seen, self._prior, self.looks = trial, last, -1, prior, []
        self._plan(trial)

    def _plan(self, trial: Trial) -> None:
        """List the sample counts at which the rule still wants a look, the soonest last."""
        limit = self._seconds(self._last) + 0.5 / trial.sfreq
        repetitions = self.paradigm_.repetitions(trial.schedule)
        timeline = Timeline(self.classifier_.looks(trial, limit), repetitions[repetitions <= limit])
        times = self.rule_.looks(timeline)
        if not self.rule_.dynamic:
            # A fixed time before any EEG must not turn into the time limit.
            times = np.maximum(times, self._seconds(max(trial.onset, 0) + 1))
        counts = look_samples(trial, times, self._last)
        self._due = counts[counts > self._seen][::-1].tolist()

    def _next(self) -> int:
        return self._due[-1] if self._due else self._last

    def _seconds(self, count: int) -> float:
        trial = self._running()
        return (count - trial.onset) / trial.sfreq

    def _judge(self, look: Look) -> Decision | None:
        """Give the rule the look that is due."""
        self._seen = self._next()
        self.looks.append(look)
        decision = None
        if self._due:
            self._due.pop()
            decision = self.rule_.decide(look, self._prior)
        if decision is None and self._seen == self._last:
            decision = self._guess(look)
        return None if decision is None else self._end(decision)

    def _guess(self, look: Look) -> Decision:
        guess = self.rule_.guess(look, self._prior)
        return replace(guess, key=None) if self.idle and self.rule_.dynamic else guess

    def _end(self, decision: Decision) -> Decision:
        """Close the trial, and hand it to the classifier, which may only queue it for `update`."""
        if decision.posterior is None:  # A rule of one's own may leave it out.
            decision = replace(decision, posterior=self.posterior)
        if self.classifier_.adapts and self._learns:
            trial = self._running().until(decision.seconds)
            self.classifier_.learn(replace(trial, prior=self._prior), decision)
        if decision.key is not None:
            self.selected.append(decision.key)
            self._selections = [*self._selections[1 - _UNDOABLE :], decision]
        self._trial = None
        return decision


def spell_together(spellers: Sequence[Speller], trial: Trial) -> list[Decision]:
    """Each speller's decision on a recorded trial. Those that share a classifier share scores."""
    blind = replace(trial.until(trial.seconds), schedule=deepcopy(trial.schedule))
    groups: dict[int, list[Speller]] = {}
    for speller in spellers:
        speller._check_fitted()
        # Use the recorded prior if the trial had word keys, or if the speller has none.
        prior = trial.prior if trial.words or speller.prior is None else None
        speller._begin(blind, last_sample(trial, speller.max_seconds), prior)
        groups.setdefault(id(speller.classifier_), []).append(speller)
    decisions: dict[Speller, Decision] = {}
    for waiting in groups.values():
        counts = sorted({count for s in waiting for count in (*s._due, s._last)})
        seconds = (np.array(counts) - trial.onset) / trial.sfreq
        for count, look in zip(counts, waiting[0].classifier_.trace(blind, seconds), strict=True):
            for speller in waiting:
                if speller._next() == count and (decision := speller._judge(look)):
                    decisions[speller] = decision
            if not (waiting := [speller for speller in waiting if speller not in decisions]):
                break
    return [decisions[speller] for speller in spellers]


def watching(speller: Speller, rule: Rule) -> Speller:
    """A speller on the same classifier that selects nothing when idle, and teaches it nothing."""
    other = copy(speller)
    other._forget()
    other.idle, other.prior, other._learns = True, None, False
    other.calibration_ = copy(speller.calibration_)
    other.calibration_.idle = True
    other.rule, other.rule_ = rule, rule.fit(other.calibration_)
    return other


def check_times(max_seconds: float | None, pause: float | None, live: bool = False) -> None:
    longest, longest_pause = _LIVE_SECONDS if live else (_MOST_SECONDS, _MOST_SECONDS)
    if max_seconds is not None and not 0 < max_seconds <= longest:
        raise InputError(
            f"the time limit is {max_seconds:g} s. Give one above 0, and up to {longest:,} s."
        )
    if pause is not None and not 0 <= pause <= longest_pause:
        raise InputError(
            f"the pause is {pause:g} s. Give 0 or more, and up to {longest_pause:,} s."
        )
