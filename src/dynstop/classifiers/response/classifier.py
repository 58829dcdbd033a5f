"""The classifier `response`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from dynstop.classifiers.base import Classifier, Scorer
from dynstop.classifiers.response import roster
from dynstop.classifiers.response.calibration import fit_expert
from dynstop.classifiers.response.expert import HeldOut
from dynstop.classifiers.response.learner import MOST_KEYS, Learner, Opinions
from dynstop.classifiers.response.locked import Locked
from dynstop.classifiers.response.power import Power
from dynstop.classifiers.response.roster import BROAD, CALIBRATION, MISFIT
from dynstop.errors import InputError
from dynstop.recording import Recording, Trial
from dynstop.stopping import Decision, Look, Trace

# The user is told that the speller waits after this many selections in a row with no response in
# them, or when the delay has lately been this unsure.
_MISSED, _DOUBT = 3, 0.5
# A flicker that is this far off its stated rate costs published classifiers accuracy.
_OFF_CLOCK = 0.005


class Response(Classifier):
    """One model for every paradigm: EEG is its own past, plus a key's response, plus noise.

    This is the classifier that `"auto"` names. A key's score is its log Bayes factor against EEG
    with no response, summed over the delay, the response's size, the moment at which the gaze
    arrives, and whether the calibration fits. Noisy samples count for less, and gaps for nothing.
    docs/model.md has the equations.

    Parameters
    ----------
    adapt : bool or None
        Whether to learn the response from the speller's own selections. None and True both do,
        and then need no calibration trials. False keeps the calibration's response, and follows
        only its delay and size.

    Attributes
    ----------
    channels_ : tuple of str
        The channels in use. Those that are flat, NaN or duplicated in calibration are left out.

    Examples
    --------
    >>> import dynstop
    >>> from dynstop.classifiers import Response
    >>> recording = dynstop.simulate("cvep", trials=12, seconds=4.2)
    >>> model = Response().fit(recording.take(range(10)))
    >>> model.predict(recording.take([11])).tolist() == [recording.trials[11].target]
    True
    """

    adapts = True  # Even with adapt=False, it follows the delay and the gaze.

    def __init__(self, adapt: bool | None = None) -> None:
        self.adapt = adapt

    @property
    def name(self) -> str:
        return "response-adaptive" if self.adapt else "response"

    @property
    def calibration_optional(self) -> bool:  # type: ignore[override]
        return self.adapt is None or bool(self.adapt)

    @property
    def delay(self) -> float | None:
        self.update()
        expert = self._learner.experts.get(CALIBRATION)
        fits = self._learner.weights.get(CALIBRATION, 0) > MISFIT
        return expert.tracker.delay if isinstance(expert, Locked) and fits else None

    @property
    def arrival(self) -> float | None:
        self.update()
        return self._learner.gaze.mean

    @property
    def clock(self) -> float | None:
        self.update()
        return self._learner.clock if self._learner.settings.follows_clock else None

    @property
    def notice(self) -> str | None:
        self.update()
        notices = [self._about_fit()]
        if abs(off := self._learner.clock - 1) > _OFF_CLOCK:
            notices.append(
                f"The flicker runs {abs(off):.1%} {'faster' if off > 0 else 'slower'} than stated, "
                "and is decoded at its true rate. Check the screen's rate and the sampling rate."
            )
        return " ".join(filter(None, notices)) or None

    def _about_fit(self) -> str | None:
        learner = self._learner
        if (expert := learner.experts.get(CALIBRATION)) is None:
            return None
        if learner.weights[CALIBRATION] < MISFIT:
            return "The calibration does not fit, so the speller is learning from its selections."
        if learner.missed >= _MISSED or (
            isinstance(expert, Locked) and expert.tracker.doubt > _DOUBT
        ):
            return "The calibration does not fit, or no key is looked at, so the speller waits."
        if isinstance(expert, Power):
            return (
                "The flicker is decoded by its power, as its phase could not be predicted. Either "
                "it runs freely, or the keys' phases are not stated."
            )
        return None

    def fit(self, recording: Recording) -> Self:
        trials = [trial for trial in recording.trials if trial.attended]
        if recording.paradigm is None or not (trials or self.calibration_optional):
            raise InputError(
                "response needs calibration trials with a known key, and there are none. "
                "Record a calibration first."
            )
        if not trials and recording.n_keys > MOST_KEYS:
            raise InputError(
                f"with no calibration there may be {MOST_KEYS} keys, not {recording.n_keys}. "
                "Use fewer, or calibrate."
            )
        self._shape = len(recording.channels), recording.n_keys, recording.sfreq
        self._pending: list[tuple[Trial, Decision | None, Opinions]] = []
        self._latest: tuple[Trial | None, Opinions] = None, {}
        self._held_out: list[HeldOut] = []
        self.channels_, expert, clock = recording.channels, None, 1.0
        if trials:
            decoder, expert, self._held_out = fit_expert(replace(recording, trials=tuple(trials)))
            clock = decoder.design.clock
            self.channels_ = tuple(recording.channels[row] for row in decoder.channels)
        blank = Recording.empty(recording.paradigm, recording.channels, recording.sfreq)
        self._learner = Learner(blank, expert, clock, self.calibration_optional)
        if trials:
            self._learner.gaze.previous = np.eye(recording.n_keys + 1)[trials[-1].target]
        return self

    def new_sitting(self) -> None:
        self.update()
        self._latest = None, {}
        self._learner.new_sitting()

    def learn(self, trial: Trial, decision: Decision) -> None:
        self._put_off(replace(trial, target=None), decision)

    def cue(self, trial: Trial) -> None:
        self._put_off(replace(trial, prior=None), None)

    def undo(self, decision: Decision) -> None:
        self.update()
        self._learner.undo(decision)

    def update(self) -> None:
        check_is_fitted(self)
        while self._pending:
            self._learner.observe(*self._pending.pop(0))

    def scorer(self) -> Scorer:
        self.update()
        if not self._learner.experts:
            raise InputError(
                "some keys differ only by a shift or a phase, so with no calibration they cannot "
                "be told apart. Cue the first few keys, as with --cued 5."
            )
        scorer: Callable[[Trial], tuple[Look, Opinions]] | None = None

        def score(trial: Trial) -> Look:
            nonlocal scorer
            scorer = scorer or self._learner.scorer(self._checked(trial).onset)
            look, opinions = scorer(trial)
            self._latest = trial, opinions
            return look

        return score

    def looks(self, trial: Trial, limit: float) -> np.ndarray:
        self.update()
        learner = self._learner
        step = learner.settings.look_seconds
        if BROAD in roster.awake(learner.weights):
            # These looks cost more, and are due anyway wherever the gaze may have arrived.
            return learner.gaze.cuts[learner.gaze.cuts <= limit]
        # Before the latency there is no response to look at.
        first = round(learner.settings.latency / step)
        return step * np.arange(first, int(limit / step + 1e-6) + 1)

    def held_out_traces(self, limit: float | None) -> list[Trace]:
        def trace(found: HeldOut) -> Trace:
            count = max(1, found.seconds.searchsorted((limit or np.inf) + 0.005))
            rows = zip(found.seconds[:count].tolist(), found.scores, found.idle, strict=False)
            return Trace(
                [Look(*row, likelihood=True, calibrated=True) for row in rows], found.target
            )

        return [trace(found) for found in self._held_out]

    def _put_off(self, trial: Trial, decision: Decision | None) -> None:
        """Queue a finished trial for `update`, with the last look's opinions if it was of this."""
        self._checked(trial)
        (seen, opinions), self._latest = self._latest, (None, {})
        last = opinions if seen and _same(seen, trial) else {}
        self._pending.append((replace(trial, eeg=trial.eeg.copy()), decision, last))

    def _checked(self, trial: Trial) -> Trial:
        check_is_fitted(self)
        found = len(trial.eeg), trial.schedule.luminance.shape[1]
        channels, keys, sfreq = self._shape
        if found != (channels, keys) or abs(trial.sfreq / sfreq - 1) > 0.005:
            raise InputError(
                f"the trial has {found[0]} channels at {trial.sfreq:g} Hz and {found[1]} keys, but "
                f"the calibration had {channels} at {sfreq:g} Hz and {keys}. Calibrate again."
            )
        return trial


def _same(one: Trial, other: Trial) -> bool:
    """Whether both are cut from one trial, at the same look."""
    alike = one.schedule is other.schedule and one.eeg.shape == other.eeg.shape
    return alike and np.may_share_memory(one.eeg, other.eeg)
