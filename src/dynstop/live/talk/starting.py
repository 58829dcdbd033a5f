"""`talk`: turn a folder into the arguments of a run, and conduct it."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dynstop.errors import InputError, _installing, _naming, _note
from dynstop.live.equipment import Equipment
from dynstop.live.outcome import Session
from dynstop.live.preparation import new_run
from dynstop.live.running import conduct
from dynstop.live.talk.folder import Folder
from dynstop.live.talk.profile import Profile
from dynstop.live.talk.script import Day, Talk
from dynstop.paradigms import CVEP, P300, SSVEP, Keyboard, Paradigm
from dynstop.paradigms.codes import MOST_BURST_KEYS
from dynstop.recording import Recording
from dynstop.writing import Transformer, WordList, WordPrior
from dynstop.writing.alphabets import alphabet
from dynstop.writing.board import Board
from dynstop.writing.pages import fewest_keys, pages
from dynstop.writing.sentences import LANGUAGES, first_phrases, sentences
from dynstop.writing.speech import Voice
from dynstop.writing.wishes import Wishes

# Each paradigm's stimuli, and its number of keys. Gold codes need no border of tiles, which leaves
# room for phrases, and no cued keys each morning. More P300 keys would be blank, and cost time.
_STIMULI: dict[str, tuple[Callable[..., Paradigm], int]] = {
    "cvep": (CVEP.gold, 32),
    "ssvep": (SSVEP, 40),
    "p300": (P300, 36),
}
# Half of a pause shows the last selection, and half is for finding a key on the next page.
_PAUSE = 2.0
# The board keeps every key of a page reachable, so the prior over all pages needs little floor.
_FLOOR = 0.01
# The texts of a run that `talk` has in the person's language, under the same name.
_SHARED = ("warning", "start", "calibration", "cued", "wait", "paused", "wake", "resting")
_EQUIPMENT = ("source", "channels", "unit", "electrodes", "window", "screen", "refresh", "seed")


def talk(
    path: Path,
    changes: Mapping[str, Any],
    *,
    text: str | None = None,
    calibrate: bool = False,
    headless: bool = False,
    log: Callable[[str], None] = lambda text: None,
    watch: Callable[[Mapping[str, str]], None] | None = None,
) -> tuple[Session, Day]:
    """Let the person of this folder talk, until Esc.

    changes : settings of the profile. They are kept once the headset and the screen have opened.
    text : what a simulated person wants.
    calibrate : calibrate anew, and leave aside what earlier sessions have learned.
    """
    folder = Folder(path)
    profile = Profile.read(folder.profile, changes)
    needed = {"language": "wordfreq"} | ({"speech": "pyttsx3"} if profile.speak else {})
    if missing := {extra: module for extra, module in needed.items() if not find_spec(module)}:
        modules, extras = " and ".join(missing.values()), ",".join(missing)
        raise InputError(f"talk needs {modules}. {_installing(extras)}")
    phrases = folder.phrases(profile.language)
    paradigm, day = _prepared(folder, profile, phrases, text, log)
    if not headless:
        from dynstop.live.display.window import Fonts

        labels = [key.label for page in day.board.pages.values() for key in page]
        Fonts(profile.appearance.get("font")).require([*labels, *day.names.values()])
    given = {name: getattr(profile, name) for name in _EQUIPMENT if getattr(profile, name)}
    given |= {"paradigm": paradigm, "headless": headless, "publish": profile.network}
    given["protocol"] = _protocol(profile, paradigm, day.names)
    with folder.private(log), ExitStack() as stack:
        if earlier := None if calibrate else folder.calibration(partial(_fits, profile, paradigm)):
            given["calibration"] = earlier
        with _naming(folder.profile):
            ready = new_run(given)
            equipment = Equipment.of(given, ready, log)
            if profile.speak:
                day.voice = stack.enter_context(
                    closing(Voice(profile.language, profile.voice, profile.rate))
                )
                day.notes += filter(None, [day.voice.fault])

        def script(*arguments: Any) -> Talk:
            made = Talk(*arguments, day=day)
            if day.wishes:
                folder.refuse_simulation()
            elif text is not None:
                _note("--text is for a simulated person, so it is ignored.")
            profile.save(folder.profile)
            folder.keep_phrases(phrases)
            return made

        try:
            session = conduct(ready, equipment, folder.new_session(), headless, log, watch, script)
        except InputError as error:
            if earlier and earlier.source in str(error):
                raise InputError(f"{error} Or start with --calibrate.") from error
            raise
        # A simulated person who has all they wanted leaves nothing unfinished.
        folder.save(day.board, ended=True, whole=session.ended == "finished")
    return session, day


def _prepared(
    folder: Folder,
    profile: Profile,
    phrases: list[str],
    text: str | None,
    log: Callable[[str], None],
) -> tuple[Paradigm, Day]:
    """The stimuli, and the board that is shown on them."""
    language, letters = profile.language, alphabet(profile.language, profile.characters)
    stimuli, keys = _STIMULI[profile.paradigm]
    keys = fewest_keys(letters) if profile.large_keys else keys
    if profile.paradigm == "cvep" and keys <= MOST_BURST_KEYS:
        stimuli = CVEP.bursts
    paradigm = stimuli(keyboard=Keyboard.of(keys))
    if language not in LANGUAGES and not profile.sentences:
        log(f"The screen's sentences are in English. Give your own in {folder.profile}.")
    if phrases != first_phrases(language) and phrases in map(first_phrases, LANGUAGES):
        log(f"The phrases are in another language. Edit or delete {folder.path / 'phrases.txt'}.")
    names = sentences(language) | profile.sentences
    models = [Transformer(profile.model, language)] if profile.model else []
    board = Board(
        pages(paradigm.n_keys, letters, phrases, names),
        WordPrior(WordList(language), *models, floor=_FLOOR),
        folder.text(),
        "\n".join([*phrases, folder.written()]),
    )
    usual = "HELLO WORLD" if set("HELLO WORLD") <= set(board.characters) else "[yes]"
    wishes = Wishes(usual if text is None else text, board, language)
    return paradigm, Day(folder, board, names, language, profile.rest_after, wishes)


def _protocol(profile: Profile, paradigm: Paradigm, names: Mapping[str, str]) -> dict[str, Any]:
    counting = f"\n{names['count']}" * (paradigm.name == "p300")
    texts = {name: names[name] for name in _SHARED} | {"spelling": names["title"]}
    texts |= {"copy": names["look"] + counting, "free": names["free"] + counting}
    limit = {"max_seconds": profile.max_seconds} if profile.max_seconds else {}
    return limit | {
        "idle": True,
        "pause": profile.pause or max(_PAUSE, paradigm.pause),
        "block": [{"free": True}],
        "instructions": texts,
        "appearance": profile.appearance,
    }


def _fits(profile: Profile, paradigm: Paradigm, session: Recording) -> bool:
    """Whether a session had these stimuli. A simulated person calibrates no real headset."""
    source = session.extras.get("settings", {}).get("options", {}).get("source", "")
    same_person = not session.simulated or source == profile.source
    same_person &= session.simulated or profile.source.lower() != "sim"
    return same_person and session.paradigm is not None and not paradigm.mismatch(session.paradigm)
