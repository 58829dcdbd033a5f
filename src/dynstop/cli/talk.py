"""`dynstop talk`."""

import re
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from dynstop.cli import _live_options as live_options
from dynstop.cli import _options as shared
from dynstop.cli._operator_view import operator_view
from dynstop.cli._terminal import print_json, say, tell

# What a new folder needs to be told, with the answer that Enter gives.
_QUESTIONS = {
    "source": ("The headset: lsl, brainflow:BOARD, or sim to watch a simulated person", "lsl"),
    "paradigm": ("The kind of flicker: cvep, ssvep or p300", "cvep"),
    "language": ("The language, as a code such as en, de, es or fr", "en"),
}
_FIELDS = "results trials expected timing gaps repeated ended characters_per_minute"


def talk(
    folder: Annotated[
        Path, Argument(metavar="FOLDER", help="The person's own folder. A new one is made.")
    ],
    paradigm: Annotated[
        str | None, Option(metavar="cvep|ssvep|p300", help="The kind of flicker.")
    ] = None,
    source: Annotated[
        str | None,
        Option("--source", metavar="SOURCE", help="lsl[:NAME], brainflow:BOARD, or sim."),
    ] = None,
    language: Annotated[
        str | None, Option(metavar="CODE", help="Such as en, de, es, fr or hi.")
    ] = None,
    large_keys: Annotated[
        bool | None,
        Option("--large-keys/--small-keys", help="A few large keys, for a weak signal."),
    ] = None,
    voice: Annotated[
        str | None, Option(metavar="NAME", help="An installed voice; default the language's.")
    ] = None,
    rate: Annotated[int | None, Option(metavar="N", help="Words a minute of the voice.")] = None,
    network: Annotated[
        bool | None,
        Option("--network/--no-network", help="Publish the keys on LSL, for anyone to read."),
    ] = None,
    electrodes: live_options.Electrodes = None,
    channels: shared.Channels = None,
    unit: shared.Unit = None,
    window: live_options.Window = None,
    screen: Annotated[int | None, Option(metavar="N", help="The monitor, from 0.")] = None,
    refresh: live_options.Refresh = None,
    seed: Annotated[int | None, Option(metavar="N", help="Which simulated person.")] = None,
    calibrate: Annotated[
        bool, Option("--calibrate", help="This time: calibrate anew, as on the first day.")
    ] = False,
    text: Annotated[
        str | None,
        Option(
            "--text",
            metavar="TEXT",
            help="This time: what a simulated person wants, with keys such as [yes] or [help].",
        ),
    ] = None,
    headless: live_options.Headless = False,
    json: shared.Json = False,
) -> None:
    """Talk every day: pages of keys, speech, rest and a call for help. Esc ends.

    The folder remembers the options, the calibration and the person's words. The screen flickers,
    which can trigger seizures in people with photosensitive epilepsy. This must never be the only
    way to call for help.

    \b
    Examples:
      dynstop talk anna                  the first time it asks three questions, and then no more
      dynstop talk anna --large-keys     from now on, a few large keys
      dynstop talk demo --source sim --text "[yes] Room 12, please."
    """
    given = locals() | {"channels": shared.names(channels)}
    from dynstop.live.talk import starting
    from dynstop.live.talk.folder import Folder
    from dynstop.live.talk.profile import Profile

    changes = {name: given[name] for name in vars(Profile()) if given.get(name) is not None}
    folder = folder.expanduser()
    if not (Folder(folder).profile.exists() or headless):
        _announce(folder.resolve())
        changes |= _answers([name for name in _QUESTIONS if name not in changes])
    with operator_view() as watch:
        options: dict[str, Any] = {"text": text, "calibrate": calibrate, "headless": headless}
        session, day = starting.talk(folder, changes, **options, log=tell, watch=watch)
    written = day.board.text.rstrip()
    if json:
        fields = {name: getattr(session, name) for name in _FIELDS.split()}
        fields |= {name: getattr(day, name) for name in ("said", "copied", "calls", "rests")}
        fields["selections"] = int(session.trials["key"].notna().sum())
        print_json({"text": written} | fields | {"session": str(session.path)})
        return
    if written:
        say(f"{'A simulated person wrote' if session.simulated else 'Written'}: {written}")
    saved = "Everything is saved." if day.folder.saved else "The last text is NOT saved."
    # In full, since from another directory the same name would make a new folder.
    name = str(folder.resolve())
    name = name if re.fullmatch(r"[\w/\\:.-]+", name) else f'"{name}"'
    say(f"{saved} Next time, run: dynstop talk {name}")


def _announce(folder: Path) -> None:
    """Say that the folder is new, since a slip in its name looks as if all were lost."""
    from dynstop.live.talk.folder import PROFILE

    known = [each.parent.name for each in folder.parent.glob(f"*/{PROFILE}")]
    tell(f"{folder} is new, and has no settings, words or calibration yet.")
    for name in get_close_matches(folder.name, known, 1, cutoff=0.5):
        tell(f"If you meant {name}, press Ctrl+C and start again.")


def _answers(names: list[str]) -> dict[str, str]:
    """Ask for these settings. Where nobody is there to answer, only the headset must be given."""
    from dynstop.errors import InputError
    from dynstop.live.talk.profile import checked
    from dynstop.writing.alphabets import alphabet

    answers: dict[str, str] = {}
    for name in names:
        question, usual = _QUESTIONS[name]
        while name not in answers:
            typer.echo(f"{question} [{usual}]: ", nl=False, err=True)
            try:
                answer = checked(name, input().strip() or usual)
                if name == "language":
                    alphabet(answer)
                answers[name] = answer
            except InputError as error:
                tell(f"That will not do: {error}")
            except EOFError:
                typer.echo(err=True)
                if name == "source":
                    raise InputError("a new folder needs a headset. Give --source lsl.") from None
                return answers
    return answers
