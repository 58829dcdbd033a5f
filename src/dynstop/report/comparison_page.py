"""What the report of a comparison says."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from dynstop.analysis import Comparison
from dynstop.analysis.comparison.detail import SIGNAL_MEASURES
from dynstop.analysis.comparison.splits import is_held_out
from dynstop.analysis.results import AS_RUN, groups, labels
from dynstop.analysis.statistics import FEWEST_FOR_CORRELATION, accuracy_interval
from dynstop.report import comparison_figures as people
from dynstop.report import trial_figures as trials
from dynstop.report._parts import Column, Page, Picture, Section, Table, Wanted, pictures, tabled
from dynstop.report._tables import SPELLER, parts
from dynstop.report.comparison_paper import methods
from dynstop.report.comparison_summary import (
    ABOUT_TESTS,
    BELIEVED,
    TESTS,
    TITLES,
    finding,
    formatted,
    formatted_tests,
    marked,
    replay_marks,
)
from dynstop.report.quality_summary import MEASURE_TITLES, rows_of

if TYPE_CHECKING:
    from dynstop.live import Session

_RESULT_COLUMNS: list[Column] = [
    ("Person", "subject", None),
    ("Electrodes", "electrodes", None),
    ("Condition", "condition", None),
    ("Classifier", "classifier", None),
    ("Rule", "rule", None),
    ("People", "people", "s"),
    *((title.replace("\n", " "), name, "s") for name, title in TITLES.items()),
    ("Significance bound", "chance", ".0%"),
]
ABOUT_FIGURES = [
    "Time runs from the onset of stimulation to the last sample used. The information transfer "
    "rate (ITR, by Wolpaw's formula) and the correct letters per minute (CLM; each error costs a "
    "backspace) add the pause between selections.",
    "A dynamic rule has stopped early when it selects before the time limit; its target accuracy "
    "covers those selections. A person's confidence interval (CI) is Wilson's, and that of a mean "
    "is Student's. Chance is one over the "
    "number of keys, and the significance bound is the lowest accuracy that is above chance in a "
    "one-sided binomial test at p ≤ 0.05.",
    "False selections are the share of idle trials that selected a key. "
    + " ".join(BELIEVED.values()),
]
STOPPING_TIMES = "Stopping times. A last jump holds the trials that ran to the time limit."
KEYBOARD_ERRORS = "Errors on the keyboard: times missed, of times attended."

_EVIDENCE = (
    "The evidence through one person's slowest early stop, if there was one. The fitted "
    "threshold for stopping may lie above or below the target accuracy."
)
_LEARNING = (
    "against the selection's number. Later points average more. With 3 people or more, bands are "
    "95% CIs."
)
_TEST_COLUMNS: list[Column] = [
    ("Within", "within", None),
    ("First", "a", None),
    ("Second", "b", None),
    *((title, name, None if name == "measure" else "s") for name, title in TESTS.items()),
    ("People", "people", ","),
]
# The factor and the decimals of each SD in a table.
_SPREADS = {"accuracy": (100, 0), "seconds": (1, 2), "itr": (1, 1), "clm": (1, 1)}
_OFFLINE = (
    "Offline, each test trial was spelled by the same loop as in a live session. Classifiers, "
    "rules and the best fixed length were fitted on calibration trials alone. A classifier that "
    "adapts learned from its own earlier selections and from cued keys, under each rule by itself. "
    "A curve of fixed lengths reads it as it had learned under its first fixed rule, or else under "
    "its first rule."
)
_MOSTLY = 0.95


def comparison_page(comparison: Comparison) -> Page:
    sections = []
    for title, own in zip(*parts(comparison, comparison.results, SPELLER), strict=True):
        if own.results["subject"].nunique() > 1:
            tables = [result_table("Means over people, ± SD", own.summary.drop(columns="chance"))]
            tests = tabled("Paired tests, with Holm's correction", _tests(own.tests), _TEST_COLUMNS)
            details = [tests, result_table("Each person", own.results)]
        else:
            tables, details = [result_table(own.results["subject"].iloc[0], own.results)], []
        sections.append(Section(title, [*_finding(own)], tables, _pictures(own), details))
    results = comparison.results
    chances = [f"{1 / keys:.1%} with {keys} keys" for keys in results["keys"].unique()]
    method = [methods(comparison), *ABOUT_FIGURES, f"Chance is {' and '.join(chances)}."]
    if (results["method"] != AS_RUN).any():
        method.append(_OFFLINE)
    if len(comparison.tests):
        method.append(ABOUT_TESTS)
    kinds = results["reached"].isna().nunique()
    return Page(
        "Fixed against dynamic stopping" if kinds > 1 else "Speller results",
        list(results["simulated"]),
        sections,
        method,
        comparison.settings,
        comparison.notes,
        comparison.failures,
    )


def result_table(title: str, results: pd.DataFrame) -> Table:
    """Without the person or the electrodes where all rows agree in them."""
    same = [name for name in ("subject", "electrodes") if name in results]
    results = results.drop(columns=[n for n in same if results[n].nunique(dropna=False) == 1])
    cells = formatted(results)
    for name, (factor, digits) in _SPREADS.items():
        if f"{name}_sd" in results:
            spreads = (factor * results[f"{name}_sd"]).map(f" ± {{:.{digits}f}}".format)
            cells[name] += spreads.where(results[f"{name}_sd"].notna(), "")
    if "method" in results:
        results["rule"] += replay_marks(results)
    return tabled(title, results.assign(**dict(cells.replace("", None).items())), _RESULT_COLUMNS)


def _finding(comparison: Comparison) -> Iterator[str]:
    several = comparison.summary["electrodes"].nunique(dropna=False) > 1
    for names, means in groups(comparison.summary.dropna(subset="itr"), ["electrodes"]):
        lead = f"{(names['electrodes'] or 'unstated').title()} electrodes. " if several else ""
        lead += "With no calibration. " if comparison.settings.get("no_calibration") else ""
        means = means.assign(name=marked(means))
        best = means.sort_values("itr", kind="stable").iloc[-1]
        gain = finding(means, *(rows_of(t, names) for t in (comparison.tests, comparison.results)))
        figures = f"{best['itr']:.1f} bits/min, {best['accuracy']:.0%} accuracy, "
        figures = "" if gain and best["reached"] >= 0 else figures
        yield (
            f"{(lead + gain).strip()} The highest ITR is that of {best['name']} "
            f"({figures}{best['seconds']:.2f} s a selection)."
        ).strip()
        for row in means.dropna(subset=["promised", "reached_accuracy"]).to_dict("records"):
            sure = round(row["reached"] * row["trials"])
            if accuracy_interval(round(sure * row["reached_accuracy"]), sure)[1] < row["promised"]:
                yield (
                    f"{lead}{row['name']} missed its target accuracy: "
                    f"{row['reached_accuracy']:.0%} when it stopped early."
                )
            elif row["accuracy"] < row["promised"] and row["reached"] < _MOSTLY:
                yield (
                    f"{lead}{row['name']} stopped early in "
                    f"{row['reached']:.0%} of trials, with an accuracy of "
                    f"{row['reached_accuracy']:.0%}. The others ran to the time limit."
                )
    if comparison.summary["itr"].isna().all():
        yield "No test trial has a known key, so there is no accuracy."


def _tests(tests: pd.DataFrame) -> pd.DataFrame:
    within = tests["condition"].where(tests["condition"].notna(), tests["electrodes"])
    return formatted_tests(tests.assign(within=within))


def learning_pictures(result: "Comparison | Session") -> list[Wanted]:
    """The two learning curves, as `pictures` takes them."""
    return [
        (partial(trials.learning_curve, result, measure), f"learning-{measure}", f"{x} {_LEARNING}")
        for measure, x in (("seconds", "Learning curve: time"), ("accuracy", "Accuracy"))
    ]


def _pictures(own: Comparison) -> list[Picture]:
    curve = (
        "against time. Lines are fixed lengths, and bands 95% CIs; filled points are dynamic rules."
    )
    wanted: list[Wanted] = [
        (partial(people.time_curve, own, "accuracy"), "accuracy", f"Accuracy {curve}"),
        (partial(people.time_curve, own, "itr"), "bit-rate", f"ITR {curve}"),
    ]
    paired = labels(own.results).nunique() > 1 or own.results["electrodes"].nunique() > 1
    if paired and own.results["subject"].nunique() > 1:
        wanted += [
            (
                partial(people.paired_results, own, measure),
                f"paired-{measure}",
                f"Each person's {x}, and the mean with its 95% CI.",
            )
            for measure, x in (("accuracy", "accuracy"), ("itr", "ITR"))
        ]
    # Every fold starts from a full calibration, so folds have no learning curve.
    if not own.results["method"].map(is_held_out).all():
        place = 0 if own.settings.get("no_calibration") else len(wanted)
        wanted[place:place] = learning_pictures(own)
    wanted += [
        (partial(trials.stopping_times, own), "stopping-times", STOPPING_TIMES),
        (partial(people.promises, own), "promises", "Accuracy against its target."),
        (partial(trials.keyboard_errors, own), "keyboard", KEYBOARD_ERRORS),
        (partial(trials.evidence, own), "evidence", _EVIDENCE),
    ]
    for measure in SIGNAL_MEASURES if len(own.signals) else ():
        if (
            own.signals["subject"][own.signals["measure"] == measure].nunique()
            >= FEWEST_FOR_CORRELATION
        ):
            caption = f"{MEASURE_TITLES[measure].split(',')[0]} against accuracy, per person."
            wanted.append((partial(people.signal_against_accuracy, own, measure), measure, caption))
    return pictures(wanted)
