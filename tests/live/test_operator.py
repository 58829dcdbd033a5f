"""What the operator sees and decides, and what the participant does not see."""

import pytest
from live.fakes import assert_replays, events, run, silent, stuck, use_headset, use_screen, wrong

import dynstop
from dynstop import DataWarning
from dynstop.live import runtime
from dynstop.live.decoding import Decoding
from dynstop.live.runtime import Runtime


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The options of a quick run that needs no calibration phase."""
    path = run(text="H", classifier="cca", out=tmp_path_factory.mktemp("day") / "day1.xdf").path
    return {"calibration": path, "classifier": "cca"}


@pytest.fixture
def attended(monkeypatch):
    """Someone is at the keyboard, although the clock is virtual."""
    monkeypatch.setattr(Runtime, "headless", property(lambda _: False, lambda *_: None), False)


def words(shown):
    return " ".join(" ".join([s.status, s.title, *s.text, s.notice]) for s, _ in shown)


def test_blocks_and_a_returning_stream_wait_for_the_operator(stored, attended, out, monkeypatch):
    use_headset(monkeypatch, silent(11, 14))
    shown = use_screen(monkeypatch, presses=[(at, "space") for at in (5, 10, 25, 40)])
    protocol = {"operator": True, "block": [{"text": "HE"}, {"text": "L"}]}
    with pytest.warns(DataWarning, match="has stopped.*then press Space"):
        assert run(text=None, protocol=protocol, out=out, **stored).text == "HE\nL"
    assert [event["reason"] for event in events(out, "pause")] == ["stream", "operator"]
    assert [round(event["at"]) for event in events(out, "block")] == [10, 40]
    assert not [event for event in events(out, "onset") if 11 < event["at"] < 25]
    assert "stream" not in words(shown) and "xpect" not in words(shown)


def test_a_headless_run_waits_for_no_operator(stored):
    assert run(text="H", protocol={"operator": True}, **stored).ended == "finished"


@pytest.mark.parametrize(("choice", "trials"), [("extend", 8), ("again", 4)])
def test_a_calibration_can_be_extended_or_done_again(choice, trials, attended, out, monkeypatch):
    presses = [(4, "space"), (5, "space"), (20, choice), (21, "space"), (40, "space")]
    use_screen(monkeypatch, presses=[*presses, (41, "space")])
    protocol = {"operator": True, "calibration": {"trials": 4, "seconds": 2.1, "pause": 0.3}}
    session = run(text="HE", protocol=protocol, classifier="cca", out=out)
    assert len(events(out, "trial")) == 10
    assert session.expected["trials"][0] == trials
    own = [trial for trial in dynstop.read(out).trials if trial.calibration]
    assert len(own) == trials and own[-1].start > 21 * own[-1].sfreq
    assert_replays(session)


def test_the_participant_cannot_tell_the_conditions(stored, monkeypatch):
    shown, said = use_screen(monkeypatch), []
    blocks = [{"rule": rule, "text": "H"} for rule in ("fixed:1x", "correlation:0.4")]
    run(text=None, rule=None, protocol={"block": blocks}, log=said.append, **stored)
    assert not any(word in words(shown) for word in ("fixed", "correlation", "xpect", "%"))
    assert any("With correlation:0.4, expect" in line for line in said)


def test_the_view_has_progress_accuracy_channels_losses_and_late_frames(stored, monkeypatch):
    monkeypatch.setattr(runtime, "_WATCH_SECONDS", 0)
    lose, rail = silent(3.0, 3.1), stuck(187_500, 0, rows=-1)
    use_headset(monkeypatch, lambda t, values, now: rail(*lose(t, values, now), now))
    use_screen(monkeypatch, late=0.17)
    views = []
    with pytest.warns(DataWarning, match=r"so far \d+ of \d+ frames were late \(1\d%\)"):
        session = run(text="HE", watch=views.append, **stored)
    view, timing = views[-1], session.timing
    assert view["Progress"] == "Block 1 of 1, fixed:1x, selection 2 of 2"
    right = 2 - wrong(session)
    assert view["Accuracy"] == f"fixed:1x: {right} of 2 ({right / 2:.0%}), 1.1 s a selection"
    assert view["Channels"] == "3 of 4 good; O2 railed"
    assert view["Stream"] == "240.0 Hz; 24 samples lost in 1 gap(s)"
    assert f"{timing['late_frames']} of {timing['frames']} frames late" in view["Screen"]


@pytest.mark.parametrize("keyboard", [False, True])
def test_a_run_of_sure_errors_pauses_and_says_why(keyboard, stored, out, monkeypatch, request):
    if keyboard:
        request.getfixturevalue("attended")
    use_headset(monkeypatch, lambda stamps, values, now: (stamps + 2 / 60, values))
    use_screen(monkeypatch, presses=[(40, "space")] * keyboard)
    with pytest.warns(DataWarning, match="wrong: B C D for A B C. Each is the same number of keys"):
        session = run(text="ABCD", rule="confidence", out=out, **stored)
    assert (session.text, session.ended) == ("BCDE", "finished")
    assert [event["reason"] for event in events(out, "pause")] == ["errors"] * keyboard
    assert (events(out, "onset")[-1]["at"] > 40) == keyboard


def test_a_hidden_window_pauses_the_run(stored, out, monkeypatch):
    use_screen(monkeypatch, hidden=(3.5, 9))
    with pytest.warns(DataWarning, match="the window is hidden or minimised"):
        assert run(text="HEL", out=out, **stored).text == "HEL"
    assert [event["reason"] for event in events(out, "pause")] == ["window"]
    assert not [event for event in events(out, "onset") if 3.5 < event["at"] < 9]


def test_practice_is_neither_scored_nor_learned_from(stored, out, monkeypatch):
    shown = use_screen(monkeypatch)
    own = {"copy": "Смотрите на букву.\nНе двигайтесь.", "practice": "Тренировка"}
    protocol = {"practice": 2, "instructions": own, "rest": 1, "max_seconds": 3}
    options = {"calibration": stored["calibration"], "rule": "confidence", "cued": 0, "out": out}
    session = run(text="HE", protocol=protocol, **options)
    assert (len(events(out, "trial")), len(dynstop.read(out).trials), session.text) == (4, 2, "HE")
    assert ("Смотрите на букву.", "Не двигайтесь.") in [
        scene.text for scene, _ in shown if scene.title == "Тренировка"
    ]
    assert_replays(session)


def test_p300_asks_to_count_the_flashes(monkeypatch):
    shown = use_screen(monkeypatch, presses=[(4, "end")])
    run("p300", protocol={"rest": 1, "calibration": None})
    assert "count how often it flashes" in words(shown)


def test_learning_that_outlasts_the_pause_is_reported(stored, monkeypatch):
    def slowly(decoding):
        clock = decoding.buffer.source.clock
        clock.wait_until(clock.now() + 1.25)

    monkeypatch.setattr(Decoding, "update", slowly)
    with pytest.warns(DataWarning, match="lengthened the pauses by 1.5 s in all"):
        run(text="HE", pause=0.5, **stored)


def test_the_view_names_an_artifact_as_it_happens(stored, monkeypatch):
    def popping(stamps, values, now):
        values[:, -1] += 400 * (now > 4)
        return stamps, values

    monkeypatch.setattr(runtime, "_WATCH_SECONDS", 0)
    use_headset(monkeypatch, popping)
    views = []
    run(text="HE", watch=views.append, **stored)
    named = ["pop at O2" in view.get("Artifacts", "") for view in views]
    assert any(named) and not named[0]
