import gc
import json
import os
import re
from pathlib import Path

# Both are read when their libraries load, so they come before any such import.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_api.cfg"))
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from dynstop.cli import _tune_memory, app

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# In these tests the input is sound, so a DataWarning that a test does not expect fails it.
STRICT = re.compile(
    r"tests/(paradigms/|stopping/|simulation/test_(person|session)|test_speller|formats/.*_v2"
    r"|live/test_(callback|clocks|days|loop|resume|simulated_writer|stamps|writing))"
)
# What any session gets that is short, ends in mid-trial or is of an earlier release.
USUAL = "unfinished trial|cut off before its end|too short to vouch|reach their end"
USUAL += "|recorded with dynstop"


def pytest_collection_modifyitems(items):
    # Searching all that has been imported for garbage again and again would slow every test.
    gc.freeze()
    _tune_memory()
    strict = pytest.mark.filterwarnings("error::dynstop.DataWarning", f"ignore:.*({USUAL})")
    for item in items:
        if STRICT.match(item.nodeid):
            item.add_marker(strict, append=False)


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("DYNSTOP_DATA", default))
    if not folder.is_dir():
        if os.environ.get("CI") and "DYNSTOP_DATA" in os.environ:
            pytest.fail(f"CI must run the tests on real recordings, and {folder} is missing")
        pytest.skip(f"no real recordings in {folder}; set DYNSTOP_DATA")
    return folder.resolve()


class Command:
    """Runs `dynstop ARGS...` in this process."""

    def __call__(self, *args):
        return CliRunner().invoke(app, [str(arg) for arg in args], catch_exceptions=False)

    def json(self, *args):
        result = self(*args, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    def error(self, *args):
        """The one message of a run that must end with status 2."""
        result = self(*args)
        assert result.exit_code == 2, result.output
        assert result.stderr.count("Error:") == 1, result.stderr
        return result.stderr[result.stderr.index("Error:") :]


@pytest.fixture(scope="session")
def cli():
    return Command()
