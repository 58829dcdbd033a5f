"""Figures of single selections."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from dynstop.analysis import Comparison
from dynstop.analysis.comparison.detail import ARTIFACT_MICROVOLTS
from dynstop.analysis.results import ARM, GROUP, labels
from dynstop.errors import _unknown
from dynstop.report._drawing import (
    BLACK,
    GREY,
    ORANGE,
    Panels,
    as_shares,
    legend,
    panels,
    people_band,
    plain,
    style,
)
from dynstop.report._tables import NO_DETAIL, as_comparison, meanings, parts

if TYPE_CHECKING:
    from dynstop.live import Session

_LEARNED = {"seconds": "Time per selection (s)", "accuracy": "Accuracy"}
# Each stretch of a learning curve ends this many times later than the one before.
_STRETCH = 1.5
_MOST_LABELLED_KEYS = 150
# A trial that is marked all over, as in a file of converter units, shows nothing.
_MOST_MARKED = 0.25


def stopping_times(result: "Comparison | Session", ax: Panels = None) -> Figure:
    """Draw, for each dynamic rule, the share of trials that had ended by each time.

    Parameters
    ----------
    result : Comparison or Session
        From `compare` or `live.run`.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, one for each panel. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each group of people.
    """
    comparison = as_comparison(result)
    titles, shown = parts(comparison, comparison.results.dropna(subset="reached"))
    lacking = "there is no dynamic rule with a known key. Use confidence, bayes or correlation."
    figure, axes = panels(titles, ax, lacking, (5.2, 4.2))
    # Each method has the colour of its place among all, as in the other figures.
    every = [*labels(comparison.results).unique()]
    for panel, own in zip(axes, shown, strict=True):
        trials = _attended(own.trials)
        for name in labels(own.results.dropna(subset="reached")).unique():
            times = np.sort(trials["seconds"][labels(trials) == name])
            shares = np.linspace(0, 1, len(times) + 1)
            # Many trials end at the same look; the last of them gives the height.
            last = np.r_[True, np.diff(times) > 0, True]
            label = plain(f"{name}, median {np.median(times):.2g} s")
            line: dict[str, Any] = style(every.index(name)) | {"marker": None}
            panel.step(np.r_[0, times][last], shares[last], where="post", label=label, **line)
        panel.set(xlabel="Time from onset (s)", ylabel="Trials ended")
        panel.set_xlim(left=0)
        as_shares(panel)
        legend(panel, outside=True, about=meanings(own.results))
    return figure


def learning_curve(
    result: "Comparison | Session", measure: str = "seconds", ax: Panels = None
) -> Figure:
    """Draw the time or the accuracy of selections against their number.

    A point is the mean over people and over a stretch of selections, which widens as they go on.
    The band is its 95% confidence interval over 3 or more. The curve ends where fewer than half of
    them are left. Cued trials are not counted.

    Parameters
    ----------
    result : Comparison or Session
        From `compare` or `live.run`.
    measure : {"seconds", "accuracy"}
        What to draw.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, one for each panel. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each group of people.
    """
    if measure not in _LEARNED:
        raise _unknown("measure", measure, _LEARNED)
    comparison = as_comparison(result)
    titles, shown = parts(comparison, _selections(comparison.trials).dropna(subset=measure))
    lacking = "no trial has a known key, so there is no learning curve."
    figure, axes = panels(titles, ax, lacking, (5.2, 4.2))
    for panel, own in zip(axes, shown, strict=True):
        trials = _selections(own.trials).dropna(subset=measure)
        for place, (name, rows) in enumerate(trials.groupby(labels(trials), sort=False)):
            rows = rows[rows["number"] <= rows.groupby("subject")["number"].max().median()]
            stretches = np.floor(np.log(rows["number"]) / np.log(_STRETCH))
            people = rows.pivot_table(measure, "subject", stretches)
            numbers, line = rows.groupby(stretches)["number"].mean(), style(place)
            panel.plot(numbers, people.mean(), label=plain(name), markersize=4, **line)
            people_band(panel, numbers, people, line["color"])
        panel.set(xscale="log", xlabel="Number of the selection", ylabel=_LEARNED[measure])
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        panel.xaxis.set_minor_formatter(NullFormatter())
        if measure == "accuracy":
            as_shares(panel)
        else:
            panel.set_ylim(0, 1.08 * panel.dataLim.ymax)
        legend(panel, outside=True, about=meanings(own.results))
    return figure


def keyboard_errors(
    result: "Comparison | Session", method: str | None = None, ax: Panels = None
) -> Figure:
    """Draw how often each key was missed, of the times that it was attended.

    The labels are those of the first person's keyboard.

    Parameters
    ----------
    result : Comparison or Session
        From ``compare(..., detail=True)`` or `live.run`.
    method : str, optional
        A classifier and a rule, such as "swlda fixed:5x". By default the last.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, one for each panel. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each group of people.
    """
    comparison = as_comparison(result)
    trials = _attended(comparison.trials)
    trials = trials if method is None else trials[labels(trials) == method]
    titles, shown = parts(comparison, trials if len(comparison.keyboards) else trials[:0])
    names = [method or labels(own.results).iloc[-1] for own in shown]
    known = ", ".join(labels(comparison.results).unique())
    lacking = f"there are no trials of {method or 'a known key'}. The methods are {known}."
    titles = [f"{title}\n{name}" for title, name in zip(titles, names, strict=True)]
    figure, axes = panels(titles, ax, NO_DETAIL if len(trials) else lacking, (5.2, 4.2))
    keyboards = [_missed(own, name) for own, name in zip(shown, names, strict=True)]
    # One scale for all panels, so that dry and wet can be compared by eye.
    top = max(20.0, *(100 * (keys["sum"] / keys["count"]).max() for keys in keyboards))
    for panel, keys in zip(axes, keyboards, strict=True):
        grid = np.full((keys["row"].max() + 1, keys["column"].max() + 1), np.nan)
        grid[keys["row"], keys["column"]] = 100 * keys["sum"] / keys["count"]
        mesh = panel.pcolormesh(grid, cmap="Oranges", vmin=0, vmax=top, edgecolors="w", linewidth=2)
        for key in keys.to_dict("records") if len(keys) <= _MOST_LABELLED_KEYS else ():
            tried = not np.isnan(key["count"])
            dark = grid[key["row"], key["column"]] > 0.6 * top
            panel.text(
                key["column"] + 0.5,
                key["row"] + 0.5,
                plain(key["label"][:6]) + (f"\n{key['sum']:.0f}/{key['count']:.0f}" * tried),
                color="white" if dark else BLACK if tried else GREY,
                fontsize=min(9.0, 68 / max(grid.shape)),
                ha="center",
                va="center",
            )
        panel.set_ylim(len(grid), 0)
        panel.set_axis_off()
        panel.figure.colorbar(mesh, ax=panel, label="Missed (%)", ticks=MaxNLocator(5), shrink=0.8)
    return figure


def evidence(comparison: Comparison, subject: str | None = None, ax: Panels = None) -> Figure:
    """Draw the probability of the attended key through one trial, with its artifacts marked.

    The trial is the person's slowest early stop, under the last rule that has a posterior.

    Parameters
    ----------
    comparison : Comparison
        From ``compare(..., detail=True)``.
    subject : str, optional
        Whose trial. By default the person with most artifacts, among those who stopped early and
        whose looks are mostly clean.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, one for each panel. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each group of people.
    """
    rows = comparison.evidence
    rows = rows[rows["subject"] == subject] if subject is not None and len(rows) else rows
    titles, shown = parts(comparison, rows)
    chosen = []
    for own in shown:
        looks = own.evidence[labels(own.evidence) == labels(own.evidence).iloc[-1]]
        results = own.results[labels(own.results) == labels(looks).iloc[0]]
        sure = looks["subject"].isin(results["subject"][results["reached"] > 0])
        marked = (
            (looks[sure] if sure.any() else looks).groupby("subject", sort=False)["artifact"].mean()
        )
        name = subject or marked.where(marked <= _MOST_MARKED, -marked).idxmax()
        chosen.append(looks[looks["subject"] == name])
    titles = [
        f"{title}\n{looks['subject'].iloc[0]}, trial {looks['trial'].iloc[0]}, "
        + labels(looks).iloc[0]
        for title, looks in zip(titles, chosen, strict=True)
    ]
    lacking = "there is no such evidence. Call compare with detail=True and confidence or bayes."
    figure, axes = panels(titles, ax, lacking, (5.2, 4.2))
    for panel, own, looks in zip(axes, shown, chosen, strict=True):
        times = looks["seconds"].to_numpy()
        lines = {"attended": "Attended key", "rival": "Strongest other key"}
        for number, (column, label) in enumerate(lines.items()):
            dots: dict[str, Any] = {"markersize": 3, "markevery": 1 + len(times) // 40}
            panel.plot(times, looks[column], label=label, **style(number), **dots)
        promised = own.results["promised"][labels(own.results) == labels(looks).iloc[0]].max()
        if not np.isnan(promised):
            panel.axhline(
                promised, color=BLACK, linestyle=":", linewidth=1, label="Target accuracy"
            )
        spans = np.column_stack([np.r_[0, times[:-1]], times])[looks["artifact"].to_numpy(bool)]
        for number, (start, end) in enumerate(spans):
            mark = None if number else f"Artifact above {ARTIFACT_MICROVOLTS:g} µV"
            panel.axvspan(start, end, color=ORANGE, alpha=0.35, linewidth=0, label=mark)
        panel.set_xlabel("Time from onset (s)" + ("" if len(spans) else "; no artifact was found"))
        panel.set_ylabel("Probability")
        panel.set_xlim(left=0)
        as_shares(panel)
        legend(panel, outside=True)
    return figure


def _missed(comparison: Comparison, method: str) -> pd.DataFrame:
    """The keys, with the `count` of trials that attended each and the `sum` that missed it."""
    trials = _attended(comparison.trials[labels(comparison.trials) == method])
    missed = (trials["key"] != trials["target"]).fillna(True)
    tally = missed.groupby(trials["target"]).agg(["sum", "count"])
    return comparison.keyboards.drop_duplicates("key").join(tally.astype(float), on="key")


def _selections(trials: pd.DataFrame) -> pd.DataFrame:
    """The trials that are not idle, with their `number` from 1, and `accuracy` where known."""
    trials = trials[trials["target"].fillna(0) >= 0]
    earlier = trials.groupby(["subject", *GROUP, *ARM], dropna=False).cumcount()
    right = (trials["key"].fillna(-1) == trials["target"]).astype(float)
    return trials.assign(number=earlier + 1, accuracy=right)


def _attended(trials: pd.DataFrame) -> pd.DataFrame:
    return trials[trials["target"].fillna(-1) >= 0]
