"""A comparison's result in words, for the terminal and the report."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from dynstop._catalog import defaults
from dynstop.analysis.results import AS_RUN, GROUP, REPLAY, groups, labels
from dynstop.analysis.statistics import FEWEST_FOR_TEST, people_needed

# The titles of the result fields. A terminal has room for each of the two sets by itself.
RATES = {
    "trials": "Trials",
    "accuracy": "Accuracy",
    "interval": "95% CI",
    "seconds": "Time\n(s)",
    "itr": "ITR\n(bits/min)",
    "itr_interval": "95% CI",
    "clm": "CLM\n(1/min)",
}
STOPPING = {
    "reached": "Stopped\nearly",
    "reached_accuracy": "Accuracy when\nstopped early",
    "promised": "Target\naccuracy",
    "false_selections": "False\nselections",
    "delay": "Delay\n(ms)",
    "arrival": "Arrival\n(s)",
    "clock": "Clock",
}
TITLES = RATES | STOPPING
BELIEVED = {
    "delay": "Delay: how much later than in calibration the response came, at the end.",
    "arrival": "Arrival: the mean time from onset until the gaze was on the key.",
    "clock": "Clock: the flicker's true rate over its stated one.",
}
TESTS = {
    "measure": "Measure",
    "statistic": "Statistic",
    "estimate": "Difference [95% CI]",
    "effect": "Effect size [95% CI]",
    "p_holm": "p (Holm)",
}
ABOUT_TESTS = (
    "Tests are paired by person. W is Wilcoxon's, with the Hodges-Lehmann difference and the "
    "rank-biserial r; t comes with the mean difference and Cohen's dz."
)
_TESTED = {"itr": "ITR (bits/min)", "accuracy": "Accuracy (points)", "clm": "CLM (1/min)"}
# A delay below a quarter of a frame at 60 Hz is no news, and is left blank.
_LEAST_DELAY = 0.004
# With fewer trials of a method, one more error can move its ITR by over a tenth.
_FEWEST_TRIALS = 20
# The share of pilots whose cautious number of people is large enough.
_CAUTION = 0.8


def heading(group: Mapping[str, Any], people: int | None = None) -> str:
    """Such as `c-VEP, 32 keys, dry electrodes, 3 simulated people`."""
    parts = [defaults(group["paradigm"]).title, f"{group['keys']} keys"]
    if group["electrodes"]:
        parts.append(f"{group['electrodes']} electrodes")
    kind = "simulated " if group["simulated"] else ""
    if people is not None:
        parts.append(f"{people} {kind}{'person' if people == 1 else 'people'}")
    elif kind:
        parts.append(kind.strip())
    return ", ".join(parts)


def percent(target: float) -> str:
    """A target accuracy with all its digits: 99.5% is not 100%."""
    return f"{100 * target:.10g}%"


def marked(results: pd.DataFrame) -> pd.Series:
    """Each row's name, which says so if it is a replay of a session."""
    return labels(results) + replay_marks(results)


def replay_marks(results: pd.DataFrame) -> list[str]:
    mixed = {True: " (partly replay)", False: " (replay)"}
    return [mixed[AS_RUN in method] if REPLAY in method else "" for method in results["method"]]


def interval(row: Mapping[Any, Any], measure: str, factor: float, digits: int, dash: str) -> str:
    """A measure's confidence interval, cut to the values that it can take; empty if it has none."""
    ends = np.array([row.get(f"{measure}_{end}", np.nan) for end in ("low", "high")], float)
    ends = factor * ends.clip(0, 1 if measure == "accuracy" else np.inf)
    # Where all people agree, Student's interval is a point, which would claim too much.
    return dash.join(f"{end:.{digits}f}" for end in ends) if ends[1] - ends[0] > 1e-9 else ""


def formatted(results: pd.DataFrame) -> pd.DataFrame:
    """Those of the `TITLES` fields that the results have, as text; empty for NaN."""
    forms: dict[str, Callable[[float], str]] = {"promised": percent, "trials": "{:,}".format}
    forms |= dict.fromkeys(["seconds", "arrival"], "{:.2f}".format) | {"clock": "{:.3f}".format}
    forms |= dict.fromkeys(["itr", "clm"], "{:.1f}".format)
    forms["delay"] = lambda seconds: f"{1000 * seconds:+.0f}" * (abs(seconds) >= _LEAST_DELAY)
    cells = pd.DataFrame(index=results.index)
    for name in results.columns.intersection(list(TITLES)):
        form = forms.get(name, "{:.0%}".format)
        cells[name] = ["" if pd.isna(value) else form(value) for value in results[name]]
    if "people" in results:
        cells["people"] = results["people"].map("{:,}".format)
    rows = results.to_dict("records")
    shares = [interval(row, "accuracy", 100, 0, "-") for row in rows]
    cells["interval"] = [text and f"{text}%" for text in shares]
    cells["itr_interval"] = [interval(row, "itr", 1, 0, "-") for row in rows]
    return cells


def formatted_tests(tests: pd.DataFrame) -> pd.DataFrame:
    """The tests with the `TESTS` fields as text."""

    def bounded(value: float, low: float, high: float, form: str) -> str:
        ends = "" if np.isnan(low + high) else f" [{low:{form}}, {high:{form}}]"
        return "undefined" if np.isnan(value) else f"{value:{form}}{ends}"

    rows = []
    for row in tests.to_dict("records"):
        factor = 100 if row["measure"] == "accuracy" else 1
        estimate, low, high = (factor * row[name] for name in ("estimate", "low", "high"))
        statistic, effect = ("W", "r") if row["test"] != "t" else (f"t({row['people'] - 1})", "dz")
        size = bounded(row["effect_size"], row["effect_low"], row["effect_high"], ".2f")
        cells = {
            "measure": _TESTED[row["measure"]],
            "statistic": f"{statistic} = {row['statistic']:.4g}".replace("nan", "undefined"),
            "estimate": bounded(estimate, low, high, "+.1f"),
            "effect": f"{effect} = {size}",
            "p_holm": f"{row['p_holm']:.2g}".replace("nan", "undefined"),
        }
        rows.append(row | cells)
    return pd.DataFrame(rows, columns=[*tests.columns, "effect"])


def sample_sizes(tests: pd.DataFrame, difference: float) -> pd.DataFrame:
    """For each pair of a pilot, the people `needed` to find this difference in bits/min."""
    pilot = tests[(tests["measure"] == "itr") & (tests["test"] == "t") & (tests["sd"] > 0)]
    freedom = pilot["people"].to_numpy(int) - 1
    upper = pilot["sd"] * np.sqrt(freedom / stats.chi2.ppf(1 - _CAUTION, freedom))
    return pilot[[*GROUP, "condition", "a", "b", "people", "sd"]].assign(
        difference=difference,
        needed=[people_needed(difference, sd) for sd in pilot["sd"]],
        cautious=[people_needed(difference, sd) for sd in upper],
    )


def finding(
    means: pd.DataFrame, tests: pd.DataFrame | None = None, results: pd.DataFrame | None = None
) -> str:
    """The verdict on one group's summary, with the test of each difference that it names.

    It sets a classifier's best dynamic rule against its best fixed one, and the best condition
    against the worst. Empty if there is no such pair. `results` tell whose the means are.
    """
    ranked = means.dropna(subset="itr").sort_values("itr", ascending=False, kind="stable")
    if ranked.empty:
        return ""
    ranked = ranked.assign(label=labels(ranked), name=marked(ranked))
    if not (pairs := list(_pairs(ranked))):
        return ""
    if (ranked["accuracy"] < ranked["chance"]).all():
        return "No method is significantly above chance, so the rates mean nothing."
    rows = [row for _, *both in pairs for row in both]
    trials, people = (min(row[count] for row in rows) for count in ("trials", "people"))
    scant = trials < _FEWEST_TRIALS
    sentences = [f"Too few trials for a verdict: one method has only {trials}."] if scant else []
    for place, (lead, new, old) in enumerate(pairs):
        first, second = (_people(results, row["label"]) for row in (new, old))
        fair = old["itr"] and not scant and first == second
        gain = f" ({new['itr'] / old['itr'] - 1:+.0%})" if fair else ""
        # What both names begin with, such as the classifier, is said once.
        other = old["name"].removeprefix(new["label"].removesuffix(new["rule"]))
        sentences.append(
            "\n"
            * bool(place)
            + f"{lead.format(new['name']) or new['name']}: {new['itr']:.1f} bits/min{gain} at "
            f"{new['accuracy']:.0%} accuracy; {other}: {old['itr']:.1f} at {old['accuracy']:.0%}."
        )
        if first != second:
            sentences.append(f"These are not the same people: {len(first & second)} did both.")
        if tests is not None and people >= FEWEST_FOR_TEST:
            gap = difference(tests[tests["condition"].isna()], new["label"], old["label"])
            sentences += [f"Within people: {gap}"] * bool(gap)
    if people < FEWEST_FOR_TEST:
        sentences.append("Too few people to test the difference.")
    return " ".join(sentences).replace(" \n", "\n")


def difference(tests: pd.DataFrame, a: str, b: str) -> str:
    """The ITR of `a` minus that of `b`, with its interval and p; empty if that was not tested."""
    for first, second, sign in ((a, b, 1), (b, a, -1)):
        rows = tests[(tests["measure"] == "itr") & (tests["a"] == first) & (tests["b"] == second)]
        if len(rows):
            wilcoxon, t = rows[:2].to_dict("records")
            low, high = sorted([sign * t["low"], sign * t["high"]])
            # The interval is the t-test's, and may exclude 0 where a corrected p does not.
            corrected = f"t-test p = {t['p_holm']:.2g}, Wilcoxon p = {wilcoxon['p_holm']:.2g}"
            return (
                f"{sign * t['difference']:+.1f} bits/min (95% CI {low:+.1f} to {high:+.1f}, "
                f"n = {t['people']}; Holm-corrected {corrected.replace('nan', 'undefined')})."
            )
    return ""


def _people(results: pd.DataFrame | None, label: str) -> set[str]:
    if results is None:
        return set()
    return set(results["subject"][(labels(results) == label) & results["itr"].notna()])


def _pairs(ranked: pd.DataFrame) -> Iterator[tuple[str, pd.Series, pd.Series]]:
    """The rows to set against each other, each pair after the words that lead into it."""
    rules = [pair for _, rows in groups(ranked, ["condition"]) if (pair := _stopping(rows))]
    # Named blocks give each rule a condition of its own.
    if not rules and (pair := _stopping(ranked)):
        rules = [pair]
    yield from (("Dynamic stopping ({})", *pair) for pair in rules)
    shared = (rows for _, rows in groups(ranked, ["classifier", "rule"]) if len(rows) > 1)
    if (rows := next(shared, None)) is not None:
        yield "", rows.iloc[0], rows.iloc[-1]
    elif not rules and len(ran := ranked[ranked["method"] == AS_RUN]) > 1:
        yield "", ran.iloc[0], ran.iloc[1]


def _stopping(ranked: pd.DataFrame) -> tuple[pd.Series, pd.Series] | None:
    """The best dynamic and fixed rule of one classifier: only they show what the rule gains."""
    dynamic, fixed = ranked[ranked["reached"].notna()], ranked[ranked["reached"].isna()]
    paired = dynamic[dynamic["classifier"].isin(fixed["classifier"])]
    if paired.empty:
        return None
    new = paired.iloc[0]
    return new, fixed[fixed["classifier"] == new["classifier"]].iloc[0]
