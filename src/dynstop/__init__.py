"""EEG spellers that stop collecting data once they are sure enough."""

from typing import TYPE_CHECKING

import lazy_loader

from dynstop.errors import DataWarning, InputError

if TYPE_CHECKING:
    from dynstop.analysis import compare
    from dynstop.estimator import SpellerClassifier
    from dynstop.io import read, write
    from dynstop.recording import Marker, Recording, Trial
    from dynstop.simulation import simulate
    from dynstop.speller import Speller

__version__ = "1.2.0"
__all__ = [
    "DataWarning",
    "InputError",
    "Marker",
    "Recording",
    "Speller",
    "SpellerClassifier",
    "Trial",
    "compare",
    "read",
    "simulate",
    "write",
]

# Loaded on first use, so that `dynstop --help` does not wait for numpy and scikit-learn.
_PACKAGES = "analysis artifacts classifiers io live paradigms report simulation stopping writing"
_HOMES = {
    "analysis": ["compare"],
    "estimator": ["SpellerClassifier"],
    "io": ["read", "write"],
    "recording": ["Marker", "Recording", "Trial"],
    "simulation": ["simulate"],
    "speller": ["Speller"],
}
__getattr__, _, _ = lazy_loader.attach(__name__, _PACKAGES.split(), _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
