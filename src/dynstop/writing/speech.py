"""The system's voice, in a process of its own: it can then neither crash a run nor stall it."""

import importlib.util
import json
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from dynstop.errors import InputError, _installing, _note, _unknown
from dynstop.writing.transformer import as_prose

_LONGEST_SECONDS = 60.0
# The codes under which a language's usual voice is listed, where they are not "fr" or "fr-fr".
_USUAL = {
    "en": ("en-us", "en-gb"),
    "zh": ("zh-cn", "cmn"),
    "sh": ("hr", "sr", "bs"),
    "nb": ("nb-no", "no"),
    "sv": ("sv-se",),
}
# It prints the voices, the system's own choice first, and then speaks. The text comes through
# stdin, since any user of the computer can read a command line.
_SAY = """
import json, locale, sys, threading, pyttsx3
engine = pyttsx3.init()
if hasattr(sapi := getattr(engine.proxy._driver, "_tts", None), "GetVoices"):
    # On Windows, pyttsx3's own list raises on a voice whose language is "409;9".
    def codes(token):
        try:
            numbers = [int(each, 16) for each in token.GetAttribute("Language").split(";")]
        except Exception:
            return []
        return [locale.windows_locale.get(number, "") for number in numbers]
    voices = [(each.Id, each.GetDescription(), codes(each)) for each in sapi.GetVoices()]
else:
    voices = [(each.id, each.name, each.languages) for each in engine.getProperty("voices")]
if not voices:
    sys.exit("no voice is installed")
usual = engine.getProperty("voice")
print(json.dumps(sorted(voices, key=lambda voice: voice[0] != usual), default=str), flush=True)
if sys.argv[1]:
    engine.setProperty("voice", sys.argv[1])
if sys.argv[2]:
    engine.setProperty("rate", int(sys.argv[2]))
done = threading.Event()
engine.connect("finished-utterance", lambda **_: done.set())
engine.connect("error", lambda exception, **_: (print(exception, file=sys.stderr), done.set()))
engine.say(sys.stdin.buffer.read().decode())
engine.runAndWait()
done.wait()
"""


class Installed(NamedTuple):
    """One of the system's voices."""

    id: str
    name: str
    languages: Sequence[str]


class Voice:
    """Says sentences one after another, while the run goes on (the `speech` extra).

    language : a code such as "de". The system's default voice serves if none speaks it.
    name : the voice to use in place of the language's own.
    rate : words a minute; by default the voice's own.
    fault : None, or a sentence on why nothing can be heard. It is known before the first word.
    """

    def __init__(self, language: str | None = None, name: str = "", rate: int = 0) -> None:
        if importlib.util.find_spec("pyttsx3") is None:
            raise InputError(f"speech needs pyttsx3. {_installing('speech')}")
        self.language, self._rate, self._id = language, rate, ""
        self._queue = ThreadPoolExecutor(1)
        # A full stop is silent, and still goes all the way to the loudspeaker.
        listed, cause = self._spoken(".")
        remedy = "install espeak-ng and alsa-utils" if sys.platform == "linux" else "add a voice"
        self.fault = cause and (
            f"there is no voice ({cause}), so sentences are only shown. To hear them, {remedy}, "
            "and check the sound output."
        )
        lists = [line for line in listed.splitlines() if line.startswith("[[")]
        if voices := [Installed(*each) for line in lists for each in json.loads(line)]:
            self._id = (named(voices, name) if name else speaker_of(voices, language)).id

    def say(self, sentence: str) -> None:
        """Queue a sentence, and return at once."""
        if not self.fault:
            self._queue.submit(self._say, as_prose(sentence, self.language))

    def close(self) -> None:
        """Wait until all has been said."""
        self._queue.shutdown()

    def _say(self, sentence: str) -> None:
        if cause := self._spoken(sentence)[1]:
            _note(f"a sentence could not be spoken ({cause}). Check the sound output.")

    def _spoken(self, text: str) -> tuple[str, str | None]:
        """Speak and wait. Returns what the process printed, and the cause if it failed."""
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-c", _SAY, self._id, str(self._rate or "")],
                input=text.encode(errors="replace"),
                capture_output=True,
                timeout=_LONGEST_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired:
            return "", "the voice does not answer"
        except OSError as error:
            return "", str(error)
        lines = done.stderr.decode(errors="replace").strip().splitlines() or ["it crashed"]
        # On Linux pyttsx3 plays through aplay, and ignores its failure.
        failed = done.returncode or "aplay" in lines[-1]
        return done.stdout.decode(errors="replace"), lines[-1] if failed else None


def speaker_of(voices: Sequence[Installed], language: str | None) -> Installed:
    """The voice for a language: the first, which is the system's choice, if it speaks it."""
    if language is None:
        return voices[0]
    usual = (language, f"{language}-{language}", *_USUAL.get(language, ()))
    codes = [(voice, code) for voice in voices for code in _codes(voice)]
    speakers = [voice for voice, code in codes if code in usual]
    speakers += [voice for voice, code in codes if code.partition("-")[0] == language]
    if not speakers:
        _note(f"no installed voice speaks {language!r}, so {voices[0].name} will. Add one.")
    return speakers[0] if speakers and voices[0] not in speakers else voices[0]


def named(voices: Sequence[Installed], name: str) -> Installed:
    """The voice with this name or code, or else with this word in its name."""
    wanted = name.strip().lower()
    found = [v for v in voices if wanted in (v.id.lower(), v.name.lower(), *_codes(v))]
    if found := found or [voice for voice in voices if wanted in voice.name.lower()]:
        return found[0]
    raise _unknown("voice", name, [voice.name for voice in voices])


def _codes(voice: Installed) -> list[str]:
    return [str(code).lower().replace("_", "-") for code in voice.languages]
