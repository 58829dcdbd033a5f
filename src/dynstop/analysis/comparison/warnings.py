"""What a reader of one person's results should be told."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special, stats

from dynstop.analysis.cohort.copies import Seen
from dynstop.analysis.cohort.pooling import File
from dynstop.analysis.comparison.as_run import Run
from dynstop.analysis.comparison.splits import Split
from dynstop.analysis.statistics import chance_level
from dynstop.artifacts import contact_faults
from dynstop.classifiers import FBCCA
from dynstop.errors import InputError
from dynstop.io.session.info import SessionInfo
from dynstop.paradigms import SSVEP, Paradigm
from dynstop.recording import IDLE, Recording
from dynstop.speller import Speller
from dynstop.stopping import Decision, Rule

# Settings that would make two sessions two conditions of a study, as would their appearance.
_SHARED = ("pause", "max_seconds", "idle", "prior", "no_calibration", "words", "gentle")
_NO_CONTACT = ("flat", "railed", "missing", "copy")
# A wrong order of keys is reported only if chance would mimic it less often than this.
_BY_CHANCE = 1e-3
_MOST_KEYS_NAMED = 6
# Enough to show a swap, at a small share of a comparison's time.
_TRIALS_PER_KEY = 6


def about_signal(recording: Recording) -> Iterator[str]:
    """The channels that carry no EEG of their own in most trials."""
    signals = [trial.eeg for trial in recording.trials]
    faults = contact_faults(signals, recording.sfreq, recording.channels)
    bad = [f"{fault.channel} ({fault.kind})" for fault in faults if fault.kind in _NO_CONTACT]
    if len(bad) == len(recording.channels):
        yield "no channel has EEG of its own. Check the electrodes and the amplifier."
    elif bad:
        yield f"no EEG of its own on {', '.join(bad)}; going on with the other channels."


def about_session(recording: Recording, calibrated: bool, prior: bool) -> Iterator[str]:
    """What a session was run with that its file does not hold, and the replay was not given."""
    info = SessionInfo.of(recording)
    settings = info.settings
    again = "To get the decisions made then,"
    if settings.get("calibration") and not calibrated and not info.calibration:
        yield f"it was calibrated on {settings['calibration']}. {again} give that as --calibration."
    if settings.get("prior") and not prior and all(t.prior is None for t in recording.trials):
        yield f"it was run with the prior {settings['prior']}. {again} give the same --language."


def about_pooling(files: Sequence[File]) -> Iterator[str]:
    """Whether sessions that share a result were run with different settings."""
    seen: dict[object, Mapping[str, Any]] = {}
    differing: dict[str, None] = {}
    for file in files:
        ran = {**file.info.settings, **file.info.design}
        for arm in filter(None, dict.fromkeys(map(file.arm, file.decisions))):
            look = ran["appearance"].get(f"{arm.condition or ''}: {arm.rule}", {})
            own = {name: ran[name] for name in _SHARED if name in ran} | look
            first = seen.setdefault(arm, own)
            differing |= {name: None for name in own if first.get(name, own[name]) != own[name]}
    if differing:
        yield (
            f"these sessions differ in {' and '.join(differing)}, and were pooled. To keep them "
            "apart, give each a condition in a --manifest."
        )


def about_cut_trials(method: str, rule: Rule, runs: Sequence[Run]) -> Iterator[str]:
    """Why a method is not replayed on these arms."""
    if not runs:
        return
    remedy = "To try other rules afterwards, record with a long fixed rule."
    if rule.dynamic and (fixed := [run.longest for run in runs if not run.dynamic]):
        seconds = math.floor(round(100 * max(fixed), 6)) / 100
        remedy = f"--max-seconds {seconds:g} makes the end of the fixed ones its time limit."
    ran = " or ".join(dict.fromkeys(run.arm.rule for run in runs))
    yield (
        f"{method} is not replayed on the blocks of {ran}: some of their trials were cut short "
        f"before it would have stopped. {remedy}"
    )


def about_adaptive(method: str, others: Sequence[Run], recording: Recording) -> Iterator[str]:
    """Whether a method is replayed on flashes that followed another method's posterior."""
    for run in others:
        if any(recording.trials[n].schedule.adaptive for n in run.rows):
            yield (
                f"the flashes were adaptive, and followed {run.arm.classifier} {run.arm.rule}. "
                f"They favour the keys that it believed in, so {method} would do otherwise live."
            )


def about_repeats(recording: Recording) -> Iterator[str]:
    seen, copies = Seen(), 0
    for trial in recording.trials:
        copies += trial.eeg in seen
        seen.update([trial.eeg])
    if copies:
        yield (
            f"{copies} trials are copies of others, so they are not truly held out and the results "
            "are too good. Save each trial once."
        )


def about_overlap(recording: Recording, split: Split) -> Iterator[str]:
    known = Seen(trial.eeg for trial in split.calibration.trials)
    if shared := sum(recording.trials[number].eeg in known for number in split.test):
        yield f"{shared} test trials are also in the calibration, so the results are too good."


def about_calibration(speller: Speller, trials: int) -> Iterator[str]:
    """Whether a calibration of so many trials can support the rule's target accuracy."""
    promise = speller.rule_.promise
    if promise is None:
        return
    # With fewer trials than this, not even one error is expected at the promised rate.
    needed = round(1 / (1 - promise))
    if trials < needed:
        yield (
            f"a calibration of {trials} trial{'s' * (trials != 1)} is too short to vouch for "
            f"{100 * promise:.10g}%. Calibrate on {needed} or more."
        )
    # Held-out scores are dear, so they are read only where the rule has asked for them.
    traces = [t for t in vars(speller.calibration_).get("held_out", ()) if t.target >= 0]
    right = [np.argmax(trace.looks[-1].scores) == trace.target for trace in traces]
    if right and np.mean(right) < chance_level(len(right), speller.paradigm_.n_keys):
        yield (
            f"the calibration of {speller.classifier_.name} is at chance on held-out trials. "
            "Check the electrodes, the timing and the labels."
        )


def about_decoding(speller: Speller) -> Iterator[str]:
    """What the classifier has noticed, such as that the calibration does not fit."""
    if notice := speller.notice:
        yield notice[:1].lower() + notice[1:] if notice[1:2].islower() else notice


def about_results(rows: Sequence[Mapping[str, Any]], live: bool) -> Iterator[str]:
    """Whether there is no result to speak of. A `live` session made its own labels."""
    if not any(row["trials"] for row in rows):
        yield "no test trial has a known key, so there is no accuracy."
    elif all(row["accuracy"] < row["chance"] for row in rows):
        best = max(rows, key=lambda row: row["accuracy"])
        labelled = "keys are numbered from 0, that target and non-target labels are not swapped,"
        first = "the person kept to the cue" if live else labelled
        yield (
            f"accuracy is at chance ({best['accuracy']:.1%} at best; significance needs "
            f"{best['chance']:.1%}). Check that {first} and that the electrodes have contact."
        )


def about_frequencies(recording: Recording) -> Iterator[str]:
    """Whether whole SSVEP trials, read with no training, show other keys than their labels."""
    paradigm = recording.paradigm
    if not isinstance(paradigm, SSVEP) or len(set(paradigm.frequencies)) < paradigm.n_keys:
        return
    by_key: dict[int | None, list[int]] = {}
    for number, trial in enumerate(recording.trials):
        by_key.setdefault(trial.target, []).extend([number] * trial.attended)
    some = recording.take(n for numbers in by_key.values() for n in numbers[:_TRIALS_PER_KEY])
    with suppress(InputError):
        found = FBCCA().fit(some).predict(some).tolist()
        targets = [trial.target for trial in some.trials]
        yield from about_order("a check by FBCCA", targets, found, paradigm)


def about_order(
    name: str, targets: Sequence[int | None], selected: Sequence[int | None], paradigm: Paradigm
) -> Iterator[str]:
    """Whether some keys are steadily taken for others. Trained classifiers can hide that."""
    keys = paradigm.n_keys
    confusion = np.zeros((keys, keys), int)
    for target, key in zip(targets, selected, strict=True):
        if target is not None and target != IDLE and key is not None:
            confusion[target, key] += 1
    listed = "`frequencies`" if isinstance(paradigm, SSVEP) else "codes or keys"
    for shift, side in ((1, "before"), (-1, "after")):
        count, total = np.trace(np.roll(confusion, shift, axis=1)), confusion.sum()
        if 2 * count > total and stats.binom.sf(count - 1, total, 1 / keys) < _BY_CHANCE:
            yield (
                f"{name} mostly selects the key {side} the target. Check that keys are numbered "
                f"from 0, in the order of the {listed}."
            )
            return
    # A majority in its row and in its column: a key that attracts all selections is no swap.
    mutual = 2 * confusion > np.maximum.outer(confusion.sum(axis=1), confusion.sum(axis=0))
    meant, taken = np.nonzero(mutual & ~np.eye(keys, dtype=bool))
    count, total = confusion[meant, taken].sum(), confusion[meant].sum()
    # How often a key is taken for any one other: as the remaining keys err, or by guessing.
    rest, right = confusion.sum() - total, np.trace(confusion) - confusion[meant, meant].sum()
    usual = min((rest - right + 1) / (rest + 2) / (keys - 1), 1 / keys)
    # Any choice of so many keys, taken for any others, would have been reported too.
    choices = special.comb(keys, len(meant)) * special.perm(keys, len(meant))
    if len(meant) < 2 or choices * stats.binom.sf(count - 1, total, usual) >= _BY_CHANCE:
        return
    pairs = [f"{a} for {b}" for a, b in zip(meant, taken, strict=True)]
    more = ", and more" * (len(pairs) > _MOST_KEYS_NAMED)
    what = f"key {', '.join(pairs[:_MOST_KEYS_NAMED])}{more} (from 0)"
    if meant.tolist() == taken.tolist()[::-1] and len(meant) == 2:
        what = f"keys {meant[0]} and {meant[1]} (from 0) for each other"
    yield f"{name} takes {what}, in {count} of {total} trials. Check the order of the {listed}."


def about_length(name: str, rule: Rule, decisions: Sequence[Decision]) -> Iterator[str]:
    if not rule.dynamic and (short := sum(not decision.sure for decision in decisions)):
        yield (
            f"{short} of {len(decisions)} trials reach their end or the time limit before {name}, "
            "and were scored there."
        )
