"""A person's settings, in a TOML file that a carer can edit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import tomlkit

from dynstop._catalog import as_paradigm
from dynstop.errors import InputError, _naming, _unknown
from dynstop.io.text.encoding import read_text, shown
from dynstop.io.text.saving import save_text
from dynstop.io.text.toml import load_toml
from dynstop.writing.sentences import sentences

FORMAT = 1
# No default may stand in for these in silence.
_NEEDED = ("paradigm", "source", "language")
_KINDS = {
    str: "text in quotes",
    bool: "true or false, without quotes",
    list: 'a list such as ["O1", "O2"]',
    dict: "a section under a [heading]",
}


def _setting(default: Any, about: str, limits: tuple[float, float] = (0, 0)) -> Any:
    """A field whose default gives its type. A number is 0, or else within its limits."""
    metadata = {"default": default, "about": about, "limits": limits}
    return field(default_factory=lambda: type(default)(default), metadata=metadata)


@dataclass(frozen=True)
class Profile:
    """The keys of profile.toml. 0 and the empty text stand for the usual value."""

    paradigm: str = _setting("cvep", "cvep, ssvep or p300.")
    source: str = _setting("sim", "lsl, lsl:NAME, brainflow:BOARD, or sim for a simulated person.")
    language: str = _setting("en", "A code such as en, de, es, fr or hi.")
    large_keys: bool = _setting(False, "A few large keys, with every letter in two steps.")
    characters: str = _setting("", "More characters for the page of accents.")
    model: str = _setting("", "A Hugging Face model for the word keys, or its folder.")
    speak: bool = _setting(True, "Say sentences, phrases, yes and no aloud.")
    voice: str = _setting("", "A voice's name, or a part of it. By default the language's own.")
    rate: int = _setting(0, "Words a minute; 0 for the voice's own.", (50, 500))
    rest_after: float = _setting(120.0, "Seconds with no selection; 0 never rests.", (10, 86_400))
    max_seconds: float = _setting(0.0, "The time limit; 0 follows the person.", (0.5, 600))
    pause: float = _setting(0.0, "Seconds between selections; 0 for the usual.", (0.1, 60))
    network: bool = _setting(False, "Publish the keys on LSL, where anyone can read them.")
    electrodes: str = _setting("", "wet or dry.")
    channels: list[str] = _setting([], "The channels to decode; by default all EEG.")  # noqa: RUF009
    unit: str = _setting("", "V, mV, uV or nV, if the stream states none or a wrong one.")
    window: str = _setting("", "full, or a size such as 1280x720.")
    screen: int = _setting(0, "The monitor, from 0.", (0, 16))
    refresh: float = _setting(0.0, "The frame rate in Hz, if it cannot be measured.", (1, 1000))
    seed: int = _setting(0, "Which simulated person.", (0, 2**32 - 1))
    appearance: dict[str, Any] = _setting({}, "As in a protocol, such as: contrast = 0.6")  # noqa: RUF009
    sentences: dict[str, str] = _setting({}, 'Your own words on the screen: yes = "AYE"')  # noqa: RUF009

    @classmethod
    def read(cls, path: Path, changes: Mapping[str, Any]) -> Self:
        """The profile in this file, if there is one, with some settings changed."""
        with _naming(path):
            table = load_toml(path) if path.exists() else {"format": FORMAT, **vars(cls())}
            version = table.pop("format", None)
            if type(version) is not int or version < 1:
                raise InputError(f"it must begin with this line, with no quotes: format = {FORMAT}")
            if version > FORMAT:
                raise InputError(f"its format {version} is of a newer dynstop. Update dynstop.")
            stored = {name: checked(name, value) for name, value in table.items()}
            if lacking := [name for name in _NEEDED if name not in {*stored, *changes}]:
                raise InputError(f"it has no {lacking[0]}. Give it once, as --{lacking[0]}.")
        return cls(**stored | {name: checked(name, value) for name, value in changes.items()})

    def save(self, path: Path) -> None:
        """Write the settings that differ from the file's. Its comments and order stay."""
        text = read_text(path, quiet=True) if path.exists() else _template()
        document, usual = tomlkit.parse(text), vars(Profile()) | dict.fromkeys(_NEEDED)
        for name, value in vars(self).items():
            if value != document.get(name, usual[name]):
                document[name] = value
        if (new := tomlkit.dumps(document)) != text or not path.exists():
            save_text(path, new)


def _template() -> str:
    lines = ["# The settings of `dynstop talk`. They are read at each start.", f"format = {FORMAT}"]
    for each in fields(Profile):
        setting = tomlkit.dumps({each.name: each.metadata["default"]}).strip()
        lines += ["", f"# {each.metadata['about']}", setting]
    return "\n".join(lines) + "\n"


def checked(name: str, value: Any) -> Any:
    """The value in its usual spelling, if it is one that this setting can have."""
    known = {each.name: each.metadata for each in fields(Profile)}
    if name not in known:
        raise _unknown("setting", name, known)
    kind, (low, high) = type(known[name]["default"]), known[name]["limits"]
    if kind in _KINDS:
        fits, wanted = isinstance(value, kind), _KINDS[kind]
        fits = fits and (kind is not list or all(isinstance(each, str) for each in value))
    else:
        fits = type(value) in (int, kind) and (value == 0 or low <= value <= high)
        wanted = f"a {'whole ' * (kind is int)}number from {low} to {high}"
        wanted += ", without quotes" * isinstance(value, str)
    if not fits:
        raise InputError(f"{name} is {shown(value)}. Give {wanted}.")
    if kind is dict:
        _check_section(name, value, known)
    if name == "paradigm":
        return as_paradigm(value).name
    if name == "language":
        return re.split("[-_]", value.strip().lower())[0]
    return value.strip() if kind is str else value


def _check_section(name: str, table: Mapping[str, Any], settings: Mapping[str, Any]) -> None:
    own = sentences("en") if name == "sentences" else {}
    for key, text in table.items():
        if key in settings and key not in own:
            raise InputError(f"{key} stands under [{name}]. Move it above the first [heading].")
        if own and key not in own:
            raise _unknown("sentence", key, own)
        if own and not (isinstance(text, str) and text.strip()):
            raise InputError(f"in [sentences], {key} is {shown(text)}. Give some text in quotes.")
