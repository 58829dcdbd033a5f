"""How `auto` spells with no calibration.

    python benchmarks/no_calibration.py --data DIR [--only rates weak start reverse twenty]

`rates` spells all trials in recorded order, the slow first ones counted. `weak` does so where
the response is too weak to learn from. `start` spells the first trials of many random orders.
`reverse` spells EEG with no response in it: time-reversed trials, or for SSVEP, whose flicker
survives that, simulated rest. `twenty` gives the time from the first flicker to the 20th letter,
the calibration and its pauses included.
"""

from dataclasses import replace
from pathlib import Path

import _cases
import _faults
import numpy as np
import pandas as pd
from _sets import Set

import dynstop

ORDERS, FIRST, LETTERS = 10, 5, 20
# A calibration that is about as short as each paradigm bears, in trials and in seconds of each.
CALIBRATIONS = {"cvep": (20, 4.2), "ssvep": (36, 2.2), "p300": (5, None)}


def rates(data: Path) -> None:
    names = "cvep", "disturbed", "ssvep", "p300", "dry"
    rows = {name: _cases.figures(_cases.uncalibrated(data, name)) for name in names}
    for name in "thielen", "nakanishi", "mindaffect":
        (run,) = _cases.pair(data, name)
        rows[f"{name}, wrong calibration"] = _cases.figures([run])
        rows[f"{name}, none"] = _cases.figures([replace(run, options={"no_calibration": True})])
    _cases.show("All trials in recorded order", rows)


def weak(data: Path) -> None:
    study = Set("Weak SSVEP", "field/mtc-*.npz", 1.0)
    runs = (_cases.Run(each, study, {"no_calibration": True}) for each in study.people(data))
    _cases.show("A weak response", {"mtc": _cases.figures(runs)})


def start(data: Path) -> None:
    """Twice the first trials are spelled, to see whether an early error locks in."""
    rows, rng = {}, np.random.default_rng(0)
    for name in "cvep", "ssvep", "p300":
        orders = []
        for run in [*_cases.uncalibrated(data, name)] * ORDERS:
            numbers = rng.permutation(len(run.recording.trials))[: 2 * FIRST]
            trials = replace(run, recording=run.recording.take(numbers)).compared().trials
            orders.append(trials.assign(first=np.arange(len(trials)) < FIRST, order=len(orders)))
        trials = pd.concat(orders)
        sure = trials[trials.sure].assign(wrong=lambda t: t.key != t.target)
        first, later = sure[sure["first"]], sure[~sure["first"]]
        rows[name] = {
            "orders": len(orders),
            "sure": len(first),
            "sure %": 100 * len(first) / trials["first"].sum(),
            "right when sure %": 100 * (1 - first.wrong.mean()),
            "later right when sure %": 100 * (1 - later.wrong.mean()),
            "most later sure errors": later.groupby("order").wrong.sum().max(),
        }
    _cases.show(f"The first {FIRST} selections, and the {FIRST} after them", rows)


def reverse(data: Path) -> None:
    rows = {}
    for name, idle in ("cvep", False), ("p300", False), ("ssvep", False), ("ssvep", True):
        sure, rng = [], np.random.default_rng(0)
        for run in _cases.uncalibrated(data, name):
            limit = run.study.max_seconds or 15
            trials = [replace(t, eeg=t.until(limit).eeg) for t in run.recording.trials]
            if name == "ssvep":
                trials = [replace(_faults.resting(t, rng), target=t.target) for t in trials]
            else:
                trials = [replace(t, eeg=t.eeg[:, ::-1]) for t in trials]
            recording = replace(run.recording, trials=trials)
            found = _cases.Run(recording, run.study, run.options | {"idle": idle}).compared()
            sure += [*found.trials.sure]
        rows[name, idle] = {"trials": len(sure), "sure": sum(sure)}
    _cases.show("EEG with no response, and whether with --idle", rows)


def twenty(data: Path) -> None:
    rows = []
    for name, (count, limit) in CALIBRATIONS.items():
        for run in _cases.uncalibrated(data, name):
            whole = run.recording
            known = [replace(t, eeg=t.until(limit or t.seconds).eeg) for t in whole.trials[:count]]
            ways = {"no calibration": ("auto", []), "calibrated": ("auto", known)}
            if name == "ssvep":
                ways["OACCA, calibrated rule"] = "oacca", known
            for way, (classifier, trials) in ways.items():
                rule = f"confidence:{run.study.threshold}"
                rows.append((name, way, *_spelled(run, classifier, rule, trials)))
            if name == "ssvep":
                rows.append((name, "OACCA, fixed 1.5 s", *_spelled(run, "oacca", "fixed:1.5s", [])))
    table = pd.DataFrame(rows, columns=["set", "way", "letters", "seconds", "accuracy %"])
    means = table.groupby(["set", "way"], sort=False).mean()
    _cases.show(f"To letter {LETTERS}, or the last that there is", means.to_dict("index"))


def _spelled(
    run: _cases.Run, classifier: str, rule: str, known: list[dynstop.Trial]
) -> tuple[int, float, float]:
    """Every way spells the same trials, which no calibration holds."""
    whole, pause = run.recording, run.study.pause
    trials = whole.trials[CALIBRATIONS[whole.paradigm.name][0] :][:LETTERS]
    speller = dynstop.Speller(classifier, rule).fit(replace(whole, trials=known), same_sitting=True)
    decisions = [speller.spell(trial) for trial in trials]
    seconds = sum(each.seconds + pause for each in [*known, *decisions]) - pause
    right = [d.key == trial.target for d, trial in zip(decisions, trials, strict=True)]
    return len(trials), seconds, 100 * float(np.mean(right))


if __name__ == "__main__":
    _cases.run(__doc__, rates, weak, start, reverse, twenty)
