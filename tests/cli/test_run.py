import os
import subprocess
import sys
import time

import pytest

import dynstop

QUICK = "rest = 0\n[calibration]\ntrials = 6\nseconds = 2.1\npause = 0.3\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("paradigm", ["p300", "cvep", "ssvep"])
def test_the_simulated_person_spells_hello_and_the_file_replays(paradigm, cli):
    command = f"run {paradigm} --source sim --headless --text HELLO --seed 1 --out s.xdf"
    spelt = cli.json(*command.split())
    (result,) = spelt["results"]
    assert sum(a != b for a, b in zip(spelt["text"], "HELLO", strict=True)) <= 1
    assert (result["trials"], result["simulated"], spelt["ended"]) == (5, True, "finished")

    again = dynstop.compare("s.xdf", rules="confidence")
    assert again.trials["key"].tolist() == [trial["key"] for trial in spelt["trials"]]
    assert again.trials["seconds"].tolist() == [trial["seconds"] for trial in spelt["trials"]]
    assert again.results["itr"][0] == pytest.approx(result["itr"])


def test_every_command_reads_a_session(cli, tmp_path):
    (tmp_path / "quick.toml").write_text(QUICK)
    few = ["--channels", "O1,Oz,O2", "--rule", "fixed:2x"]
    run = ["run", "cvep", "--headless", "--seed", 1, *few]
    own = ["--protocol", "quick.toml", "--subject", "<b>Zoë", "--report", "r.html"]
    first = cli(*run, "--text", "hi there", "--out", "s.xdf", *own)
    assert "A simulated person spelled: HI THERE" in first.stdout
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Spelled: HI THERE" in page and "&lt;b&gt;Zoë" in page and "<b>Zo" not in page

    facts = cli.json("info", "s.xdf")
    assert (facts["paradigm"], facts["trials"], facts["subject"]) == ("cvep", 14, "<b>Zoë")
    assert cli.json("compare", "s.xdf", *few)["results"][0]["accuracy"] == 1
    assert {row["channel"] for row in cli.json("artifacts", "s.xdf")["results"]} == {
        "O1",
        "Oz",
        "O2",
    }
    assert cli.json(*run, "--calibration", "s.xdf", "--text", "OK")["text"] == "OK"

    message = cli.error("run", "cvep", "--headless", "--calibration", "s.xdf")
    assert "s.xdf: this calibration has another montage: O1, Oz, O2, not Cz" in message
    message = cli.error("run", "p300", "--source", "lsl:none", "--calibration", "s.xdf")
    assert "s.xdf: this calibration does not fit: it is cvep, not p300" in message
    before = (tmp_path / "s.xdf").read_bytes()
    assert "never overwrites" in cli.error(*run, "--out", "s.xdf")
    assert (tmp_path / "s.xdf").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "say which speller"),
        ("cvpe", "Did you mean cvep?"),
        ("cvep --text HÉLLO", "'É' is not on the keyboard"),
        ("cvep --text A --free", "not both"),
        ("cvep --source usb", "Use sim, lsl or lsl:NAME"),
        ("cvep --rule bayes:0.9", "needs scores of single flashes"),
        ("cvep --rule fixed:9x --max-seconds 2", "the time limit is 2 s"),
        ("cvep --max-seconds nan", "Give one above 0"),
        ("cvep --pause -1", "Give 0 or more"),
        ("cvep --pause 1e9", "up to 3,600 s"),
        ("cvep --delay 30", "0.03 for 30 ms"),
        ("cvep --window 12x", "as in 1280x720"),
        ("cvep --refresh 0", "Give it in Hz"),
        ("cvep --channels Oz,Xx", "there is no channel Xx"),
        ("cvep --electrodes damp", "wet"),
        ("cvep --out s.npz", "End its name with .xdf"),
        ("cvep --out no/s.xdf", "existing, writable folder"),
        ("cvep --calibration none.xdf", "none.xdf"),
        ("cvep --report r.txt", "ends in .html"),
        ("cvep --protocol zhu2021", "this protocol is for ssvep"),
        ("--protocol spueler2017", "Did you mean spuler2017?"),
    ],
)
def test_bad_options_are_refused_before_anything_is_recorded(arguments, message, cli, tmp_path):
    assert message in cli.error("run", "--headless", "--out", "s.xdf", *arguments.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("puase = 1", "unknown key 'puase'. Did you mean pause?"),
        ("[[block]]\nrules = 'fixed:1x'", "in block 1, unknown key 'rules'. Did you mean rule?"),
        ("[calibration]\nrest = 1", "It belongs above the first [heading]"),
        ("[block]\ntrials = 3", "under the heading [[block]]"),
        ("[[block]]\ntrials = 0", "Give a whole number from 1"),
        ("[[block]]\ntrials = 3\ntext = 'A'", "has both text and trials"),
        ("[[block]]\n[[block]]\ntext = 'A7'", "'7' is not on the keyboard"),
        ("pause = '1 s'", "Give a number"),
        ('pause = "0.5"', "pause is '0.5'. Give a number from 0 to 3600, without the quotes"),
        ("[instructions]\ncoppy = 'Look'", "in [instructions], unknown key 'coppy'"),
        ("[layout]\nfrequencies = [8, 9]", "unknown key 'frequencies'"),
        ("[layout]\ncodes = [[0, 1], [1]]", "rows differ in length"),
        ("[layout]\nlabels = ['A', 'B', 'C']\ncodes = [[0, 1], [1, 0]]", "3 key labels but 2"),
        ("pause = = 1", "line 1"),
    ],
)
def test_a_faulty_protocol_is_named_with_its_fault(toml, message, cli, tmp_path):
    (tmp_path / "mine.toml").write_text(toml)
    said = cli.error("run", "cvep", "--source", "lsl:none", "--protocol", "mine.toml")
    assert "mine.toml: " in said and message in said


def test_any_kind_of_space_in_a_protocols_text_is_a_space(cli, tmp_path):
    (tmp_path / "mine.toml").write_text('[[block]]\ntext = "A\u00a0B\u3000C"', encoding="utf-8")
    command = "run ssvep --headless --seed 1 --classifier fbcca --protocol mine.toml"
    keys = [trial["target"] for trial in cli.json(*command.split())["trials"]]
    assert keys == dynstop.paradigms.SSVEP().keyboard.keys("A B C")


@pytest.mark.realtime
def test_a_killed_run_is_resumed_with_its_own_options(cli, tmp_path):
    text = "THE QUICK BROWN FOX"
    options = ["--headless", "--classifier", "fbcca", "--channels", "O1,Oz,O2", "--text", text]
    command = [sys.executable, "-m", "dynstop", "run", "ssvep", *options, "--out", "s.xdf"]
    path = tmp_path / "s.xdf"
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and (not path.exists() or path.stat().st_size < 200_000):
            time.sleep(0.002)
        process.kill()
    spelt = cli.json("run", "--headless", "--resume", "s.xdf")
    wanted = dynstop.paradigms.SSVEP().keyboard.keys(text)
    assert [trial["target"] for trial in spelt["trials"]] == wanted
    assert (len(spelt["text"]), spelt["session"]) == (len(text), "s-part2.xdf")
    both = cli.json(
        "compare", "s.xdf", "s-part2.xdf", "--classifier", "fbcca", "--rule", "fixed:3s"
    )
    assert [row["trials"] for row in both["results"]] == [len(text)]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
def test_no_display_is_one_clear_message(cli, monkeypatch, tmp_path):
    for variable in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER", "XDG_RUNTIME_DIR"):
        monkeypatch.delenv(variable, raising=False)
    for command in (["run", "cvep", "--out", "s.xdf"], ["check"]):
        assert "cannot open a window (no display was found). Run it on" in cli.error(*command)
    assert not list(tmp_path.iterdir())


def test_the_simulated_person_needs_no_lsl_no_pygame_and_no_network(tmp_path):
    (tmp_path / "liblsl.so").write_text("not a library")
    script = """if True:
        import socket, sys
        sys.addaudithook(lambda event, _: event in ("socket.bind", "socket.connect") and 1 / 0)
        from dynstop.cli import app
        def status(command):
            try:
                app(command.split())
            except SystemExit as end:
                return end.code
        assert status("run ssvep --headless --classifier fbcca --text A") == 0
        assert status("check --headless") == 0
        assert not {"pygame", "pylsl"} & set(sys.modules)
        assert status("run ssvep --source lsl") == status("simulate ssvep --lsl A") == 2
    """
    broken = os.environ | {"PYLSL_LIB": str(tmp_path / "liblsl.so")}
    done = subprocess.run(
        [sys.executable, "-c", script], env=broken, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Error: the LSL library does not load") == 2


def test_the_slow_first_letters_of_no_calibration_blame_no_electrode(cli, tmp_path):
    options = "--no-calibration", "--headless", "--text", "HELLO", "--out", tmp_path / "a.xdf"
    result = cli("run", "ssvep", *options)
    assert "spelled: HELLO" in result.stdout and "reseat" not in result.output
