import csv
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import dynstop
from dynstop._catalog import CLASSIFIERS
from dynstop.paradigms import SSVEP


@pytest.fixture(scope="module")
def person():
    return dynstop.simulate(SSVEP([9, 11, 13, 15]), trials=16, seconds=1.5)


@pytest.fixture(scope="module")
def file(person, tmp_path_factory):
    path = tmp_path_factory.mktemp("compare") / "person.npz"
    dynstop.write(person, path)
    return path


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ("", ["oacca fixed:best", "response fixed:best", "response confidence:0.95"]),
        ("--rule fixed:1.0s", ["response fixed:1.0s"]),
        ("--classifier TRCA", ["trca fixed:best", "trca confidence:0.95"]),
        (
            "--classifier auto --classifier fbcca --rule fixed:1s",
            ["response fixed:1s", "fbcca fixed:1s"],
        ),
        ("--classifier swlda --classifier fbcca --rule fixed:1s", ["fbcca fixed:1s"]),
    ],
)
def test_which_rows_are_shown(cli, file, options, rows):
    results = cli.json("compare", file, "--folds", 2, *options.split())["results"]
    assert [f"{row['classifier']} {row['rule']}" for row in results] == rows


def test_json_has_null_for_what_does_not_apply(cli, file):
    [row] = cli.json("compare", file, "--rule", "fixed:1s", "--pause", 2)["results"]
    assert row["reached"] is row["reached_accuracy"] is row["false_selections"] is None
    assert (row["trials"], row["seconds"], row["pause"], row["simulated"]) == (16, 1, 2, True)


def test_the_table_shows_the_figures_of_the_json(cli, file):
    options = ("compare", file, "--classifier", "trca", "--rule", "confidence:0.8")
    [row] = cli.json(*options)["results"]
    text = cli(*options, "--people").stdout
    main, rates, stops = [line.split() for line in text.splitlines() if "trca confidence" in line]
    assert [rates[3], rates[6]] == [f"{row['accuracy']:.0%}", f"{row['itr']:.1f}"]
    assert main == rates[:7] + stops[2:4]
    assert stops[2:5] == [f"{row['reached']:.0%}", f"{row['reached_accuracy']:.0%}", "80%"]
    assert "Chance is 25.0%" in text
    assert f"above chance from {row['chance']:.0%}" in text
    assert "1 simulated person" in text


def test_without_a_file_the_people_are_simulated_and_it_says_so(cli):
    result = cli("compare", "--classifier", "cca", "--rule", "fixed:2x")
    assert result.exit_code == 0
    assert "simulated" in result.stderr
    assert result.stdout.startswith("c-VEP, 32 keys, wet electrodes, 2 simulated people")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--rule confidance:0.95", "Did you mean confidence:0.95"),
        ("--classifier trka", "Did you mean trca"),
        ("--classifier swlda", "swlda decodes p300, not ssvep"),
        ("--rule bayes:0.9", "swlda"),
        ("--rule fixed:3x", "ssvep has no repetitions"),
        ("--channels Oz,Xy", "person.npz: there is no channel Xy. Choose from"),
        ("--folds 1", "2 or more"),
        ("--folds 99", "person.npz: too few trials"),
        ("--pause -1", "0 or more"),
        ("--max-seconds 1e300", "up to 1,000,000,000 s"),
        ("--jobs 1000000000", "1 to 1,024"),
        ("--detect 1e300", "up to 10,000"),
        ("--max-seconds nan", "above 0"),
        ("--language en", "labelled with letters"),
        ("--calibration nowhere.npz", "nowhere.npz"),
        ("--csv no/such/folder.csv", "writable folder"),
    ],
)
def test_bad_options(cli, file, options, words):
    assert words in cli.error("compare", file, *options.split())


def test_a_key_without_an_example(cli, person, tmp_path):
    lacking = person.take(n for n, trial in enumerate(person.trials) if trial.target != 2)
    dynstop.write(lacking, tmp_path / "lacking.npz")
    message = cli.error("compare", tmp_path / "lacking.npz", "--classifier", "trca")
    assert "lacking.npz" in message
    assert "key" in message


def test_a_calibration_of_another_paradigm(cli, file, tmp_path):
    dynstop.write(dynstop.simulate("cvep", trials=2, seconds=1), tmp_path / "other.npz")
    message = cli.error("compare", file, "--calibration", tmp_path / "other.npz")
    assert "other.npz" in message
    assert "cvep, not ssvep" in message


def test_users_text_stays_text(cli, person, tmp_path):
    dynstop.write(replace(person, subject="=1+1[red]é"), tmp_path / "a.npz")
    result = cli("compare", tmp_path / "a.npz", "--rule", "fixed:1s", "--csv", tmp_path / "a.csv")
    assert "person: =1+1[red]é" in result.stdout
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as table:
        [row] = csv.DictReader(table)
    assert (row["subject"], float(row["seconds"])) == ("'=1+1[red]é", 1)


def test_an_input_is_never_overwritten(cli, file):
    assert "would be lost" in cli.error("compare", file, "--csv", file)
    assert len(dynstop.read(file).trials) == 16


def test_a_dead_channel_is_named(cli, person, tmp_path):
    trials = [replace(t, eeg=t.eeg * (np.arange(len(t.eeg)) > 0)[:, None]) for t in person.trials]
    dynstop.write(replace(person, trials=trials), tmp_path / "a.npz")
    result = cli("compare", tmp_path / "a.npz", "--rule", "fixed:1s")
    assert result.exit_code == 0
    assert f"{person.channels[0]} (flat)" in result.stderr


def test_a_language_prior_from_a_text_file_speeds_up_its_words(cli, tmp_path):
    person = dynstop.simulate("cvep", trials=20, seconds=2)
    text = person.paradigm.keyboard.labels
    (tmp_path / "own.txt").write_text(
        "".join(text[trial.target] for trial in person.trials).replace("_", " ") * 9, "utf-16"
    )
    dynstop.write(person, tmp_path / "a.npz")
    options = ("compare", tmp_path / "a.npz", "--classifier", "cca", "--rule", "confidence")
    [plain] = cli.json(*options)["results"]
    [helped] = cli.json(*options, "--language", tmp_path / "own.txt")["results"]
    assert helped["seconds"] < plain["seconds"]


@pytest.mark.parametrize("option", ["compare --csv", "artifacts --csv", "artifacts --events"])
@pytest.mark.parametrize("name", ["first.npz", "first.eeg", "first.csv"])
def test_an_output_without_a_name_does_not_take_the_first_recording(
    cli, file, tmp_path, option, name
):
    content = "Oz,O1\n" + "12.5,-3.25\n" * 500
    (tmp_path / name).write_text(content)
    assert "is a recording" in cli.error(*option.split(), tmp_path / name, file)
    assert (tmp_path / name).read_text() == content


def test_older_tables_are_replaced_but_two_cannot_share_a_name(cli, file, tmp_path):
    rates, events = tmp_path / "rates.csv", tmp_path / "events.csv"
    for _ in range(2):
        assert cli("artifacts", file, "--csv", rates, "--events", events).exit_code == 0
    new = tmp_path / "new.csv"
    assert "that name" in cli.error("artifacts", file, "--csv", new, "--events", new)


@pytest.mark.parametrize(
    "words",
    [
        "info .",
        "info {}",
        "compare --csv {}.csv",
        "compare --report {}.html",
        "compare --language {}",
    ],
)
def test_odd_paths_get_a_message(cli, file, words, tmp_path, monkeypatch):
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)
    command, *rest = words.format("x" * 300).split()
    cli.error(command, *[file] * (command == "compare"), *rest)


def test_the_help_names_every_classifier(cli):
    words = "".join(cli("compare", "--help").stdout.split())
    assert all(name in words for name in CLASSIFIERS)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such locale")
def test_an_ascii_locale_and_a_closed_pipe_lose_no_file(person, tmp_path):
    channels = ("é", *person.channels[1:])
    dynstop.write(replace(person, channels=channels), tmp_path / "a.npz")
    arrays = dict(np.load(tmp_path / "a.npz"))
    arrays["eeg"] *= 1e-6
    del arrays["subject"]
    np.savez(tmp_path / os.fsdecode("Jörg.npz".encode()), **arrays)
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = "-u -m dynstop artifacts Jörg.npz --channels é --csv a.csv".encode().split()
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, *words],
        cwd=tmp_path,
        env=os.environ | locale,
        stdout=writer,
        stderr=subprocess.PIPE,
    )
    os.close(writer)
    assert done.returncode == 0, done.stderr
    assert b"Jorg.npz: took the EEG to be in V, not uV" in done.stderr
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as table:
        assert {(row["subject"], row["channel"]) for row in csv.DictReader(table)} == {
            ("Jörg", "é")
        }


@pytest.mark.parametrize("command", ["compare --classifier fbcca --rule fixed:1s", "artifacts"])
def test_files_that_pool_by_their_name_alone_are_named(cli, person, tmp_path, command):
    for who, trials in (("ann", range(8)), ("bob", range(8, 16))):
        (tmp_path / who).mkdir()
        dynstop.write(replace(person.take(trials), subject="run1"), tmp_path / who / "run1.npz")
    assert "taken for one person" in cli(*command.split(), tmp_path).stderr
    manifest = tmp_path / "people.csv"
    manifest.write_text("file,subject\nann/run1.npz,run1\nbob/run1.npz,run1\n")
    for told in (("--manifest", manifest), ("--dry", tmp_path / "ann", "--wet", tmp_path / "bob")):
        result = cli(*command.split(), *told)
        assert result.exit_code == 0
        assert "one person" not in result.stderr


def test_a_promise_is_not_rounded_up_to_certainty(cli, file, tmp_path):
    options = ["--classifier", "trca", "--rule", "confidence:0.999", "--people"]
    result = cli("compare", file, *options, "--report", tmp_path / "a.html")
    assert "99.9%" in result.stdout
    assert "vouch for 99.9%" in result.stderr
    assert ">99.9%<" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_repeated_file_or_channel_adds_no_artifacts(cli, file, tmp_path):
    (tmp_path / "copy.npz").write_bytes(file.read_bytes())
    once = cli.json("artifacts", file, "--threshold", 5, "--channels", "Oz")
    twice = cli.json("artifacts", file, tmp_path, "--threshold", 5, "--channels", "Oz,oz")
    assert any(row["count"] for row in once["results"])
    assert twice["results"] == once["results"]
    assert "copy.npz: left out" in twice["notes"][0]


def test_a_raw_file_beside_its_trial_file_counts_once(cli, person, tmp_path):
    dynstop.io.to_raw(person).save(tmp_path / "a_raw.fif", verbose="error")
    alone = cli.json("artifacts", tmp_path, "--threshold", 5)
    dynstop.write(dynstop.read(tmp_path / "a_raw.fif"), tmp_path / "a_raw.npz")
    assert cli.json("artifacts", tmp_path, "--threshold", 5)["results"] == alone["results"]


def test_without_a_report_matplotlib_is_not_loaded(file):
    program = """import sys
from dynstop.cli import app
for words in ("compare --classifier fbcca --rule fixed:1s", "artifacts"):
    app([*words.split(), sys.argv[1]], standalone_mode=False)
print("matplotlib" in sys.modules)"""
    done = subprocess.run([sys.executable, "-c", program, file], capture_output=True, check=True)
    assert done.stdout.split()[-1] == b"False"


def test_no_calibration_and_cued_keys(cli, file):
    options = ["--no-calibration", "--cued", 12, "--classifier", "fbcca", "--rule", "fixed:1s"]
    [row] = cli.json("compare", file, *options)["results"]
    assert (row["trials"], row["method"], row["delay"]) == (4, "no calibration, 12 cued keys", None)
    assert "--no-calibration" in cli.error("compare", file, "--cued", 2)
