"""What `listen` is to do, worked out and checked before any stream is opened."""

import warnings
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

from dynstop import io
from dynstop._calibration import matched
from dynstop._catalog import as_classifier, as_rule, misfit
from dynstop.classifiers import Classifier
from dynstop.errors import DataWarning, InputError, _note
from dynstop.io._reading import electrode_type
from dynstop.io.session.calibration import offered_calibration
from dynstop.io.session.info import SessionInfo
from dynstop.io.signal.units import chosen_unit
from dynstop.io.trials.description import Description, description_of
from dynstop.io.trials.markers import check_description
from dynstop.live.equipment import Equipment
from dynstop.live.preparation import fields_of
from dynstop.paradigms import P300, Paradigm
from dynstop.recording import Recording
from dynstop.speller import Speller, check_times

# The program ends its trials. These limits, for flicker and for flashes, catch one that it forgets.
_LIMIT_SECONDS = {False: 15.0, True: 60.0}
_LONGEST_SECONDS, _MOST_TRIALS = 600.0, 10**6

AWAITING_CUE = (
    "some keys differ only by a shift or a phase, so without a cued trial a change in the screen's "
    "delay looks like another key. Every selection is a guess until the program has cued a key, "
    "or better 3. If the delay is as in the calibration, give --cued 0."
)


@dataclass(frozen=True)
class Setup:
    """The checked arguments of `listen`.

    markers : the name of the program's stream.
    speller, rule : the speller, unfitted at first, and the name of its rule.
    limit : a trial's time limit in seconds.
    awaits_cue : whether the stored calibration is to be trusted only after a cued trial.
    """

    description: Description
    paradigm: Paradigm
    markers: str
    equipment: Equipment
    speller: Speller
    rule: str
    limit: float
    calibration: Recording | None
    awaits_cue: bool

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """`given` holds the arguments of `listen` that are not None."""
        description = description_of(given["describe"])
        check_description(description)
        markers = given.get("markers", description.source)
        if not markers:
            raise InputError("the program's LSL stream has no name yet. Give it with --markers.")
        for name, least in (("cued", 0), ("trials", 1)):
            count = given.get(name, least)
            if not (isinstance(count, Integral) and least <= int(count) <= _MOST_TRIALS):
                raise InputError(f"{name} is {count}. Give {least} to {_MOST_TRIALS:,}.")
        calibration = _calibration(given)
        paradigm = _paradigm(description, calibration, given)
        limit = given.get(
            "max_seconds", description.seconds or _LIMIT_SECONDS[paradigm.has_flashes]
        )
        if limit > _LONGEST_SECONDS:
            raise InputError(f"the time limit is {limit:g} s. Give at most {_LONGEST_SECONDS:g}.")
        check_times(limit, None)
        classifier = as_classifier(given["classifier"], paradigm.name)
        rule = as_rule(given["rule"], paradigm.name)
        if reason := misfit(classifier, rule, paradigm):
            raise InputError(reason)
        if calibration:
            matched(calibration.take([]), replace(calibration, paradigm=paradigm, trials=()))
        # As in `run`, which cues keys unless told not to, or the classifier has no use for them.
        learns = type(classifier).cue is not Classifier.cue
        awaits = bool(calibration and paradigm.needs_cue and learns and given.get("cued") != 0)
        for text in _warnings(description, paradigm, calibration, awaits):
            _note(text)
        speller = Speller(classifier, rule, max_seconds=limit, idle=given["idle"])
        name = given["rule"] if isinstance(given["rule"], str) else rule.name
        equipment = _equipment(description, calibration, given)
        return cls(
            description, paradigm, markers, equipment, speller, name, limit, calibration, awaits
        )

    def renamed(self, blank: Recording) -> Recording:
        """With the description's names for the channels, and its word on who is recorded."""
        names = {old.casefold(): new for old, new in (self.description.channels or {}).items()}
        channels = [names.get(name.casefold()) or name for name in blank.channels]
        simulated = blank.simulated or self.description.simulated
        return replace(blank, channels=tuple(channels), simulated=simulated)

    def settings(self, no_calibration: bool) -> dict[str, Any]:
        """The fields of the `settings` event that a run takes from its plan."""
        return {
            "classifier": as_classifier(self.speller.classifier, self.paradigm.name).name,
            "rules": [self.rule],
            "prior": None,
            "no_calibration": no_calibration,
            "pause": self.paradigm.pause,
            "max_seconds": float(self.limit),
            "idle": self.speller.idle,
            "markers": self.markers,
            "plan": {},
        }


def _calibration(given: Mapping[str, Any]) -> Recording | None:
    if (stored := given.get("calibration")) is None:
        return None
    if given["no_calibration"]:
        raise InputError("give either --calibration or --no-calibration, not both.")
    if not isinstance(stored, Recording):
        # The same program's own file needs the description, and any other has no use for it.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            foreign = io.read(stored).paradigm is None
        stored = io.read(stored, describe=given["describe"] if foreign else None)
    stored = offered_calibration(stored)
    if not any(trial.attended for trial in stored.trials):
        raise InputError(
            f"{stored.source or 'the calibration'}: it has no trial with a known key to calibrate "
            "on. Give another file, or --no-calibration."
        )
    return stored


def _paradigm(
    description: Description, calibration: Recording | None, given: Mapping[str, Any]
) -> Paradigm:
    """The description's paradigm. A file's flashes show their sequence, but live they come late."""
    paradigm = description.paradigm
    assert paradigm is not None
    if not isinstance(paradigm, P300):
        return copy(paradigm)
    by_line, count = bool(description.roles["rows"]), description.sequence
    if calibration and isinstance(calibration.paradigm, P300) and not by_line:
        count = count or calibration.paradigm.flashes_per_sequence
    if not (by_line or count) and getattr(as_rule(given["rule"], "p300"), "repetitions", None):
        raise InputError(
            f"this rule counts sequences. Give flashes_per_sequence in {description.name}."
        )
    flashing = "rowcolumn" if by_line or not count else "checkerboard"
    return P300(paradigm.keyboard, flashing, flashes_per_sequence=count)


def _equipment(
    description: Description, calibration: Recording | None, given: Mapping[str, Any]
) -> Equipment:
    """Each option as given, else as described."""
    known = {name: getattr(description, name) for name in ("subject", "electrodes", "unit")}
    known["channels"] = description.channels and list(description.channels)
    earlier = SessionInfo.of(calibration).settings
    known["delay"] = description.delay or earlier.get("delay", 0.0)
    known["day"] = earlier.get("options", {}).get("day", 0) + 1 if calibration else 0
    known |= fields_of(Equipment, given)
    stream = description.stream
    # In a file, a number gives a stream's place.
    if known["source"].strip().lower() == "lsl" and stream and not stream.isdigit():
        known["source"] = f"lsl:{stream}"
    chosen_unit(known["unit"])
    known["electrodes"] = electrode_type(known["electrodes"])
    return Equipment(**known)


def _warnings(
    description: Description, paradigm: Paradigm, calibration: Recording | None, awaits_cue: bool
) -> list[str]:
    found = paradigm.layout_warnings()
    if description.text is not None:
        found.append(
            f"the text in {description.name} cues nothing live, since a lost trial would shift "
            "all its letters. Have the program send a target marker."
        )
    if awaits_cue:
        found.append(AWAITING_CUE)
    elif calibration and paradigm.needs_cue:
        found.append(
            "some keys differ only by a shift or a phase. If the screen's delay has changed since "
            "the calibration, even early stops will be wrong. Only cued trials, with the "
            "classifier auto, guard against that."
        )
    return found
