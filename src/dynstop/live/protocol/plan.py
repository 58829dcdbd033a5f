"""Turn a protocol into keys, times and rules, and find its faults before anyone sits down."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dynstop._catalog import as_classifier, cued_keys, defaults
from dynstop.classifiers import Classifier
from dynstop.errors import InputError, _naming
from dynstop.live.display.appearance import Appearance
from dynstop.live.protocol.blocks import (
    LONGEST_TRIAL,
    PlannedBlock,
    check_apart,
    counterbalanced,
    fixed_seconds,
    plan_block,
    random_keys,
    repetition_seconds,
    text_keys,
)
from dynstop.live.protocol.instructions import Instructions, instructions_for
from dynstop.live.protocol.loading import CalibrationPhase, Protocol
from dynstop.paradigms import Paradigm
from dynstop.paradigms.keyboard import REST, WORD
from dynstop.recording import Recording
from dynstop.speller import Speller, check_times
from dynstop.stopping import Prior
from dynstop.writing.pace import longest
from dynstop.writing.waking import listener

_CALIBRATION_PAUSE = 1.5
_FEWEST_TRIALS = 20
# How long the last selection of a block stays on the screen.
FAREWELL_SECONDS = 2.0


@dataclass(frozen=True)
class Plan:
    """A protocol with every default filled in and every random key drawn.

    pause : seconds between two selections, with the time to read the word keys.
    training : the keys of the shared calibration phase; empty if there is none.
    feedback : whether that phase is co-adaptive.
    cued, practice : the keys of the trials that come next, and are not scored.
    """

    protocol: Protocol
    paradigm: Paradigm
    classifier: Classifier
    prior: Prior | None
    tasks: list[PlannedBlock]
    pause: float
    limit: float
    training: list[int]
    training_seconds: float
    training_pause: float
    feedback: bool
    cued: list[int]
    practice: list[int]

    @property
    def instructions(self) -> Instructions:
        return instructions_for(self.paradigm.name, self.protocol.instructions)

    @property
    def reading(self) -> float:
        """The seconds at the end of a pause that are for reading the word keys."""
        return _reading(self.protocol)

    @property
    def shared(self) -> list[PlannedBlock]:
        """The blocks that have no calibration of their own."""
        return [task for task in self.tasks if task.calibration is None]

    @property
    def classifiers(self) -> list[Classifier]:
        """Those of the `shared` blocks."""
        return [self.classifier_of(task) for task in self.shared]

    @property
    def phases(self) -> list["Plan"]:
        """This plan, and one for each calibration that some blocks have to themselves."""
        own = {task.group: task for task in self.tasks if task.calibration}
        return [self, *map(self.apart, own.values())]

    @property
    def patient(self) -> bool:
        """Whether the time limit follows the person: with `idle`, unless a limit was given."""
        dynamic = all(task.rule.dynamic for task in self.tasks)
        return self.protocol.idle and not self.protocol.max_seconds and dynamic

    @property
    def longest(self) -> float:
        """The seconds that a selection may take at the most."""
        return longest(self.limit) if self.patient else self.limit

    def classifier_of(self, task: PlannedBlock) -> Classifier:
        return self.classifier if task.classifier is None else task.classifier

    def appearance_of(self, task: PlannedBlock) -> Appearance:
        return Appearance(**{**self.protocol.appearance, **task.appearance})

    def apart(self, task: PlannedBlock) -> "Plan":
        """The plan of only the blocks that share this one's own calibration."""
        tasks = [replace(each, calibration=None) for each in self.tasks if each.group == task.group]
        return replace(self, tasks=tasks, **task.calibration or {})

    def spellers(self, calibration: Recording, same_sitting: bool = False) -> dict[str, Speller]:
        """A fitted speller for each of the `shared` blocks, by its name."""
        settings: dict[str, Any] = {"idle": self.protocol.idle, "prior": self.prior}
        settings |= {"max_seconds": self.longest, "pause": self.pause}
        fitted: dict[str, Speller] = {}
        spellers = {}
        for name, task in {task.name: task for task in self.shared}.items():
            classifier = self.classifier_of(task)
            if first := fitted.get(repr(classifier)):
                spellers[name] = first.with_rule(task.rule)
                continue
            first = Speller(classifier, task.rule, **settings)
            spellers[name] = fitted[repr(classifier)] = first
            first.fit(calibration, same_sitting=same_sitting)
            if self.paradigm.keyboard.find(REST):
                # Nobody may begin a rest that they cannot end.
                listener(first)
        return spellers

    def duration(self, refresh: float) -> tuple[float, float]:
        """The least and the most seconds that it takes, without breaks and free spelling."""
        known = sum(len(p.training) * (p.training_seconds + p.training_pause) for p in self.phases)
        known += len(self.cued) * (self.training_seconds + self.training_pause)
        pages = len(self.tasks) + sum(bool(plan.training) for plan in self.phases)
        known += (pages + bool(self.cued) + bool(self.practice)) * self.protocol.rest
        known += (len(self.tasks) + bool(self.practice)) * FAREWELL_SECONDS
        blocks = [(task.rule, len(task.keys)) for task in self.tasks if not task.free]
        open_ended = 0.0
        for rule, count in [*blocks, (self.tasks[0].rule, len(self.practice))]:
            fixed = fixed_seconds(rule, self.paradigm, refresh)
            known += count * (fixed + self.pause)
            open_ended += 0 if fixed else count * self.longest
        return known, known + open_ended


def make_plan(
    protocol: Protocol,
    prior: Prior | None,
    order: int,
    refresh: float,
    seed: int,
    stored: bool = False,
) -> Plan:
    """The plan for a screen of `refresh` Hz.

    order : the person's number, from 1.
    stored : whether the run has a stored calibration.
    """
    paradigm = protocol.paradigm
    assert paradigm is not None
    check_times(protocol.max_seconds, protocol.pause, live=True)
    with _naming(protocol.source):
        paradigm.schedule(1.0, refresh, np.random.default_rng(0))
        classifier = as_classifier(protocol.classifier, paradigm.name)
        rng = np.random.default_rng((seed, 1))
        limit = protocol.max_seconds or paradigm.max_seconds
        blocks = protocol.blocks
        if not all(block.adaptive for block in blocks):
            blocks = tuple(
                replace(b, name=b.name or "adaptive") if b.adaptive else b for b in blocks
            )
        tasks = [plan_block(block, protocol, classifier, limit, rng) for block in blocks]
        check_apart(tasks, protocol.blocks)
        needed = max(fixed_seconds(task.rule, paradigm, refresh) for task in tasks)
        if needed > limit and protocol.max_seconds:
            raise InputError(
                f"the fixed rule takes {needed:.3g} s, and the time limit is {limit:g} s. "
                "Raise the limit or leave it out."
            )
        if needed > limit * 0.99 and not protocol.max_seconds:
            # Repetitions are counted in the frames really shown, which may run a little late.
            exact = all(getattr(task.rule, "repetitions", None) is None for task in tasks)
            limit = max(limit, needed if exact else round(needed * 1.01 + 0.1, 2))
        pause = paradigm.pause if protocol.pause is None else protocol.pause
        phase = partial(_phase, paradigm, limit, needed, pause, refresh, rng)
        shared = phase(protocol.calibration or CalibrationPhase())
        given = {t.group: b.calibration for t, b in zip(tasks, protocol.blocks, strict=True)}
        own = {group: phase(training) for group, training in given.items() if training}
        tasks = [replace(task, calibration=own.get(task.group)) for task in tasks]
        if not protocol.max_seconds:
            limit = max(limit, *(each["training_seconds"] for each in (shared, *own.values())))
        for task in tasks:
            Appearance(**{**protocol.appearance, **task.appearance})
    if prior:
        prior(paradigm.keyboard, [])
    if protocol.counterbalance:
        tasks = counterbalanced(tasks, order)
    calibrates = not (stored or protocol.no_calibration)
    practice = random_keys(protocol.practice, paradigm, np.random.default_rng((seed, 5)))
    times = pause + _reading(protocol), limit
    plan = Plan(
        protocol, paradigm, classifier, prior, tasks, *times, **shared, cued=[], practice=practice
    )
    told = plan.classifiers or [classifier] * calibrates
    keys = [_first_cued(protocol, each, calibrates, seed) for each in told]
    training = plan.training if calibrates and plan.shared else []
    return replace(plan, training=training, cued=max(keys, key=len, default=[]))


def _phase(
    paradigm: Paradigm,
    limit: float,
    needed: float,
    pause: float,
    refresh: float,
    rng: np.random.Generator,
    training: CalibrationPhase,
) -> dict[str, Any]:
    """The fields of `Plan` for a calibration phase. `needed` is the longest fixed rule's time."""
    count, seconds = defaults(paradigm.name).calibration or (
        max(paradigm.n_keys, _FEWEST_TRIALS),
        limit,
    )
    seconds = training.seconds or min(limit, max(seconds, needed))
    if training.repetitions:
        seconds = repetition_seconds(paradigm, training.repetitions, refresh)
    if max(limit, seconds) > LONGEST_TRIAL:
        raise InputError(
            f"a trial would last {max(limit, seconds):g} s. Keep it under {LONGEST_TRIAL:g} s."
        )
    keys = random_keys(training.trials or count, paradigm, rng)
    rest = max(pause, _CALIBRATION_PAUSE) if training.pause is None else training.pause
    return {
        "training": text_keys(training.text, paradigm) if training.text else keys,
        "training_seconds": seconds,
        "training_pause": rest,
        "feedback": training.feedback,
    }


def _reading(protocol: Protocol) -> float:
    assert protocol.paradigm is not None
    return protocol.reading if protocol.paradigm.keyboard.find(WORD) else 0.0


def cued(
    count: int | None, paradigm: Paradigm, classifier: Classifier, calibrated: bool, seed: int
) -> list[int]:
    """The keys to cue; by default as many as the paradigm needs, if the classifier uses them."""
    if count is None:
        learns = type(classifier).cue is not Classifier.cue
        count = cued_keys(paradigm, calibrated) if learns else 0
    if type(count) is not int or count < 0:
        raise InputError(f"--cued is {count!r}. Give a whole number of keys, from 0.")
    return random_keys(count, paradigm, np.random.default_rng((seed, 4)))


def _first_cued(
    protocol: Protocol, classifier: Classifier, calibrates: bool, seed: int
) -> list[int]:
    paradigm = protocol.paradigm
    assert paradigm is not None
    if calibrates:
        if protocol.cued:
            raise InputError(
                "this run begins with a calibration, and needs no cued keys. Give --cued with "
                "--calibration or --no-calibration."
            )
        return []
    keys = cued(protocol.cued, paradigm, classifier, not protocol.no_calibration, seed)
    if protocol.no_calibration and classifier.needs_calibration:
        if not classifier.calibration_optional:
            raise InputError(
                f"{classifier.name} needs a calibration. Leave out --no-calibration, or use the "
                "classifier auto."
            )
        if paradigm.needs_cue and not keys:
            raise InputError(
                "some keys differ only by a shift or a phase, which the EEG alone cannot tell "
                f"apart. Give --cued {cued_keys(paradigm, calibrated=False)}, or other codes."
            )
    return keys
