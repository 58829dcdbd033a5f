"""A person's folder: their profile, phrases, writing and sessions."""

import os
import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from pathlib import Path

from dynstop import io
from dynstop.errors import InputError, _file_errors, _note
from dynstop.io.session.calibration import offered_calibration
from dynstop.io.session.history import of_kind
from dynstop.io.session.info import SessionInfo
from dynstop.io.text.encoding import read_text, shown
from dynstop.io.text.saving import save_text
from dynstop.recording import Recording
from dynstop.writing.board import Board, finished
from dynstop.writing.sentences import first_phrases

PROFILE = "profile.toml"
_MOST_PHRASES, _LONGEST_PHRASE = 300, 200
# What comes along unseen when text is pasted from a web page or a terminal.
_INVISIBLE = re.compile(r"[\u200b\u00ad\ufeff]|\x1b\[[\d;]*m")
# Each session holds the calibration that it used, so older ones are only of use after a fault.
_SESSIONS_TRIED = 10


class Folder:
    """The files of one person. docs/talk.md says what each holds.

    saved : whether the latest `save` succeeded.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.profile = path, path / PROFILE
        self._phrases, self._sessions = path / "phrases.txt", path / "sessions"
        self._text, self._written = path / "text.txt", path / "written.txt"
        self.saved = True
        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: it is a file. Give a folder, which need not exist yet.")
        # Making it private would lock others out of whatever else it holds.
        own = {each.stem for each in (self._phrases, self._sessions, self._text, self._written)}
        other = (each for each in path.glob("[!.]*") if each.name.split(".")[0] not in own)
        if not self.profile.exists() and (found := next(other, None)):
            raise InputError(
                f"{path}: it has no {PROFILE}, and holds other things, such as {found.name}. "
                "Give the person's own folder, or the name of a new one."
            )

    @contextmanager
    def private(self, log: Callable[[str], None]) -> Iterator[None]:
        """Make the folder. Only its owner can read it, and whatever is written meanwhile."""
        usual = os.umask(0o077)
        try:
            with _file_errors(f"{self.path}: cannot use it", "Give a folder of your own."):
                self.path.mkdir(0o700, parents=True, exist_ok=True)
                if os.name == "posix" and self.path.stat().st_mode & 0o077:
                    self.path.chmod(0o700)
                    log(f"From now on, only you can read {self.path}.")
                self._sessions.mkdir(exist_ok=True)
            with self._alone():
                yield
        finally:
            os.umask(usual)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """Refuse a second start, since each would overwrite the other's text.

        SQLite's lock works on every system, and ends with its process however that is killed.
        """
        with ExitStack() as stack:
            try:
                lock = stack.enter_context(closing(sqlite3.connect(self.path / ".lock", timeout=0)))
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.Error as error:
                # A disk that cannot lock must not keep anyone from talking.
                if error.sqlite_errorname == "SQLITE_BUSY":
                    raise InputError(
                        f"{self.path}: dynstop talk is already running with this folder. Go to "
                        "its window, or end it with Esc first."
                    ) from None
            yield

    def phrases(self, language: str) -> list[str]:
        """The person's phrases, or those that a new folder starts with."""
        return read_phrases(self._phrases) if self._phrases.exists() else first_phrases(language)

    def keep_phrases(self, phrases: list[str]) -> None:
        if not self._phrases.exists():
            save_text(self._phrases, "".join(f"{phrase}\n" for phrase in phrases))

    def text(self) -> str:
        """The text that was being written when the last session ended."""
        return _read(self._text).removesuffix("\n").replace("\n", " ")

    def written(self) -> str:
        return _read(self._written)

    def save(self, board: Board, ended: bool = False, whole: bool = False) -> None:
        """Keep the text, and the sentences that have left it.

        ended : all finished sentences leave it now, and with `whole` the unfinished one too.
        """
        done, text = finished(board.text) if ended else ([], board.text)
        if whole and text:
            done, text = [*done, text.strip()], ""
        try:
            if new := [*board.finished, *done]:
                lines = [*self.written().splitlines(), *new]
                save_text(self._written, "".join(f"{line}\n" for line in lines))
                board.written, board.finished = "\n".join([board.written, *new]), []
            save_text(self._text, text + "\n")
            self.saved = True
        except (OSError, InputError) as error:
            self.saved = False
            _note(f"{self.path}: cannot save the text ({error}). Free some space on the disk.")

    def new_session(self) -> Path:
        """The name of the next session's file. The number keeps the order if the clock is wrong."""
        number = max(self._numbered(), default=0) + 1
        return self._sessions / f"{number:04}-{datetime.now():%Y-%m-%d}.xdf"

    def calibration(self, fits: Callable[[Recording], bool]) -> Recording | None:
        """What the newest session that got past its calibration, and that fits, has learned."""
        for session in self._newest():
            if fits(session) and of_kind(SessionInfo.of(session).history, "fit"):
                offered = offered_calibration(session)
                return offered if offered.trials else None
        return None

    def refuse_simulation(self) -> None:
        """A simulated person would erase a real one's text, and write and speak in their name."""
        if (newest := next(self._newest(), None)) and not newest.simulated:
            raise InputError(
                f"{self.path}: it is a real person's folder, and the headset is simulated. Give "
                "their own headset as --source, or another folder for the simulated person."
            )

    def _newest(self) -> Iterator[Recording]:
        for _, path in sorted(self._numbered().items(), reverse=True)[:_SESSIONS_TRIED]:
            try:
                yield io.read(path)
            except InputError as error:
                _note(f"{error} An earlier session stands in for it.")

    def _numbered(self) -> dict[int, Path]:
        found = ((re.match(r"\d+", path.name), path) for path in self._sessions.glob("*.xdf"))
        return {int(number[0]): path for number, path in found if number}


def read_phrases(path: Path) -> list[str]:
    """A phrase for each line, but for empty lines and those that begin with #."""
    lines = (" ".join(line.split()) for line in _INVISIBLE.sub("", _read(path)).split("\n"))
    phrases = list(dict.fromkeys(line for line in lines if line and not line.startswith("#")))
    if len(phrases) > _MOST_PHRASES:
        raise InputError(f"{path}: it has {len(phrases)} phrases. Keep {_MOST_PHRASES} at most.")
    if len(longest := max(phrases, key=len, default="")) > _LONGEST_PHRASE:
        raise InputError(
            f"{path}: {shown(longest)} has over {_LONGEST_PHRASE} characters, and would not fit on "
            "a key. Give each phrase a line of its own."
        )
    return phrases


def _read(path: Path) -> str:
    return read_text(path) if path.exists() and path.stat().st_size else ""
