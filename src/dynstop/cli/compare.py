"""`dynstop compare`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dynstop.cli._csv import check_output, write_csv, write_text
from dynstop.cli._language import Language, prior_from
from dynstop.cli._options import Cohort, Idle, Pause, names, with_cohort
from dynstop.cli._terminal import paragraph, print_json, progress_bar, say
from dynstop.errors import InputError

_SIMULATED_PEOPLE = 2
# P300 trials are long, and the first run of a new user should be quick.
_SIMULATED_TRIALS = {"p300": 18}


@with_cohort
def compare(
    cohort: Cohort,
    classifier: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="auto, response, response-adaptive, swlda, cca, fbcca, oacca, trca, transfer-avg, "
            "transfer-cca or transfer-trca. May be repeated.",
        ),
    ] = None,
    rule: Annotated[
        list[str] | None,
        Option(
            "--rule",
            metavar="RULE",
            help="confidence:0.95, fixed:1.2s, fixed:3x, fixed:best, bayes:0.9 or correlation:0.4. "
            "May be repeated.",
        ),
    ] = None,
    calibration: Annotated[
        Path | None, Option(metavar="FILE", help="Calibrate on this file; hold nothing out.")
    ] = None,
    no_calibration: Annotated[
        bool,
        Option(
            "--no-calibration", help="Spell from the first trial; labels only score the result."
        ),
    ] = False,
    cued: Annotated[
        int,
        Option(
            metavar="N",
            help="With --no-calibration or --calibration: tell the decoder the first N keys, and "
            "do not score them.",
        ),
    ] = 0,
    folds: Annotated[
        int | None, Option(metavar="N", help="Hold out N contiguous folds, not each block.")
    ] = None,
    pause: Pause = None,
    max_seconds: Annotated[
        float | None, Option(metavar="S", help="The time limit; default the trial's length.")
    ] = None,
    idle: Idle = False,
    language: Language = None,
    replay: Annotated[
        bool, Option("--replay", help="Spell a session again, even under the rules that were run.")
    ] = False,
    people: Annotated[bool, Option("--people", help="Also show each person's rows.")] = False,
    tests: Annotated[bool, Option("--tests", help="Also show every paired test.")] = False,
    methods: Annotated[
        bool, Option("--methods", help="Also print a paragraph of methods for a paper.")
    ] = False,
    detect: Annotated[
        float | None,
        Option(metavar="BITS", help="Say how many people a difference of so many bits/min needs."),
    ] = None,
    trials: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Also write a row for each selection.")
    ] = None,
    latex: Annotated[
        Path | None, Option(metavar="FILE.tex", help="Also write the means as a LaTeX table.")
    ] = None,
) -> None:
    """Compare fixed with dynamic stopping.

    Sessions are reported as they were run. Other recordings are spelled on held-out trials: with
    no classifier or rule, by the published method, the best fixed length and the recommended rule.

    \b
    Examples:
      dynstop compare
      dynstop compare recordings/ --jobs 2 --report report.html
      dynstop compare s1.npz --classifier swlda --rule fixed:5x --rule bayes:0.9
      dynstop compare study/ --tests --methods --latex table.tex
      dynstop compare s1.npz --no-calibration --cued 5
      dynstop compare run2.dat --calibration run1.dat --json
    """
    from dynstop import analysis, io
    from dynstop.analysis.conditions import listed
    from dynstop.cli._comparison_text import print_comparison, print_power
    from dynstop.report import comparison_paper as paper
    from dynstop.report.comparison_summary import sample_sizes

    if detect is not None and not 0 < detect <= 10_000:
        raise InputError(f"--detect is {detect:g}. Give bits/min, above 0 and up to 10,000.")
    texts = [Path(name) for name in listed(language)]
    simulated = partial(_simulated, classifier or [], rule or [], no_calibration and not cued)
    sources = cohort.sources(simulated, calibration, *texts, trials, latex)
    check_output(trials, [calibration, *texts, latex, *cohort.inputs(sources)])
    check_output(latex, [calibration, *texts, *cohort.inputs(sources)])
    stored = calibration and io.read(calibration, keep=names(cohort.channels), **cohort.reading)
    with progress_bar("Spelling test trials") as progress:
        comparison = analysis.compare(
            sources,
            classifier,
            rule,
            calibration=stored,
            no_calibration=no_calibration,
            cued=cued,
            folds=folds,
            pause=pause,
            max_seconds=max_seconds,
            idle=idle,
            prior=prior_from(language),
            replay=replay,
            detail=cohort.report is not None,
            progress=progress,
            **cohort.shared,
        )
    extra: dict[str, Any] = {"methods": paper.methods(comparison)} if methods else {}
    extra |= {"power": sample_sizes(comparison.tests, detect)} if detect else {}
    if cohort.json:
        fields = ("results", "summary", "tests", "notes", "failures")
        print_json({name: getattr(comparison, name) for name in fields} | extra)
    else:
        print_comparison(comparison, people, tests)
        if detect:
            print_power(extra["power"])
        if methods:
            say()
            paragraph(extra["methods"])
    if cohort.csv:
        write_csv(comparison.results, cohort.csv)
    if trials:
        write_csv(comparison.trials, trials)
    if latex:
        write_text(paper.latex(comparison), latex)
    cohort.write_report(comparison)


def _simulated(classifiers: list[str], rules: list[str], no_labels: bool) -> list[Any]:
    """Simulated people of every paradigm in which one of the named pairings makes sense."""
    from dynstop import simulate
    from dynstop._catalog import PARADIGMS, as_classifier, as_rule, misfit
    from dynstop.paradigms import CVEP

    def suits(name: str) -> bool:
        return any(
            not misfit(as_classifier(classifier, name), as_rule(rule, name), PARADIGMS[name]())
            for classifier in classifiers or ["auto"]
            for rule in rules or ["confidence"]
        )

    # Where none does, the comparison says why.
    chosen = list(filter(suits, PARADIGMS)) or list(PARADIGMS)[:1]
    # Shifts of one code cannot be told apart without a label.
    layouts = {"cvep": CVEP.gold()} if no_labels else {}
    return [
        simulate(layouts.get(name, name), seed=seed, trials=_SIMULATED_TRIALS.get(name))
        for name in chosen
        for seed in range(_SIMULATED_PEOPLE)
    ]
