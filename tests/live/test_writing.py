"""Word keys, speech and rest in a run, with a simulated person on the virtual clock."""

import numpy as np
import pytest
from live.fakes import SURE, assert_replays, events, run, use_screen

import dynstop
from dynstop import DataWarning, InputError, live
from dynstop.live import running
from dynstop.live.experiment.blocks import BlockState
from dynstop.stopping import LanguagePrior

OWN = LanguagePrior("More tea please. Less light please. More water.")
TEXT = "MORE TEA. LESS JAM"


class Listening:
    """Stands in for the voice."""

    fault = None

    def __init__(self):
        self.said = []
        self.say = self.said.append

    def close(self):
        pass


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    out, voice = tmp_path_factory.mktemp("written") / "s.xdf", Listening()
    out.with_suffix(".txt").write_text("mine")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "Voice", lambda language: voice)
        options = {"words": 3, "speak": True, "contrast": 0.5, "pause": 1.0}
        return run(text=TEXT, rule=SURE, prior=OWN, out=out, **options), voice.said


def intending(monkeypatch, label, at):
    """The person looks at this key in selection number `at`."""
    usual = BlockState.next_key

    def next_key(block):
        return block.keyboard.find(label)[0] if len(block.keys) == at else usual(block)

    monkeypatch.setattr(BlockState, "next_key", next_key)


def test_words_are_taken_saved_and_spoken(written):
    session, said = written
    assert session.text == TEXT
    assert len(session.trials) < len(TEXT) / 2
    assert said == ["MORE TEA.", "LESS JAM"]
    assert session.path.with_suffix(".txt").read_text() == "mine"
    assert session.path.with_name("s-2.txt").read_text() == TEXT + "\n"


def test_reading_time_is_given_and_counted(written):
    session, _ = written
    onsets, offsets = (
        np.array([m.seconds for m in dynstop.read(session.path).markers if f'"{kind}",' in m.text])
        for kind in ("onset", "offset")
    )
    count = len(session.trials)
    assert (onsets[1:] - offsets[:-1])[1 - count :] == pytest.approx(1.5, abs=0.11)
    minutes = (session.trials["seconds"] + 1.5).sum() / 60
    assert session.characters_per_minute == pytest.approx(len(TEXT) / minutes)


def test_a_session_replays_from_its_own_words_and_priors(written):
    session, _ = written
    recording = dynstop.read(session.path)
    first = next(trial for trial in recording.trials if trial.block)
    assert first.words[:2] == ("MORE", "LESS")
    assert first.prior.argmax() == first.target
    assert recording.extras["settings"]["plan"]["protocol"]["appearance"]["contrast"] == 0.5
    assert b"light please" not in session.path.read_bytes()
    assert_replays(session)


def test_a_wrong_word_is_undone_by_one_backspace(monkeypatch):
    intending(monkeypatch, "[word]", at=1)
    session = run(text="MORE JAM", rule=SURE, prior=OWN, words=3)
    labels = [session.paradigm.keyboard.labels[key] for key in session.trials["key"]]
    assert (session.text, labels) == ("MORE JAM", ["[word]", "[word]", "<", *"JAM"])


def test_a_resumed_session_goes_on_with_its_words_and_language(tmp_path):
    pytest.importorskip("wordfreq")
    whole = run(text="THE OTHER DAY", rule=SURE, words=3, max_seconds=4, out=tmp_path / "whole.xdf")
    content, number = whole.path.read_bytes(), events(whole.path, "writing")[2]["trial"]
    cut = content.index(b'{"event": "onset", "trial": %d}' % number)
    (tmp_path / "s.xdf").write_bytes(content[:cut])
    session = live.run(resume=tmp_path / "s.xdf", headless=True)
    assert session.text == (tmp_path / "s-part2.txt").read_text().strip() == "THE OTHER DAY"
    assert session.trials["key"].tolist() == whole.trials["key"].tolist()
    assert_replays(session)


def test_a_person_rests_and_wakes_by_themselves(monkeypatch, tmp_path):
    intending(monkeypatch, "[rest]", at=1)
    session = run(text="HI", rule=SURE, rest_key=True, out=tmp_path / "s.xdf")
    [key] = session.paradigm.keyboard.find("[rest]")
    assert [each["key"] for each in events(session.path, "attempt")] == [None, None, key, key]
    assert (session.text, len(session.trials)) == ("HI", 3)
    assert not any("unfinished" in note for note in dynstop.read(session.path).notes)
    assert_replays(session)


def test_space_ends_a_rest(monkeypatch, tmp_path):
    intending(monkeypatch, "[rest]", at=0)
    first = run(text="H", rule=SURE, rest_key=True, out=tmp_path / "first.xdf")
    [at] = (m.seconds for m in dynstop.read(first.path).markers if '"rest",' in m.text)
    use_screen(monkeypatch, presses=[(at + 2, "space")])
    session = run(text="H", rule=SURE, rest_key=True, out=tmp_path / "s.xdf")
    assert (session.text, events(session.path, "attempt")) == ("H", [])


def test_without_a_voice_the_run_says_so_and_goes_on(monkeypatch):
    pytest.importorskip("pyttsx3")
    monkeypatch.setattr("dynstop.writing.speech._SAY", "raise SystemExit('none is installed')")
    with pytest.warns(DataWarning, match="there is no voice"):
        assert run(text="A.", speak=True).text == "A."


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"words": 5}, "can spare 4"),
        ({"words": 3, "text": "A, B!"}, "can spare 2"),
        ({"words": 1, "prior": lambda keyboard, keys: np.ones(32) / 32}, "knows words"),
        ({"contrast": 0}, "the contrast is 0"),
        ({"protocol": {"writing": {"word": 3}}}, "Did you mean words"),
        ({"protocol": {"writing": {"words": 1, "replace": [7]}}}, "no key 7"),
        ({"protocol": {"appearance": {"lit": "blurple"}}}, "the colour lit"),
    ],
)
def test_faults_are_named_before_the_run(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)
