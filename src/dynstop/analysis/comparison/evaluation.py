"""One person's comparison: which methods are read from their sessions, and which are replayed."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import PureWindowsPath
from typing import Any, Self

from dynstop import io
from dynstop._catalog import Named, as_classifier, as_rule
from dynstop.analysis.cohort.pooling import files_of, pooled, pools
from dynstop.analysis.comparison import detail, warnings
from dynstop.analysis.comparison.as_run import Run, long_fixed, numbers_of, runs_of
from dynstop.analysis.comparison.scoring import Row, Scoring
from dynstop.analysis.comparison.splits import split
from dynstop.analysis.conditions import Conditions, conditions, listed, named_channels
from dynstop.analysis.results import identity
from dynstop.errors import InputError, _naming, _note
from dynstop.io.session.calibration import offered_calibration
from dynstop.io.session.info import SessionInfo
from dynstop.recording import Recording
from dynstop.speller import check_times
from dynstop.stopping import Prior, Rule

NO_REPLAY = (
    "the recorded trials end too early to replay this without bias. Name no method and no setting "
    "to see the sessions as they were run, or give a shorter fixed rule or --max-seconds."
)


@dataclass(frozen=True)
class Evaluation:
    """The settings of `compare`. Called with one subject's recordings, it yields their rows.

    Beside the tables of a `Comparison`, it names the replays that the recorded trials were too
    short for ("refused"), and those that they might have been ("lucky"). The arms that nobody
    asked for go to "spare results" and "spare trials".
    """

    classifiers: Sequence[Any] = ()
    rules: Sequence[Rule | str] = ()
    calibration: Recording | None = None
    folds: int | None = None
    pause: float | None = None
    max_seconds: float | None = None
    channels: Sequence[str] | None = None
    idle: bool = False
    prior: Prior | None = None
    detail: bool = False
    calibration_trials: int | None = None
    no_calibration: bool = False
    cued: int = 0
    replay: bool = False

    @classmethod
    def checked(cls, classifiers: Any, rules: Any, **settings: Any) -> Self:
        """Takes what `compare` does, and refuses what is wrong for any file before one is read."""
        settings["channels"] = named_channels(settings.get("channels"))
        if isinstance(given := settings.get("calibration"), str | os.PathLike):
            settings["calibration"] = io.read(given, keep=settings.get("channels"))
        if isinstance(given := settings.get("calibration"), Recording):
            settings["calibration"] = offered_calibration(given)
        self = cls(listed(classifiers), listed(rules), **settings)
        for classifier in self.classifiers:
            as_classifier(classifier)
        for rule in self.rules:
            as_rule(rule)
        if not isinstance(self.calibration, Recording | None):
            raise InputError("calibration is no recording. Give one path, or one Recording.")
        if self.prior is not None and not callable(self.prior):
            raise InputError(f"the prior is {self.prior!r}. Give a stopping.LanguagePrior.")
        check_times(self.max_seconds, self.pause)
        if self.folds is not None and (self.folds < 2 or self.folds % 1):
            raise InputError(f"folds is {self.folds}. Give 2 or more.")
        if self.folds is not None and self.calibration is not None:
            raise InputError(
                "a calibration file leaves nothing to hold out. Drop it, or the folds."
            )
        if self.no_calibration and (self.calibration is not None or self.folds is not None):
            other = "--calibration" if self.folds is None else "--folds"
            raise InputError(f"--no-calibration contradicts {other}. Drop one of them.")
        if not isinstance(self.cued, Integral) or isinstance(self.cued, bool) or self.cued < 0:
            raise InputError(f"cued is {self.cued!r}. Give a number of keys, 0 or more.")
        if self.cued and not self.no_calibration and self.calibration is None:
            raise InputError(
                "held-out trials need no cued keys. Give --cued with --no-calibration or with "
                "--calibration."
            )
        return self

    def __call__(self, recordings: list[Recording]) -> Iterator[Row]:
        sets = pools(recordings)
        for files in sets:
            try:
                recording = self.prepared(files)
                with _naming(recording.source or recording.subject):
                    others = [each for each in sets if each is not files]
                    rows = self._rows(recording, others, all(map(self._as_recorded, files)))
                rows.append(("setups", detail.setup(recording, self.max_seconds)))
                if self.detail:
                    assert recording.paradigm is not None
                    rows += [("keyboards", r) for r in detail.layout(recording.paradigm.keyboard)]
                    rows += [("signals", row) for row in detail.signals(files, recording)]
                yield from ((table, identity(recording) | row) for table, row in rows)
            except InputError as error:
                yield "failures", {"text": str(error)}

    def prepared(self, files: Sequence[Recording]) -> Recording:
        """The files of one pool as one recording, on the chosen channels."""
        picked = []
        for each in files:
            with _naming(each.source or each.subject):
                if not each.trials and (info := SessionInfo.of(each)).is_session:
                    why = "this session ended before its first trial"
                    if not info.parts:
                        why = "this session was exported with no trials, as free spelling is"
                    if any(other.trials for other in files):
                        _note(f"{each.source}: {why}, so it is left out.")
                        continue
                    raise InputError(
                        f"{why}. Leave it out; `dynstop artifacts` can still use its EEG."
                    )
                if not each.trials:
                    raise InputError(
                        "it holds no speller trials that dynstop recognises. List its markers "
                        "with `dynstop info`, and say what they mean with --describe."
                    )
                picked.append(each if self.channels is None else each.pick(self.channels))
        return pooled(picked)

    def _as_recorded(self, file: Recording) -> bool:
        """Whether nothing is asked for that would have changed this session's decisions."""
        info = SessionInfo.of(file)
        ran = info.settings
        # A session of 1.0 holds only the name of its calibration, and may be given that again.
        stored = "" if "plan" in ran else PureWindowsPath(ran.get("calibration") or "").name
        given = self.calibration and PureWindowsPath(self.calibration.source).name
        return not (
            self.replay
            or self.folds
            or self.cued
            or len(self.channels or file.channels) < len(ran.get("channels", ()))
            or (self.calibration and (not stored or given != stored))
            or (self.no_calibration and not ran.get("no_calibration"))
            or (self.idle and not info.idle)
            or (self.prior and repr(self.prior) != ran.get("prior"))
            or self.max_seconds not in (None, info.max_seconds)
        )

    def _rows(
        self, recording: Recording, others: list[list[Recording]], as_recorded: bool
    ) -> list[Row]:
        runs = runs_of(recording)
        settings = self.pause, self.max_seconds, self.idle, self.prior, self.detail
        scoring = Scoring(recording, runs, *settings)
        scoring.warn(warnings.about_signal(recording))
        scoring.warn(warnings.about_repeats(recording))
        scoring.warn(warnings.about_pooling(files_of(recording)))
        asked = {run: name for run in runs if (name := self._asked_as(run))}
        read = asked if as_recorded else {}
        rows = [
            row
            for run, name in read.items()
            for row in scoring.as_run(run, self._called(run), name)
        ]
        try:
            rows += self._replays(scoring, self._wanted(scoring, asked, read), read, others)
        except InputError as error:
            if not rows:
                raise
            scoring.warn([f"nothing else was replayed: {error}"])
        if results := [row for table, row in rows if table == "results"]:
            scoring.warn(warnings.about_results(results, live=bool(runs)))
        # A lucky replay may yet be left out, because of another person's trials.
        if as_recorded and not read and (not results or "lucky" in dict(rows)):
            spare = (
                row for run in runs for row in scoring.as_run(run, run.arm.classifier, run.arm.rule)
            )
            rows += [(f"spare {table}", row) for table, row in spare]
        return rows

    def _asked_as(self, run: Run) -> str | None:
        """The name under which an arm's rule is asked for; None if the arm is not."""
        if self.classifiers and not any(map(run.had_classifier, self.classifiers)):
            return None
        names = (r if isinstance(r, str) else r.name for r in self.rules if run.had_rule(r))
        return next(names, None) if self.rules else run.arm.rule

    def _called(self, run: Run) -> str:
        """The name that the user gave an arm's classifier, or else its own."""
        given = (c.name for c in self.classifiers if isinstance(c, Named) and run.had_classifier(c))
        return next(given, run.arm.classifier)

    def _wanted(
        self, scoring: Scoring, asked: dict[Run, str], read: dict[Run, str]
    ) -> list[tuple[Sequence[Any], Sequence[Rule | str]]]:
        """Sets of classifiers and rules to replay. An empty one stands for the defaults."""
        recording, runs = scoring.recording, scoring.runs
        if not runs or (self.classifiers and self.rules):
            return [(self.classifiers, self.rules)]
        wanted: list[tuple[Sequence[Any], Sequence[Rule | str]]] = []
        if self.classifiers:
            wanted += [(self.classifiers, [run.arm.rule]) for run in runs if run.rule]
        else:
            for run, name in asked.items():
                rule = next((r for r in self.rules if run.had_rule(r)), run.rule and name)
                if rule and run not in read:
                    wanted.append((listed(run.classifier), [rule]))
            # Rules that are named beside one that was run share its classifier.
            if new := [rule for rule in self.rules if not any(r.had_rule(rule) for r in runs)]:
                wanted.append((listed(next((run.classifier for run in asked), None)), new))
        spelled = numbers_of(runs)
        whole = any(
            number not in spelled
            and not trial.cued
            and (not trial.calibration or self.folds or self.no_calibration)
            for number, trial in enumerate(recording.trials)
        )
        if not self.rules and (whole or long_fixed(runs, recording)):
            wanted.append((self.classifiers, []))
        return wanted

    def _replays(
        self,
        scoring: Scoring,
        wanted: list[tuple[Sequence[Any], Sequence[Rule | str]]],
        read: dict[Run, str],
        others: list[list[Recording]],
    ) -> list[Row]:
        recording = scoring.recording
        if not wanted:
            return []
        usual = split(recording, self.calibration, self.folds, self.no_calibration, self.cued)
        calibrated = not any(each.uncalibrated for each in usual[0])
        if pairings := _pairings(scoring, wanted, read, calibrated):
            given = self.calibration is not None or self.no_calibration, self.prior is not None
            scoring.warn(warnings.about_frequencies(recording))
            scoring.warn(warnings.about_session(recording, *given))
        rows: list[Row] = []
        for each in pairings:
            calibration, (splits, method) = self.calibration, usual
            if each.classifier.transfers and calibration is None:
                if calibration := self._other_electrodes(recording, others):
                    splits, method = split(recording, calibration, None)
                else:
                    alone = "no recording of the other electrode type, and calibrates on this one"
                    scoring.warn([f"{each.name} has {alone}."])
            if self.calibration_trials is not None:
                splits = [each_split.shortened(self.calibration_trials) for each_split in splits]
            if calibration is not None:
                scoring.warn(warnings.about_overlap(recording, splits[0]))
            try:
                rows += list(scoring.replayed(each, splits, method))
            except InputError as error:
                if not each.optional:
                    raise
                scoring.warn([f"left out the published method, {each.name}: {error}"])
        return rows

    def _other_electrodes(
        self, recording: Recording, others: list[list[Recording]]
    ) -> Recording | None:
        for files in others:
            other = identity(files[0])
            if (
                other["electrodes"]
                and identity(recording) | {"electrodes": other["electrodes"]} == other
                and SessionInfo.of(recording).condition == SessionInfo.of(files[0]).condition
            ):
                return self.prepared(files)
        return None


def _pairings(
    scoring: Scoring,
    wanted: list[tuple[Sequence[Any], Sequence[Rule | str]]],
    read: dict[Run, str],
    calibrated: bool,
) -> list[Conditions]:
    """Each wanted classifier with its rules, each once, but for those that were read as run."""
    paradigm = scoring.recording.paradigm
    assert paradigm is not None
    found: dict[str, Conditions] = {}
    errors = []
    for classifiers, rules in wanted:
        try:
            pairings = conditions(classifiers, rules, paradigm, calibrated)
        except InputError as error:
            errors.append(error)
            continue
        for each in pairings:
            merged = found.setdefault(each.name, replace(each, rules={}))
            known = [*merged.rules.values()]
            done = [run for run in read if run.had_classifier(each.classifier)]
            for name, rule in each.rules.items():
                if repr(rule) not in map(repr, known) and not any(r.had_rule(rule) for r in done):
                    merged.rules[name] = rule
    if errors and not found:
        raise errors[0]
    scoring.warn(f"left out one pairing: {error}" for error in errors)
    return [each for each in found.values() if each.rules]
