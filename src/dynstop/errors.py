"""How dynstop tells a user that something is wrong with the input."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, setting or stream cannot be used.

    The message names the cause and the remedy. The commands print it and exit with status 2.

    Examples
    --------
    >>> import dynstop
    >>> try:
    ...     dynstop.read("missing.xdf")
    ... except dynstop.InputError as error:
    ...     print(str(error).split(":")[0])
    missing.xdf
    """


class DataWarning(UserWarning):
    """The work went on, but something was assumed or left out.

    A reader's warnings are also kept in `Recording.notes`. To make them errors, call
    ``warnings.simplefilter("error", dynstop.DataWarning)``.
    """


class _FailureWarning(DataWarning):
    """One file of several gave no results. A command prints the others, then exits with 2."""


def _note(text: str) -> None:
    warnings.warn(text, DataWarning, stacklevel=3)


def _unknown(what: str, given: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest right one."""
    names = list(known)
    close = difflib.get_close_matches(given.lower(), names, n=1)
    hint = f" Did you mean {close[0]}?" if close else ""
    return InputError(f"unknown {what} {given!r}.{hint} Choose from {', '.join(names)}.")


@contextmanager
def _naming(source: object) -> Iterator[None]:
    """Put the name of the file in front of any `InputError` that lacks it."""
    try:
        yield
    except InputError as error:
        if not source or str(source) in str(error):
            raise
        raise InputError(f"{source}: {error}") from error


@contextmanager
def _refusing(kinds: type[Exception] | tuple[type[Exception], ...], text: str) -> Iterator[None]:
    """Turn these errors into an `InputError`, without their own words, which may quote a file.

    An `InputError` passes as it is, although it is a `ValueError`.
    """
    try:
        yield
    except InputError:
        raise
    except kinds:
        raise InputError(text) from None


@contextmanager
def _file_errors(fault: str, remedy: str = "Choose another path.") -> Iterator[None]:
    """Turn an `OSError` into an `InputError`, with the system's reason between these two."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{fault} ({error.strerror or error}). {remedy}") from error


@contextmanager
def _extra(name: str, need: str) -> Iterator[None]:
    """Turn a failed import into an `InputError` that says how to install this extra."""
    try:
        yield
    except ImportError as error:
        raise InputError(f"{need}. {_installing(name)}") from error


def _installing(extras: str) -> str:
    return (
        f'In the dynstop folder, run: pip install ".[{extras}]". With no clone, run: pip install '
        f'"dynstop[{extras}] @ git+URL", with the URL that dynstop came from.'
    )
