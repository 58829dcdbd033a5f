"""Artifacts, their kinds and costs, and signal quality, dry against wet."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from dynstop.analysis.assessment.costs import Costs
from dynstop.analysis.cohort.people import Inputs, Progress, for_each_person
from dynstop.analysis.conditions import named_channels
from dynstop.analysis.quality.inspection import PERSON, Inspection
from dynstop.analysis.results import groups
from dynstop.analysis.statistics import TEST_COLUMNS, paired_tests
from dynstop.artifacts.detectors import annotations
from dynstop.errors import InputError

STUDY = ["paradigm", "simulated", "condition"]
LEVEL = ["detector", "threshold"]

_THRESHOLDS = (60, 10, 20, 30, 40, 50, 80, 100, 150, 200)
_COLUMNS = {
    "faults": ["file", "channel", "kind", "text"],
    "events": ["file", "trial", "channel", "detector", "seconds", "microvolts", "kind"],
    "measures": ["channel", "measure", "value"],
    "spectra": ["channel", "hertz", "power"],
    "waveforms": ["channel", "response", "seconds", "microvolts"],
    "artifacts": ["file", "trial", "kind", "start", "seconds", "channels", "microvolts", "elapsed"],
    "kinds": ["kind", "count", "per_minute", "minutes"],
    "traces": ["kind", "example", "elapsed", "channel", "touched", "seconds", "microvolts"],
    "costs": [
        *("channel", "itr", "itr_without", "accuracy"),
        *("kept_low", "kept_high", "verdict", "trials", "trials_without", "method"),
    ],
    "kind_costs": [
        *("kind", "rule", "trials", "touched", "accuracy_with", "accuracy_without"),
        *("seconds_with", "seconds_without", "window", "p"),
    ],
    "fewest": ["channels", "itr", "itr_fewest", "confirmed", "trials"],
}


@dataclass(frozen=True, eq=False)
class Quality:
    """Artifact rates and signal quality as tidy data frames, from `signal_quality`.

    Every table has a manifest's ``condition``. Conditions never share a mean or a test.

    Attributes
    ----------
    results : DataFrame
        A row per person, electrode type, ``channel``, ``detector`` and ``threshold`` in µV, with
        ``count``, ``per_minute``, the ``minutes`` examined, where they were ``counted``, and
        whether the channel is ``usable``. One with no EEG of its own joins no mean or test.
    summary : DataFrame
        ``per_minute`` as the mean over each person's channels, then over ``people``.
    tests : DataFrame
        Paired tests of ``dry`` against ``wet`` for each ``measure``, in each ``channel`` and
        (where that is null) over all channels.
    faults : DataFrame
        Each contact fault's ``file``, ``channel``, ``kind`` and ``text``.
    events : DataFrame
        Each detector's peaks above the main threshold: ``microvolts``, ``kind``, and ``seconds``
        from the first sample of the ``file``, or of the ``trial`` in a file of trials alone.
    measures : DataFrame
        A ``value`` per person, ``channel`` and ``measure``: the band powers in µV², and where
        they apply ``impedance`` in kΩ, ``narrow_band_snr`` and ``wide_band_snr`` in dB,
        ``p300_amplitude`` in µV, ``p300_latency`` in seconds, ``cvep_amplitude`` in µV rms and
        ``cvep_accuracy``.
    spectra : DataFrame
        ``power`` in µV²/Hz per person, ``channel`` and ``hertz`` up to 70.
    waveforms : DataFrame
        Each person's mean ``response`` at one ``channel``: ``seconds`` and ``microvolts``.
    settings : mapping
        The options, among them the main ``threshold``.
    notes, failures : tuple of str
        What was assumed or left out, and the files that gave no results.
    artifacts : DataFrame
        What `dynstop.artifacts.classify` finds in the whole of each ``file``. ``start`` is timed
        like the events, and ``elapsed`` along all of a person's files and trials.
    kinds : DataFrame
        Their ``count`` and rate ``per_minute``, for each person and ``kind``.
    traces : DataFrame
        The EEG around each kind's "typical" and "worst" ``example``, without mains.
    costs : DataFrame
        A row per person and ``channel``: the held-out bits a minute, ``itr``, the same
        ``itr_without`` the channel, and a ``verdict`` of "needed", "dispensable" or "unclear".
        This table and the next two are empty without ``cost=True``.
    kind_costs : DataFrame
        A row per person, ``kind`` and ``rule``: the share of trials ``touched``, and the accuracy
        and seconds with and without it.
    fewest : DataFrame
        A row per set of ``channels`` that half of a person's trials chose: its ``itr_fewest`` on
        the other half, and whether that ``confirmed`` 95% of the ``itr`` with all channels.
    """

    results: pd.DataFrame
    summary: pd.DataFrame
    tests: pd.DataFrame
    faults: pd.DataFrame
    events: pd.DataFrame
    measures: pd.DataFrame
    spectra: pd.DataFrame
    waveforms: pd.DataFrame
    settings: Mapping[str, object]
    notes: tuple[str, ...]
    failures: tuple[str, ...]
    artifacts: pd.DataFrame = field(default_factory=pd.DataFrame)
    kinds: pd.DataFrame = field(default_factory=pd.DataFrame)
    traces: pd.DataFrame = field(default_factory=pd.DataFrame)
    costs: pd.DataFrame = field(default_factory=pd.DataFrame)
    kind_costs: pd.DataFrame = field(default_factory=pd.DataFrame)
    fewest: pd.DataFrame = field(default_factory=pd.DataFrame)

    def annotations(self, *, kinds: bool = False) -> "mne.Annotations":
        """Convert the artifacts of one continuous recording for MNE.

        ``raw.set_annotations`` replaces the markers, so give it ``raw.annotations + these``.

        Parameters
        ----------
        kinds : bool
            Mark each artifact once, on its channels and for as long as it lasts, as ``BAD_eye``,
            ``BAD_pop`` and so on.

        Returns
        -------
        mne.Annotations
            By default the detectors' peaks: ``BAD_ar`` or ``BAD_wavelet``, each on its channel and
            0.5 s long. From MNE 1.10 on, their ``extras`` hold the ``kind``.
        """
        rows = self.artifacts if kinds else self.events
        if len(rows[[*PERSON, "file"]].drop_duplicates()) > 1 or rows["trial"].notna().any():
            raise InputError(
                "these events are on several time lines. Measure one continuous recording. To join "
                "a file's trials into one, measure dynstop.read(dynstop.io.to_raw(recording))."
            )
        seconds = rows["seconds"].to_numpy(float)
        if not kinds:
            return annotations(seconds, *(list(rows[c]) for c in ("detector", "channel", "kind")))
        names = [f"BAD_{kind}" for kind in rows["kind"]]
        return mne.Annotations(list(rows["start"]), seconds, names, ch_names=list(rows["channels"]))

    def __repr__(self) -> str:
        main = self.summary[self.summary["threshold"] == self.settings["threshold"]]
        main = main.drop(columns="condition") if main["condition"].isna().all() else main
        return str(main.round(2).to_string(index=False))


def signal_quality(
    recordings: Inputs,
    thresholds: float | Sequence[float] | None = None,
    *,
    channels: Sequence[str] | None = None,
    whole: bool = False,
    cost: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    cache: str | Path | None = None,
    progress: Progress | None = None,
) -> Quality:
    """Sort artifacts, name contact faults, measure the signal, and test dry against wet.

    Parameters
    ----------
    recordings : Recording, path, io.Source or an iterable of them
        The EEG. A path is a file or a folder.
    thresholds : float or sequence of float, optional
        In µV; by default 60, and a range from 10 to 200. The first is the main one, at which
        events are listed and single channels tested.
    channels : sequence of str, optional
        Use only these channels.
    whole : bool
        Count over the whole recording, even where it has pauses between trials.
    cost : bool
        Also spell held-out trials, to measure what each kind of artifact costs and what each
        channel is worth.
    jobs, scheduler, cache, progress : optional
        As in `compare`. With `cost`, the number of people done includes fractions.

    Returns
    -------
    Quality

    Examples
    --------
    >>> import dynstop
    >>> quality = signal_quality(dynstop.simulate("ssvep", "dry", trials=4, seconds=2), 60)
    >>> quality.summary["detector"].tolist()
    ['ar', 'wavelet']
    """
    given = [float(each) for each in np.ravel(_THRESHOLDS if thresholds is None else thresholds)]
    if not given or not all(0 < each <= 1e9 for each in given):
        raise InputError(f"the thresholds are {given}. Give them in µV, above 0 and up to 1e9.")
    names = named_channels(channels)
    bar = _Bar(progress)
    costs = Costs(bar.within) if cost else None
    work = Inspection(tuple(sorted(set(given))), given[0], names, whole, costs)
    outcome = for_each_person(
        work, recordings, names, jobs=jobs, scheduler=scheduler, cache=cache, progress=bar.people
    )
    results = outcome.tables["results"]
    tables = {
        name: outcome.tables.get(name, pd.DataFrame()).reindex(columns=[*PERSON, *columns])
        for name, columns in _COLUMNS.items()
    }
    for name in ("events", "artifacts"):
        tables[name] = tables[name].astype({"trial": "Int64"})
    for name in ("spectra", "waveforms", "traces"):
        curve = _COLUMNS[name][-2:]
        long = tables[name].explode(curve, ignore_index=True).astype(dict.fromkeys(curve, float))
        tables[name] = long.dropna(
            subset=curve[:1] if name == "traces" else curve, ignore_index=True
        )
    tested = [*STUDY, "measure", *LEVEL, "channel", "dry", "wet", *TEST_COLUMNS]
    tests = pd.DataFrame([*_tests(results, tables["measures"], given[0])], columns=tested)
    tables |= {"results": results, "summary": _summary(results), "tests": tests}
    for table in tables.values():
        # Columns keep their places from release to release, so the newest goes last.
        table["condition"] = table.pop("condition")
    return Quality(
        **tables,
        settings={
            "threshold": given[0],
            "thresholds": list(work.thresholds),
            "channels": names,
            "whole": whole,
            "cost": cost,
        },
        notes=outcome.notes,
        failures=outcome.failures,
    )


@dataclass
class _Bar:
    """Passes on the number of people done, with the share of the one in hand."""

    progress: Callable[[Any, int], None] | None
    done: float = 0
    total: int = 1

    def people(self, done: int, total: int) -> None:
        self.done, self.total = done, total
        if self.progress:
            self.progress(done, total)

    def within(self, share: float) -> None:
        if self.progress:
            self.progress(self.done + share, self.total)


def person_rates(results: pd.DataFrame) -> pd.DataFrame:
    """Each person's `per_minute` at each detector and threshold: the mean of usable channels."""
    usable = results[results["usable"]]
    rates = usable.groupby([*PERSON, *LEVEL], sort=False, dropna=False)["per_minute"]
    return rates.mean().reset_index()


def _summary(results: pd.DataFrame) -> pd.DataFrame:
    rates = person_rates(results).groupby([*STUDY, "electrodes", *LEVEL], sort=False, dropna=False)
    return rates["per_minute"].agg(people="count", per_minute="mean", sd="std").reset_index()


def _tests(
    results: pd.DataFrame, measures: pd.DataFrame, threshold: float
) -> Iterator[dict[str, Any]]:
    """Test dry against wet. Holm corrects over a detector's thresholds or a measure's channels."""
    rates = results[results["usable"]].assign(measure="per_minute", value=results["per_minute"])
    for names, rows in groups(rates, [*STUDY, "measure", "detector"]):
        yield from _family(names, rows, "threshold")
        main = rows[rows["threshold"] == threshold]
        yield from _family(names | {"threshold": threshold}, main, "channel")
    for names, rows in groups(measures, [*STUDY, "measure"]):
        yield from _family(names, rows, "measure")
        yield from _family(names, rows, "channel")


def _family(names: dict[str, Any], rows: pd.DataFrame, member: str) -> Iterator[dict[str, Any]]:
    if rows["electrodes"].nunique() < 2:
        return
    means = rows.groupby([member, "subject", "electrodes"], sort=False)["value"].mean().unstack()
    people = means.dropna().groupby(level=member, sort=False)
    pairs = {value: (own["dry"], own["wet"]) for value, own in people}
    for row in paired_tests(pairs).to_dict("records"):
        dry, wet = pairs[value := row.pop("comparison")]
        yield names | {member: value, "dry": dry.mean(), "wet": wet.mean(), **row}
