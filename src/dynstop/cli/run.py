"""`dynstop run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from dynstop.cli import _live_options as live_options
from dynstop.cli import _options as shared
from dynstop.cli._language import Language, prior_from
from dynstop.cli._operator_view import operator_view
from dynstop.cli._report import check_report, write_report
from dynstop.cli._terminal import print_json, print_table, say, tell

if TYPE_CHECKING:
    from dynstop.live import Session

_FIELDS = (
    "results text trials expected timing gaps repeated abandoned setup_seconds ended "
    "characters_per_minute"
)


def run(
    context: Context,
    paradigm: Annotated[
        str | None, Argument(metavar="p300|cvep|ssvep", help="The kind of speller.")
    ] = None,
    source: live_options.Source = "sim",
    text: Annotated[
        str | None, Option("--text", metavar="TEXT", help="Copy this; default HELLO WORLD.")
    ] = None,
    free: Annotated[
        bool, Option("--free", help="Spell freely, with backspace, until Esc.")
    ] = False,
    classifier: Annotated[
        str | None, Option(metavar="NAME", help="As for compare; default auto.")
    ] = None,
    rule: Annotated[
        str | None, Option("--rule", metavar="RULE", help="As for compare; default confidence.")
    ] = None,
    calibration: Annotated[
        Path | None, Option(metavar="FILE", help="Calibrate on this recording, and spell at once.")
    ] = None,
    no_calibration: Annotated[
        bool, Option("--no-calibration", help="Spell at once, and learn from the selections.")
    ] = False,
    cued: Annotated[
        int | None,
        Option(
            metavar="N",
            min=0,
            help="With either of those: cue N keys first, unscored; default as the keys need.",
        ),
    ] = None,
    resume: Annotated[
        Path | None,
        Option(metavar="FILE.xdf", help="Go on where this session ended, in a new file."),
    ] = None,
    protocol: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE.toml",
            help="Your own, or clements2016, spuler2017, fastsetup2024 or zhu2021.",
        ),
    ] = None,
    order: Annotated[
        int | None,
        Option(metavar="N", min=1, help="The person's number, for counterbalanced blocks."),
    ] = None,
    out: live_options.Out = None,
    subject: live_options.Subject = None,
    electrodes: live_options.Electrodes = None,
    max_seconds: Annotated[
        float | None, Option(metavar="S", help="The time limit of a selection.")
    ] = None,
    pause: shared.Pause = None,
    idle: shared.Idle = False,
    language: Language = None,
    words: Annotated[
        int | None,
        Option(metavar="N", min=0, help="N keys offer whole words, of --language or English."),
    ] = None,
    speak: Annotated[bool, Option("--speak", help="Say each finished sentence.")] = False,
    rest_key: Annotated[
        bool, Option("--rest-key", help="A key stops the flicker, and takes it up again.")
    ] = False,
    qwerty: Annotated[bool, Option("--qwerty", help="The letters as on a typewriter.")] = False,
    contrast: Annotated[
        float | None, Option(metavar="0..1", help="The depth of the flicker; default 1.")
    ] = None,
    adaptive: Annotated[
        bool, Option("--adaptive", help="P300: flash the keys that are still in question.")
    ] = False,
    gentle: Annotated[
        bool, Option("--gentle", help="Soft patches on grey, in place of black and white.")
    ] = False,
    channels: shared.Channels = None,
    unit: shared.Unit = None,
    delay: Annotated[
        float | None,
        Option(
            metavar="S",
            help="The delay of monitor and amplifier in seconds; default the calibration's, or 0.",
        ),
    ] = None,
    window: live_options.Window = None,
    screen: Annotated[int | None, Option(metavar="N", min=0, help="The monitor, from 0.")] = None,
    refresh: live_options.Refresh = None,
    photodiode: Annotated[
        bool, Option("--photodiode", help="Repeat the first key in the top right corner.")
    ] = False,
    trigger: live_options.Trigger = None,
    headless: live_options.Headless = False,
    seed: shared.Seed = 0,
    json: shared.Json = False,
    report: shared.Report = None,
) -> None:
    """Run a speller: calibration, then spelling. Space pauses and Esc ends.

    The screen flickers, which can trigger seizures in people with photosensitive epilepsy.

    \b
    Examples:
      dynstop run cvep --text HELLO                  watch a simulated person
      dynstop run cvep --headless --text HELLO       the same with no window, in seconds
      dynstop run cvep --source lsl --no-calibration --free --idle --words 3 --speak
      dynstop run p300 --source lsl --out day1.xdf
      dynstop run p300 --source lsl --calibration day1.xdf --free
      dynstop run --protocol spuler2017 --source lsl --subject s03 --order 3
      dynstop run --resume day1.xdf                  go on after Esc, a crash or a power cut
    """
    from dynstop import live

    check_report(report, [out, calibration, resume])
    # An option that was not typed is left to the protocol, or to the session that is resumed.
    typed = {
        name: value
        for name, value in context.params.items()
        if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"
        and name not in ("language", "json", "report")
    }
    typed |= {"prior": prior_from(language), "channels": shared.names(channels)}
    with operator_view() as watch:
        session = live.run(**typed, log=tell, watch=watch)
    if json:
        fields = {name: getattr(session, name) for name in _FIELDS.split()}
        print_json(fields | {"session": session.path and str(session.path)})
    else:
        _print(session)
    if report:
        used = {name: (session.options or {})[name] for name in ("source", "seed", "delay")}
        given = {"protocol": protocol, "calibration": calibration, "resume": resume}
        limits = {"max_seconds": max_seconds, "idle": idle or None, "channels": channels}
        write_report(session, report, used | given | limits)


def _print(session: "Session") -> None:
    results = session.results.to_dict("records")
    if not results:
        say("Nothing was spelled.")
    else:
        who = "A simulated person spelled" if results[0]["simulated"] else "Spelled"
        say(f"{who}:" + ("\n" if "\n" in session.text else " ") + session.text)
        say(f"{session.characters_per_minute:.1f} correct characters a minute.")
    if rows := [row for row in results if row["trials"]]:
        say()
        forms = ["{classifier}", "{rule}", "{trials}", "{accuracy:.0%}", "{seconds:.2f}"]
        forms += ["{itr:.1f}", "{clm:.1f}"]
        heads = ["Classifier", "Rule", "Trials", "Accuracy", "Time (s)", "ITR (bits/min)", "CLM"]
        cells = [[form.format(**row) for form in forms] for row in rows]
        names = [row["condition"] if isinstance(row["condition"], str) else "" for row in rows]
        if any(names):
            heads, cells = (
                ["Condition", *heads],
                [[n, *c] for n, c in zip(names, cells, strict=True)],
            )
        print_table(heads, cells, left=2 + any(names))
    if session.path:
        more = " To go on with it, give it as --resume." * (session.ended != "finished")
        say(f"\nThe session is in {session.path}.{more}")
