"""The published methods on simulated people, beside their published accuracies; and the cost."""

import argparse
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import dynstop
from dynstop import Recording
from dynstop.paradigms import CVEP, SSVEP
from dynstop.simulation import Person

sys.path.append(str(Path(__file__).parents[1] / "experiments"))
import cvep_spueler2017
import p300_clements2016


def dynamic(seed: int) -> list[Recording]:
    return p300_clements2016.simulate(seed, small=False, grid="9x8")


def static(seed: int) -> list[Recording]:
    return [p300_clements2016.static_session(each) for each in dynamic(seed)]


def codes(seed: int) -> list[Recording]:
    return [each.take(range(128)) for each in cvep_spueler2017.simulate(seed, small=False)]


def forty(seed: int) -> list[Recording]:
    return [dynstop.simulate("ssvep", kind, seed, seconds=3.14) for kind in ("dry", "wet")]


def twelve(seed: int) -> list[Recording]:
    return [dynstop.simulate(SSVEP.keypad(), kind, seed, seconds=2.14) for kind in ("dry", "wet")]


# For each classifier and rule: the published accuracy in percent, dry and wet.
Published = dict[tuple[str, str], tuple[float, float | None]]
STUDIES: list[tuple[str, Callable[[int], list[Recording]], Published]] = [
    ("P300", static, {("swlda", "fixed:5x"): (42.8, 72.8)}),
    ("P300", dynamic, {("swlda", "bayes:0.9"): (79.0, 94.3)}),
    (
        "c-VEP",
        codes,
        {
            ("cca", "fixed:1x"): (39.8, None),
            ("cca", "fixed:2x"): (58.9, None),
            ("cca", "fixed:3x"): (55.9, None),
            ("cca", "correlation:0.4"): (75.9, None),
        },
    ),
    (
        "40 keys",
        forty,
        {("fbcca", "fixed:3.14s"): (66.0, 86.9), ("oacca", "fixed:3.14s"): (71.7, 92.3)},
    ),
    (
        "12 keys",
        twelve,
        {
            ("fbcca", "fixed:1.14s"): (53, 73),
            ("fbcca", "fixed:2.14s"): (73, 86),
            ("trca", "fixed:1.14s"): (62, 88),
            ("trca", "fixed:2.14s"): (73, 93),
        },
    ),
]


def accuracies(people: int, jobs: int) -> Iterator[dict[str, Any]]:
    for study, simulate, published in STUDIES:
        classifiers, rules = (list(dict.fromkeys(names)) for names in zip(*published, strict=True))
        cohort = [each for seed in range(people) for each in simulate(seed)]
        results = dynstop.compare(cohort, classifiers, rules, jobs=jobs).results
        ours = 100 * results.pivot_table("accuracy", ["classifier", "rule"], "electrodes")
        for condition, (dry, wet) in published.items():
            row = ours.loc[condition]
            yield {
                "study": study,
                "method": " ".join(condition),
                **{"dry": row["dry"], "published dry": dry},
                **{"wet": row.get("wet"), "published wet": wet},
            }


def costs() -> Iterator[str]:
    for paradigm in ("p300", "cvep", "ssvep"):
        start = time.process_time()
        seconds = dynstop.simulate(paradigm, "dry").seconds
        yield f"{paradigm}: {seconds:.0f} s of EEG in {time.process_time() - start:.2f} s of CPU"
    person, schedule = Person("cvep", "dry"), CVEP().schedule(9)
    tracemalloc.start()
    for trial in range(3 * 360):
        person.watch(schedule, trial % 32, 10.0 * trial)
        person.read(round(10 * person.sfreq))
        if (trial + 1) % 360 == 0:
            held = tracemalloc.get_traced_memory()[0] / 1e6
            yield f"a Person after {(trial + 1) // 360} h of spelling holds {held:.1f} MB"
    tracemalloc.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=8, metavar="N")
    parser.add_argument("--jobs", type=int, default=1, metavar="N")
    args = parser.parse_args()
    warnings.simplefilter("ignore", dynstop.DataWarning)
    print(f"Mean accuracy in percent of {args.people} simulated people, and as published")
    table = pd.DataFrame(accuracies(args.people, args.jobs)).set_index(["study", "method"])
    print(table.astype(float).to_string(float_format="{:.0f}".format, na_rep="-"), end="\n\n")
    print("\n".join(costs()))


if __name__ == "__main__":
    main()
