"""Amplifiers' own formats that MNE reads: Neuroscan, ANT Neuro, Curry and Neuroelectrics."""

import logging
import re
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np

from dynstop.errors import InputError, _installing
from dynstop.io._limits import check_growth, check_size
from dynstop.io._reading import WAY_IN, Options
from dynstop.io.formats.mne_common import recording_from, signal_of, through_mne
from dynstop.io.formats.mne_objects import epochs_recording
from dynstop.io.text.encoding import read_text
from dynstop.io.trials.description import description_of
from dynstop.recording import Recording

_EXPORT = "Copy it again with all its parts, or export it as EDF from the program that wrote it."
_CURRY_SIZE = r"(?:Num%s|NUM_%s)\s*=\s*([-+.\de]+)"
# ANT Neuro's library crashes Python on a damaged file, and on a sound one without a date of
# birth. So it runs in a process of its own, and is not asked about the person.
_ANT_TO_FIF = """
import os, sys, antio.parser, mne
antio.parser.read_subject_info = lambda *_, **__: ("", "", 0, None)
raw = mne.io.read_raw_ant(sys.argv[1])
if len(raw.ch_names) * int(raw.n_times) < 100 * os.path.getsize(sys.argv[1]):
    raw.set_meas_date(None).save(sys.argv[2])
"""


def read_cnt(path: Path, options: Options) -> list[Recording]:
    """Two makers use this ending. ANT Neuro's files are RIFF containers."""
    with path.open("rb") as file:
        ant = file.read(4) in (b"RIFF", b"RF64")
    if ant:
        _require("antio", "ANT Neuro")
        return _read(lambda _: _ant(path), "ANT Neuro", path, options)
    return _read(partial(_neuroscan, path), "Neuroscan", path, options)


def read_nedf(path: Path, options: Options) -> list[Recording]:
    return _read(lambda _: mne.io.read_raw_nedf(path), "Neuroelectrics", path, options)


def curry_header(path: Path) -> Path | None:
    """The file of parameters beside Curry's data: .dap up to Curry 7, and then .dpa or .dpo."""
    names = path.with_suffix(".dap"), Path(f"{path}.dpa"), Path(f"{path}.dpo")
    return next((name for name in names if name.is_file()), None)


def read_curry(path: Path, options: Options) -> list[Recording]:
    if not (header := curry_header(path)):
        raise InputError(f"Curry's header is missing. Put {path.name}.dpa beside it. {WAY_IN}")
    _require("curryreader", "Curry")
    return _read(lambda _: _curry(path, header), "Curry", path, options)


def _read(
    load: Callable[[list[str]], Any], maker: str, path: Path, options: Options
) -> list[Recording]:
    """`load` gives MNE's Raw or Epochs, and adds its remarks to the list that it is given."""
    description = description_of(options.describe, path)
    notes: list[str] = []
    with through_mne(f"{maker} file", _EXPORT):
        loaded = load(notes)
        if isinstance(loaded, mne.BaseEpochs):
            return [epochs_recording(loaded, description, options, path.stem)]
        check_growth(len(loaded.ch_names) * int(loaded.n_times), path.stat().st_size)
        signal = signal_of(loaded)
    signal.notes += notes
    return [recording_from(signal, description, options, path.stem)]


def _require(library: str, maker: str) -> None:
    if not find_spec(library):
        raise InputError(
            f"{maker}'s files need {library}. {_installing('vendors')} Or export it as EDF from "
            "the program that wrote it."
        )


def _ant(path: Path) -> "mne.io.BaseRaw":
    with TemporaryDirectory() as folder:
        copy = Path(folder, "raw.fif")
        command = [sys.executable, "-P", "-c", _ANT_TO_FIF, str(path), str(copy)]
        # Half a minute to start, and a second for each MB.
        patience = 30 + path.stat().st_size / 2**20
        subprocess.run(command, capture_output=True, check=True, timeout=patience)
        return mne.io.read_raw_fif(copy, preload=True)


def _neuroscan(path: Path, notes: list[str]) -> "mne.io.BaseRaw":
    """Open a file whose header may not say whether a sample has 16 or 32 bits."""

    def roughness(raw: "mne.io.BaseRaw") -> float:
        data = raw.get_data(stop=min(int(raw.n_times), 2000))
        return float(np.nanmean(np.diff(data).var(axis=1) / data.var(axis=1)))

    # MNE's default header takes every channel with a name of five letters for a bad one.
    try:
        return mne.io.read_raw_cnt(path, header="new")
    except RuntimeError:
        both = {
            bits: mne.io.read_raw_cnt(
                path, header="new", data_format=f"int{bits}", recompute_n_samples=True
            )
            for bits in (16, 32)
        }
    bits = min(both, key=lambda bits: roughness(both[bits]))
    notes.append(f"its header leaves the size of a sample open; took {bits} bits, which fit best.")
    return both[bits]


def _curry(path: Path, header: Path) -> "mne.io.BaseRaw | mne.BaseEpochs":
    text = read_text(header, quiet=True)
    channels, samples, trials = (
        max(map(float, re.findall(_CURRY_SIZE % (name, name.upper()), text)), default=1)
        for name in ("Channels", "Samples", "Trials")
    )
    check_size(int(channels), samples * trials, 1)
    check_growth(channels * samples * trials, path.stat().st_size)
    # Its library gives the root logger a handler that prints, unless there is one.
    logging.root.addHandler(quiet := logging.NullHandler())
    try:
        return mne.io.read_raw_curry(path)
    finally:
        logging.root.removeHandler(quiet)
