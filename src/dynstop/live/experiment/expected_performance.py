"""The accuracy and speed to expect, estimated on held-out calibration trials."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from dynstop.analysis.results import measures
from dynstop.live.protocol.plan import Plan
from dynstop.recording import Recording
from dynstop.speller import Speller
from dynstop.stopping import Decision, Rule, Timeline, Trace
from dynstop.writing.pace import longest


def expected_performance(speller: Speller, calibration: Recording) -> dict[str, Any]:
    """The figures of the speller's rule on its calibration trials, each one held out."""
    traces = [trace for trace in speller.calibration_.held_out if trace.target >= 0]
    fullest = max(calibration.trials, key=lambda trial: trial.seconds)
    repetitions = speller.paradigm_.repetitions(fullest.schedule)
    decisions = [_decided(speller.rule_, trace, repetitions) for trace in traces]
    targets = [trace.target for trace in traces]
    keys, pause = speller.paradigm_.n_keys, speller.calibration_.pause
    return measures(targets, decisions, speller.rule_, keys, pause) | {"delay": np.nan}


def too_poor(figures: dict[str, Any]) -> bool:
    """Whether errors would come faster than backspace mends them, or guessing could do as well."""
    return bool(figures["accuracy"] < max(0.5, figures["chance"]))


def in_words(figures: dict[str, Any], name: str = "") -> str:
    opening = f"With {name}, expect" if name else "Expect"
    return (
        f"{opening} about {figures['accuracy']:.0%} accuracy "
        f"({figures['accuracy_low']:.0%} to {figures['accuracy_high']:.0%}), "
        f"{figures['seconds']:.1f} s a selection and {figures['clm']:.1f} correct letters a minute."
    )


def advice(plan: Plan) -> dict[str, str]:
    """What to change when selections are "slow", and when they are "stuck"."""
    changes = ["reseat the electrodes"]
    if plan.protocol.no_calibration:
        changes.append("calibrate, by leaving out --no-calibration")
    if not plan.patient:
        changes.append(f"allow more time with --max-seconds {longest(plan.limit):g}")
    remedy = f"{', or '.join(changes)}. `dynstop talk --large-keys` needs less signal."
    return {
        "slow": f"Selections are slow. To speed them up, {remedy}",
        "stuck": f"Selections keep running out of time. If the person is trying, {remedy}",
    }


def longer_trials(speller: Speller, plan: Plan) -> str | None:
    """What longer trials would bring, if most calibration trials were too short for the rule.

    The attended key stands out from the others by some standard deviations, which grow with the
    square root of time.
    """
    traces = [t for t in speller.calibration_.held_out if t.target >= 0 and t.looks]
    stopped = [any(map(speller.rule_.decide, trace.looks)) for trace in traces]
    if not speller.rule_.dynamic or not traces or np.mean(stopped) > 0.5:
        return None
    scores = np.array([trace.looks[-1].scores for trace in traces])
    attended = np.eye(keys := scores.shape[1], dtype=bool)[[trace.target for trace in traces]]
    others = scores[~attended].reshape(len(traces), -1)
    spread = np.sqrt(others.var(axis=1, ddof=1).mean()) if keys > 2 else np.std(others)
    lead = (scores[attended] - others.mean(axis=1)).mean() / (spread or np.inf)
    # With less of a lead than twice its standard error, there may be no response at all.
    if not lead > 2 / np.sqrt(len(traces)):
        return None
    recorded = np.median([trace.looks[-1].seconds for trace in traces])
    # The lead at which 19 of 20 trials have no rival in front, by the union bound.
    needed = recorded * (np.sqrt(2) * ndtri(1 - 0.05 / (keys - 1)) / lead) ** 2
    if needed <= recorded:
        return None
    remedy = f"A selection may take up to {plan.longest:g} s"
    if not plan.patient and 2 * needed > plan.limit:
        remedy = f"Give --max-seconds {longest(plan.limit):g}"
    return (
        f"That is for trials of {recorded:.1f} s. By extrapolation, a right selection needs about "
        f"{needed:.0f} s, and less with better contact. {remedy}."
    )


def _decided(rule: Rule, trace: Trace, repetitions: np.ndarray) -> Decision:
    times = np.array([look.seconds for look in trace.looks])
    wanted = rule.looks(Timeline(times, repetitions))
    # The trace has the classifier's own looks only, so the nearest stands in for any other.
    for time in wanted[wanted <= times[-1] + 0.05]:
        if decision := rule.decide(trace.looks[int(np.argmin(np.abs(times - time)))]):
            return decision
    return rule.guess(trace.looks[-1])
