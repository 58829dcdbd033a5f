"""`listen`, with other programs on LSL."""

import json
import os
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pylsl
import pytest
from live import programs
from live.fakes import events
from live.programs import Listening, Program, wait_until

import dynstop
from dynstop import DataWarning, InputError, live
from dynstop.io.trials.description import description_of
from dynstop.live.acquisition import marker_stream

EXAMPLES = Path(__file__).parents[2] / "examples"
MARKERS = {"target": "cue {key}", "start": "go", "stop": "end"}
FLICKER = {"paradigm": "ssvep", "frequencies": [9, 11, 13, 15], "markers": MARKERS}
TWINS = FLICKER | {"frequencies": [11, 11], "phases": [0, 3.14]}
QUICK = {"source": "sim", "classifier": "fbcca", "rule": "fixed:1s", "no_calibration": True}
FIELDS = ["key", "seconds", "sure", "confidence"]


@pytest.fixture
def name():
    return programs.fresh_name()


def trial(program, key=None, seconds=1.2):
    if key is not None:
        program.send(f"cue {key}")
    onset = program.send("go")
    wait_until(onset + seconds)
    program.send("end")
    time.sleep(0.2)
    return onset


def gazing_at_key_2(name, stamps, markers):
    """A clear response. The simulated person's varies with each onset, and so with the clock."""
    noise = np.random.default_rng(0).normal(0, 10, (len(stamps), 3))
    eeg = 10 * np.sin(2 * np.pi * 13 * stamps)[:, None] + noise
    return programs.Player(name, eeg.astype("f4"), stamps, 250, markers)


def assert_replays(session, decisions, classifier="auto", rule="confidence"):
    """The stream, the result and a replay of the file all hold the same decisions."""
    again = dynstop.compare(session.path, classifier, rule, replay=True).trials
    sent = np.array([[each[field] for field in FIELDS] for each in decisions], float)
    for table in (session.trials, again):
        np.testing.assert_allclose(table[FIELDS].astype(float), sent, atol=1e-6)


def played(text, player, name, data, out, count, late=lambda: 0.0, **options):
    describe = tomllib.loads(text.replace("DATA", data.as_posix()))
    with Listening(describe, name, source=player.source, out=out, **options) as listening:
        player.play(program := Program(name).connect(), late, count)
        decisions = program.awaited(count)
    assert_replays(listening.session, decisions)
    return describe, decisions


@pytest.mark.realtime
def test_another_spellers_cvep_file_is_decided_live_as_compare_decides_it(name, data, out):
    player = programs.openbci(name, data, 31)
    options = {"no_calibration": True, "cued": 3}
    describe, decisions = played(programs.OPENBCI, player, name, data, out, 2, **options)
    recording = dynstop.read(data / "cvep/openbci-cvep.xdf", describe=describe).take(range(5))
    offline = dynstop.compare(recording, "auto", "confidence", **options).trials
    assert [each["key"] for each in decisions] == offline["key"].tolist() == [2, 41]
    assert [each["trial"] for each in decisions] == [3, 4]


@pytest.mark.realtime
def test_a_real_p300_file_is_decided_alike_though_its_markers_come_late(name, data, out):
    real, rng = dynstop.read(data / "p300/openvibe.gdf"), np.random.default_rng(0)
    calibration = real.take(range(1, 5))
    options = {"calibration": calibration, "cued": 0, "late": lambda: rng.exponential(0.1)}
    player = programs.openvibe(name, data, 17)
    _, (decision,) = played(programs.OPENVIBE, player, name, data, out, 1, **options)
    offline = dynstop.compare(real.take([0]), "auto", "confidence", calibration=calibration).trials
    assert (decision["key"], decision["sure"]) == (offline["key"][0], True) == (0, True)
    assert decision["seconds"] == pytest.approx(offline["seconds"][0], abs=0.25)


@pytest.mark.realtime
def test_cued_trials_calibrate_and_the_session_calibrates_the_next(name, out):
    heard = []
    with Listening(FLICKER, name, source="sim", out=out, on_selection=heard.append) as first:
        program = Program(name).connect()
        first.ready.wait()
        onsets = [trial(program, key, 0.8) for key in (0, 1, 2, 3, None)]
        (decision,) = program.awaited(1)
    assert [t.calibration for t in dynstop.read(out).trials] == [True] * 4 + [False]
    assert list(decision)[:6] == ["trial", "key", "label", "seconds", "sure", "confidence"]
    assert decision["stamp"] - decision["seconds"] == pytest.approx(onsets[-1], abs=0.005)
    assert [each.key for each in heard] == [decision["key"]]
    assert_replays(first.session, [decision])
    with pytest.raises(InputError, match="another program showed its keys"):
        live.run(resume=out, headless=True)

    # This time the program is there first, and a cued trial teaches.
    options = {"calibration": out, "out": out.with_stem("next"), "trials": 1}
    with Listening(FLICKER, name, source="sim", **options) as second:
        second.ready.wait()
        program.decisions.clear()
        program.connect()
        trial(program, 2, 0.8), trial(program, None, 0.8)
        program.awaited(1)
    assert [t.cued for t in dynstop.read(second.session.path).trials] == [True, False]
    assert_replays(second.session, program.decisions)


@pytest.mark.realtime
def test_markers_that_are_late_double_endless_or_too_many_cost_only_their_trial(name, out, recwarn):
    with Listening(FLICKER, name, out=out, cued=0, max_seconds=2, **QUICK) as listening:
        program = Program(name).connect()
        listening.ready.wait()
        program.send("go")  # It has no end.
        time.sleep(0.4)
        for text in ("go", "go", "x" * 5000, *["noise"] * 2500):
            program.send(text)
        program.awaited(1)
        program.send("end")
        time.sleep(1)
        # A whole trial, whose markers come after it is over.
        now = pylsl.local_clock()
        program.send("go", now - 0.8), program.send("end", now - 0.2)
        decisions = program.awaited(2)
    assert [(each["trial"], round(each["seconds"], 1)) for each in decisions] == [(1, 1), (2, 0.6)]
    assert listening.session.repeated == 1
    assert_replays(listening.session, decisions, "fbcca", "fixed:1s")
    said = " ".join(str(each.message) for each in recwarn)
    for text in ("trial 0, since the next one began", "came twice", "4,096 bytes", "in a second"):
        assert text in said
    texts = [event["text"] for event in events(out, "marker")]
    assert max(map(len, texts)) < 10 and texts.count("noise") <= 2 * marker_stream.MOST_PER_SECOND


@pytest.mark.realtime
def test_keys_that_differ_by_a_phase_alone_are_never_selected_until_one_is_cued(name, out):
    with (
        pytest.warns(DataWarning, match="without a cued trial they cannot be told apart"),
        Listening(TWINS, name, source="sim", no_calibration=True, out=out) as listening,
    ):
        program = Program(name).connect()
        listening.ready.wait()
        for key in (None, None, 1, None):
            trial(program, key, 0.7)
        *blind, last = program.awaited(3)
    assert [(each["key"], each["sure"]) for each in blind] == [(None, False)] * 2
    assert last["key"] is not None


@pytest.mark.realtime
def test_a_stored_calibration_of_such_keys_only_guesses_until_one_is_cued(name, out):
    stored = dynstop.simulate(description_of(TWINS).paradigm, trials=6, seconds=1)
    options = {"source": "sim", "calibration": stored, "rule": "fixed:0.5s", "out": out}
    with (
        pytest.warns(DataWarning, match="a guess until the program has cued a key"),
        Listening(TWINS, name, **options) as listening,
    ):
        program = Program(name).connect()
        listening.ready.wait()
        for key in (None, 1, None):
            trial(program, key, 0.7)
        guess, sure = program.awaited(2)
    assert guess["key"] is not None and not guess["sure"]
    assert sure["sure"]
    # The guess is on record, but taught nothing and will calibrate no later session.
    assert [cut["practice"] for cut in events(out, "trial")] == [True, False, False]
    again = dynstop.compare(out, "auto", "fixed:0.5s", replay=True).trials
    assert again["key"].tolist() == [sure["key"]]


@pytest.mark.realtime
def test_cues_that_count_from_1_neither_end_the_calibration_nor_lead_to_a_selection(name, recwarn):
    options = {"source": "sim", "classifier": "fbcca", "rule": "fixed:0.5s", "idle": True}
    with Listening(FLICKER, name, **options) as listening:
        program = Program(name).connect()
        listening.ready.wait()
        for key in (1, 4, 2, None):
            trial(program, key, 0.7)
        (decision,) = program.awaited(1)
    assert (decision["trial"], decision["key"], decision["sure"]) == (3, None, False)
    assert {"Trial 0: cued key 1 (label 2).", "Calibrated on 2 trials."} <= set(listening.news)
    said = " ".join(str(each.message) for each in recwarn)
    assert "left out trial 1, since its cue" in said and "from another first_key" in said


@pytest.mark.realtime
def test_a_description_that_fits_no_marker_is_told_of_and_can_be_mended_afterwards(name, out):
    wrong = FLICKER | {"markers": MARKERS | {"start": "begin"}}
    with (
        pytest.warns(DataWarning, match="no marker fits start = 'begin'.* sends 'go'"),
        Listening(wrong, name, out=out, **QUICK) as listening,
    ):
        program = Program(name).connect()
        listening.ready.wait()
        for key in (2, 0, 1):
            trial(program, key)
    assert not len(listening.session.trials) and not dynstop.read(out).trials
    mended = dynstop.read(out, describe=FLICKER).trials
    assert [(t.target, round(t.seconds, 1)) for t in mended] == [(2, 1.2), (0, 1.2), (1, 1.2)]


@pytest.mark.realtime
def test_numbers_serve_as_markers_and_stamps_on_another_clock_go_by_their_arrival(name, out):
    describe = FLICKER | {"seconds": 1.2, "markers": {"target": [11, 12, 13, 14]}}
    player = gazing_at_key_2(name, np.arange(0, 12, 1 / 250), [(6, 13)])
    options = QUICK | {"source": player.source, "out": out}
    with (
        pytest.warns(DataWarning, match="not on LSL's clock"),
        Listening(describe, name, cued=0, **options) as listening,
    ):
        player.play(program := Program(name, "int32", offset=1e9).connect(), decisions=1)
        (decision,) = program.awaited(1)
    assert listening.session.trials["target"].tolist() == [decision["key"]] == [2]
    assert 0 <= decision["stamp"] - decision["seconds"] - (player.shift + 6) < 2


@pytest.mark.realtime
def test_eeg_that_breaks_off_costs_its_trial_and_early_markers_wait(name, out, recwarn):
    stamps = np.arange(0, 12, 1 / 250)
    stamps = stamps[(stamps < 6.3) | (stamps > 8)]
    player = gazing_at_key_2(name, stamps, [(6, "go"), (7.5, "end"), (10, "go"), (11.5, "end")])
    options = QUICK | {"source": player.source, "out": out}
    with Listening(FLICKER, name, **options):
        player.play(program := Program(name).connect(), late=lambda: -0.5, decisions=1)
        assert [(each["trial"], each["key"]) for each in program.awaited(1)] == [(1, 2)]
    said = " ".join(str(each.message) for each in recwarn)
    assert "left out trial 0, since its EEG broke off" in said


@pytest.mark.realtime
def test_the_game_is_steered_and_killing_it_in_a_trial_loses_that_trial_only(name, out):
    python, env = sys.executable, os.environ | {"SDL_VIDEODRIVER": "dummy"}
    listen = [python, "-m", "dynstop", "listen", "--describe", EXAMPLES / "arrows.toml", "--json"]
    listen += ["--markers", name, "--source", "sim", "--no-calibration", "--idle", "--out", out]
    game = [python, EXAMPLES / "arrows.py", "--name", name]
    pipes = {"stdout": subprocess.PIPE, "text": True, "env": env}
    with subprocess.Popen(listen, stderr=subprocess.PIPE, **pipes) as server:
        try:
            with subprocess.Popen([*game, "--cued", "3"], **pipes) as first:
                (info,) = pylsl.resolve_byprop("name", name, 1, 60)
                inlet = pylsl.StreamInlet(info, recover=False)
                inlet.open_stream()
                while inlet.pull_sample(60)[0] != ["cue down"]:
                    pass
                assert inlet.pull_sample(10)[0] == ["start"]
                time.sleep(0.3)
                first.kill()
            again = [*game, "--cued", "0", "--moves", "2"]
            moves = subprocess.run(again, timeout=90, check=True, **pipes).stdout.split()[-2:]
        finally:
            server.send_signal(signal.SIGTERM)
        output, errors = server.communicate()
    assert "left out trial 2, since its program ended" in errors and server.returncode == 0
    assert json.loads(output)["repeated"] == 1
    onsets, cuts = events(out, "onset"), events(out, "trial")
    assert [cut["trial"] for cut in cuts] == [n for n in range(len(onsets)) if n != 2]
    assert len(onsets) == [event["text"] for event in events(out, "marker")].count("start")
    meant = {cue["trial"]: cue.get("intent") for cue in events(out, "cue")}
    sure = {cut["trial"]: cut["decision"]["key"] for cut in cuts[2:] if cut["decision"]["sure"]}
    assert moves == [["up", "right", "down", "left"][key] for key in sure.values()]
    # The rule may err once in twenty, and the wall clock decides on which noise it is tried.
    assert any(key == meant[trial] for trial, key in sure.items())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"markers": None}, "Give it with --markers"),
        ({"describe": {"subject": "A"}}, "names no paradigm"),
        ({"calibration": "day1.xdf", "no_calibration": True}, "not both"),
        ({"max_seconds": 1e9}, "at most 600"),
        ({"cued": -1}, "Give 0 to"),
        ({"rule": "bayes:0.9"}, "bayes"),
        ({"out": "s.txt"}, "End its name with .xdf"),
        (
            {"describe": {"paradigm": "p300", "keys": "ABCD", "markers": {"flash": "{keys}"}}}
            | {"rule": "fixed:3x"},
            "Give flashes_per_sequence",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_any_stream_is_opened(options, message):
    with pytest.raises(InputError, match=message):
        live.listen(**{"describe": FLICKER, "markers": "none", "source": "none"} | options)
