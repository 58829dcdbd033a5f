"""The showing half of a trial: the pause with its cue and feedback, and then the flicker."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dynstop.errors import _note
from dynstop.io.signal.channels import listed
from dynstop.live.decoding import Decoding, Intake
from dynstop.live.experiment.blocks import Line
from dynstop.live.experiment.expected_performance import advice
from dynstop.live.experiment.participant import Participant
from dynstop.live.protocol.plan import Plan
from dynstop.live.runtime import Runtime
from dynstop.live.trial import present
from dynstop.paradigms import Schedule
from dynstop.paradigms.keyboard import REST, SPEAK, WORD
from dynstop.paradigms.steering import Steering, rehearsal
from dynstop.speller import Speller
from dynstop.writing.pace import Pace
from dynstop.writing.waking import GAP_SECONDS, awake, listener

_FEEDBACK_SECONDS = 1.0
# Late frames are reported from this share and this count on, and again when the count doubles.
_LATE_SHARE, _LATE_FRAMES = 0.01, 10


@dataclass(frozen=True)
class Request:
    """A trial to show.

    kind : "calibration", "cued", "practice" or "scored".
    speller : stops the trial; without one it lasts as long as a calibration trial.
    prior, words : the (keys,) probabilities, and the labels that some keys show, by key.
    intent : the key that the participant is known to look at in free spelling.
    since : when the pause before it began, if that was before now.
    plan : gives the times, if it belongs to a block's own calibration.
    adaptive : whether the flashes follow the posterior or, in a calibration, act as if they did.
    """

    kind: str
    status: str
    line: Line
    target: int | None
    speller: Speller | None = None
    prior: np.ndarray | None = None
    words: Mapping[int, str] = field(default_factory=dict)
    intent: int | None = None
    since: float | None = None
    plan: Plan | None = None
    adaptive: bool = False


class Presenter:
    """Shows trials, again and again until each goes undisturbed.

    selected : the key that was just selected, which the next pause shows.
    labels : what some keys show in place of their own label, by key.
    progress : how much of the phase or block is done, from 0 to 1, if that is known.
    dead : the channels already reported to have no signal.
    advice : what to say when the `pace` is slow or stuck.
    overrun : the seconds by which learning and suggestions have lengthened the pauses.
    """

    def __init__(self, runtime: Runtime, plan: Plan, decoding: Decoding, seed: int) -> None:
        self.runtime, self.plan, self.decoding = runtime, plan, decoding
        self.repeated, self.overrun = 0, 0.0
        self.selected: int | None = None
        self.progress: float | None = None
        self.dead: set[str] = set()
        self._rng = np.random.default_rng((seed, 3))
        self._absent, self._told, self._late = "", ("", ""), 0
        self.pace, self.advice = Pace(plan.limit, plan.protocol.no_calibration), advice(plan)
        self._patience = self.pace if plan.patient else None
        keyboard, names = plan.paradigm.keyboard, plan.instructions
        labels = {WORD: "", SPEAK: names.speak, REST: names.rest}
        self.labels = {key: text for name, text in labels.items() for key in keyboard.find(name)}

    def trial(self, request: Request) -> Intake:
        """Show a trial with the pause before it, and return its EEG and decision."""
        plan, decoding = request.plan or self.plan, self.decoding
        calibrating = request.kind == "calibration" and not decoding.driver.spellers
        seconds, pause, pace = plan.longest, plan.pause, self._patience
        if request.kind in ("calibration", "cued"):
            seconds, pause, pace = plan.training_seconds, plan.training_pause, None
        while True:
            self._cue(request.target, request.intent, plan.reading if request.words else 0.0)
            if self._pause(request, pause):
                decoder = {"speller": request.speller, "prior": request.prior, "pace": pace}
                intake = decoding.intake(seconds, calibrating, **decoder)
                if self._flicker(intake, request):
                    break
                self.repeated += 1
                self.runtime.mark("repeat", trial=decoding.number)
            # A repeat gets a whole pause of its own.
            request = replace(request, since=None)
        self.selected = intake.decision.key if intake.decision else None
        dynamic = request.speller is not None and request.speller.rule_.dynamic
        if request.kind == "scored" and intake.decision and dynamic:
            self.pace.add(intake.decision, pause)
        self._report_faults(intake.trial.eeg)
        return intake

    def rest(self, key: int, speller: Speller, line: Line, participant: Participant) -> None:
        """Flicker this key alone, until the person has selected it often enough, or until Space."""
        runtime, decoding, names = self.runtime, self.decoding, self.plan.instructions
        runtime.mark("rest", key=key)
        decoding.update()
        watcher, keys = listener(speller), list[int | None]()
        while not (awake(keys, key) or runtime.space() or participant.is_woken(len(keys))):
            self._cue(None, key if participant.wakes(len(keys)) else None)
            runtime.show(names.resting, line=line, resting=key, labels={key: names.wake})
            intake = decoding.intake(self.plan.longest, speller=watcher, pace=self._patience)
            if runtime.wait(GAP_SECONDS) and self._flicker(intake) and intake.decision:
                keys.append(intake.decision.key)
                runtime.mark("attempt", trial=decoding.number, key=keys[-1])
        runtime.mark("wake", key=key)
        self.pace.restart()
        self.selected = None

    def show(self, status: str, line: Line, **fields: Any) -> None:
        """The keyboard, with the speller's notice, which the terminal gets too when it is new."""
        advice = self.advice.get(self.pace.advice or "", "")
        notice = self.decoding.learned.get("notice") or ""
        for news in {notice, advice} - {"", *self._told}:
            _note(news)
        self._told = notice, advice
        # In a study, advice is for the operator.
        notice = notice or ("" if self.runtime.operator else advice)
        status += "" if self.runtime.operator else self._absent
        fields |= {"notice": notice, "labels": self.labels, "selected": self.selected}
        self.runtime.show(status, line=line, progress=self.progress, **fields)

    def _cue(self, target: int | None, intent: int | None, reading: float = 0.0) -> None:
        """Wait until nothing is amiss, and begin the next trial."""
        self.runtime.attend()
        self.decoding.number += 1
        hidden = {} if intent is None else {"intent": intent, "reading": reading}
        self.runtime.mark("cue", trial=self.decoding.number, target=target, **hidden)

    def _flicker(self, intake: Intake, request: Request | None = None) -> bool:
        paradigm = self.plan.paradigm
        timing = intake.seconds, self.runtime.frame_loop.pacer.refresh, self._rng
        frames: Schedule | Steering
        if not (request and request.adaptive):
            frames = paradigm.schedule(*timing)
        elif request.kind in ("calibration", "cued") and request.target is not None:
            frames = rehearsal(paradigm, *timing, request.target)
        else:
            frames = Steering(paradigm, *timing, request.prior)
        return present(self.runtime, self.decoding.number, frames, intake)

    def _pause(self, request: Request, pause: float) -> bool:
        """Show the last selection and the next cue, and learn meanwhile. False if disturbed."""
        runtime, target, words = self.runtime, request.target, request.words
        began = runtime.clock.now() if request.since is None else request.since
        reading = self.plan.reading if words else 0.0
        # In a short pause the eyes need the next cue at once.
        early = not words and (pause < 2 * _FEEDBACK_SECONDS or self.selected is None)
        self.show(request.status, request.line, cue=target if early else None)
        self.selected = None
        self.decoding.update()
        runtime.wait(began + min(_FEEDBACK_SECONDS, (pause - reading) / 2) - runtime.clock.now())
        # Only now, so that the selected key keeps its word for as long as it is lit.
        self.labels = self.labels | dict(words)
        self.show(request.status, request.line, cue=target)
        left = began + pause - runtime.clock.now()
        self.overrun += max(0, reading - left)
        return runtime.wait(max(reading, left))

    def _report_faults(self, eeg: np.ndarray) -> None:
        """Warn of late frames, and once of each channel that stood still for a whole trial."""
        moved = [(np.abs(np.diff(row)) > 0).any() for row in eeg]
        dead = [n for n, ok in zip(self.runtime.buffer.channels, moved, strict=True) if not ok]
        if new := [name for name in dead if name not in self.dead]:
            self.dead.update(new)
            text = f"{listed(new)} went flat, railed or NaN, so letters may go wrong."
            _note(f"{text} Pause, and check the contact.")
        self._absent = f"  ·  No signal on {listed(dead)}" if dead else ""
        late, frames = self.runtime.frame_loop.late_frames()
        if late >= max(_LATE_FRAMES, 2 * self._late, _LATE_SHARE * frames):
            self._late = late
            _note(
                f"so far {late} of {frames} frames were late ({late / frames:.0%}). Pause, close "
                "other programs, and use the full screen."
            )
