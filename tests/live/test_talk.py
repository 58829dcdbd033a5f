"""`dynstop talk`, with the simulated person on the virtual clock."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from live.fakes import OCCIPITAL, assert_replays, events, noise, run, use_headset, use_screen

import dynstop
from dynstop import DataWarning, InputError
from dynstop.io.text.saving import save_text
from dynstop.live import alarm
from dynstop.live.equipment import Equipment
from dynstop.live.talk import folder as folders
from dynstop.live.talk import script
from dynstop.live.talk.starting import talk
from dynstop.writing import WordPrior, speech
from dynstop.writing.alphabets import alphabet
from dynstop.writing.board import Board
from dynstop.writing.pages import pages
from dynstop.writing.sentences import sentences
from dynstop.writing.wishes import Wishes

pytest.importorskip("wordfreq")


@pytest.fixture(autouse=True)
def spoken(monkeypatch):
    """Stands in for the voice's process, which takes half a second for each sentence."""
    heard = []
    monkeypatch.setattr(
        speech.Voice, "_spoken", lambda _, text: (heard.append(text), ("", None))[1]
    )
    return heard


@pytest.fixture
def sounds(monkeypatch):
    """Each change of the alarm's sound."""
    played = [None]
    monkeypatch.setattr(
        alarm.Alarm, "sound", lambda _, name: name == played[-1] or played.append(name)
    )
    return played


@pytest.fixture(scope="module")
def first_day(tmp_path_factory):
    path = tmp_path_factory.mktemp("talk") / "anna"
    changes = {"channels": OCCIPITAL, "seed": 1, "speak": False}
    return path, *talk(path, changes, text="Ask Thandiwe. [yes]", headless=True)


@pytest.fixture
def folder(first_day, tmp_path):
    return Path(shutil.copytree(first_day[0], tmp_path / "anna"))


def edit(folder, old, new):
    path = folder / "profile.toml"
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def test_three_days_with_one_command_each(first_day, folder, cli, spoken, sounds):
    def day(text):
        result = cli("talk", str(folder), "--headless", "--json", "--text", text)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    _, first, facts = first_day
    assert (first.text, facts.said) == ("ASK THANDIWE.", ["ASK THANDIWE.", "YES"])
    edit(folder, "speak = false", "speak = true")
    edit(folder, "rest_after = 120.0", "rest_after = 20")
    # They look at nothing at first, which leads to a rest.
    second = day("[wait] [yes] Ask Thandiwe.")
    assert (second["text"], second["rests"]) == ("ASK THANDIWE.", 1)
    assert second["selections"] <= first.trials["key"].count() - 5
    third = day("[rest] Zoë, room 12? [help] [copy]")
    assert (third["text"], third["calls"], third["rests"]) == ("ZOË, ROOM 12?", 1, 1)
    assert third["copied"] == ["Zoë, room 12?"] and sounds == [None, "help", None]
    assert spoken[-2:] == ["Zoë, room 12?", "I need help!"]
    assert all(row["sure"] for row in third["trials"] if row["key"] is not None)
    assert [each["key"] for each in events(third["session"], "attempt")][-2:] == [30, 30]
    assert not any(trial.calibration for trial in dynstop.read(third["session"]).trials)
    assert (folder / "written.txt").read_text("utf-8").splitlines()[1:] == [
        "ASK THANDIWE.",
        "ZOË, ROOM 12?",
    ]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_only_the_owner_can_read_the_folder(first_day):
    assert not any(path.stat().st_mode & 0o077 for path in [first_day[0], *first_day[0].rglob("*")])


def test_it_goes_on_after_a_crash(folder, monkeypatch):
    act = script.Talk.act

    def crash(self, block, decision):
        act(self, block, decision)
        if block.text.startswith("QX"):
            raise MemoryError

    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(script.Talk, "act", crash)
        talk(folder, {}, text="QXZ", headless=True)
    # As after a power cut, the file ends in the middle of a chunk.
    newest = max((folder / "sessions").glob("*.xdf"))
    newest.write_bytes(newest.read_bytes()[:-3001])
    session, _ = talk(folder, {}, text="QXZ", headless=True)
    assert session.text == "QXZ" and session.trials["key"].count() == 1
    assert not any(trial.calibration for trial in dynstop.read(session.path).trials)


def test_a_slipped_headset_stops_the_flicker_and_calls_the_carer(folder, monkeypatch, sounds):
    def slipped(stamps, values, now):
        rows = (stamps > 25) & (stamps < 70)
        values[rows, -3:] += np.random.default_rng(round(1000 * now)).normal(0, 80, (rows.sum(), 3))
        return stamps, values

    shown = use_screen(monkeypatch)
    use_headset(monkeypatch, slipped)
    with pytest.warns(DataWarning, match="the signal is lost on O1"):
        session, _ = talk(folder, {"language": "de"}, text="Größe 42", headless=True)
    assert session.text == "GRÖßE 42" and sounds == [None, "signal", None]
    (pause,), (resume,) = events(session.path, "pause"), events(session.path, "resume")
    assert 25 < pause["at"] < 31 and 70 < resume["at"] < 74
    pages = [(scene.text[0], lit) for scene, lit in shown if scene.title == "Das Signal ist weg"]
    assert pages == [("Bitte diese Elektroden prüfen: O1, Oz, O2", False)]
    # The plain keyboard, whose letters lie elsewhere, never shows in place of a page.
    assert {len(scene.labels) for scene, _ in shown if not scene.title} == {32}


def test_the_weak_simulated_person_writes_with_no_guess(tmp_path):
    """benchmarks/talk.py has them write HELLO WORLD."""
    said = []
    weak = {"electrodes": "dry", "seed": 7}
    session, _ = talk(tmp_path, weak, text="HI", headless=True, log=said.append)
    assert any("By extrapolation" in line for line in said)
    chosen = session.trials.dropna(subset="key")
    assert session.text.strip() == "HI" and chosen["sure"].all()
    assert chosen["seconds"].max() > session.paradigm.max_seconds


def test_a_new_folder_asks_and_a_fault_leaves_no_profile(tmp_path, cli):
    result = cli("talk", str(tmp_path / "new"))
    assert result.exit_code == 2 and "Give --source" in result.stderr
    result = cli("talk", str(tmp_path / "new"), "--headless", "--source", "usb")
    assert result.exit_code == 2 and not (tmp_path / "new" / "profile.toml").exists()


def test_a_mistyped_name_is_pointed_out_and_a_bad_answer_is_asked_again(folder, cli, monkeypatch):
    answers = iter(["sim", "flashes", "SSVEP", "German", "ja", "de"])
    monkeypatch.setattr("builtins.input", lambda: next(answers))
    result = cli("talk", folder.with_name("ana"), "--text", "[no such key]")
    assert "is new" in result.stderr and "If you meant anna" in result.stderr
    assert result.stderr.count("That will not do") == 3 and next(answers, None) is None
    assert "no such key" in result.stderr.partition("Error:")[2]


def test_a_folder_of_other_things_is_left_as_it_is(tmp_path, cli):
    (tmp_path / "taxes.pdf").touch()
    tmp_path.chmod(0o755)
    mode = tmp_path.stat().st_mode
    assert "such as taxes.pdf" in cli.error("talk", tmp_path, "--headless")
    assert tmp_path.stat().st_mode == mode and len([*tmp_path.iterdir()]) == 1


def test_no_simulated_person_writes_in_a_real_persons_folder(tmp_path, monkeypatch):
    blank = Equipment.blank
    with monkeypatch.context() as patch:
        patch.setattr(Equipment, "blank", lambda *given: replace(blank(*given), simulated=False))
        use_screen(patch, presses=[(12, "end")])
        talk(tmp_path, {"channels": OCCIPITAL}, headless=True)
    edit(tmp_path, 'source = "sim"', 'source = "lsl"')
    save_text(tmp_path / "text.txt", "MY LAST WI")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(InputError, match="a real person's folder"):
        talk(tmp_path, {"source": "sim"}, headless=True)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_the_terminal_says_what_is_saved_and_how_to_start_again(folder, cli, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.chdir(folder.parent)
    moved = folder.rename(folder.with_name("Anna B")).resolve()
    monkeypatch.setattr(folders, "save_text", full)
    result = cli("talk", "Anna B", "--headless", "--text", "A", "--language", "de")
    assert f'NOT saved. Next time, run: dynstop talk "{moved}"' in result.stdout
    assert "phrases are in another language" in result.stderr
    assert "as it is typed" not in result.stderr


def test_run_gives_up_on_noise_at_the_usual_limit_and_says_what_to_change(monkeypatch, out):
    use_headset(monkeypatch, noise)
    with pytest.warns(DataWarning, match="keep running out of time.*leaving out --no-calibration"):
        options = {"rule": "confidence", "text": "HELLO WO", "out": out}
        session = run("ssvep", idle=True, no_calibration=True, **options)
    assert session.trials["key"].isna().all() and session.trials["seconds"].median() < 4
    assert dynstop.read(out).extras["max_seconds"] == 30
    assert_replays(session)


def test_a_board_of_phrases_keeps_its_keys_and_speaks_each(spoken):
    labels = ["YES", "NO", "I am in pain.", "HELP!"]
    protocol = {"layout": {"labels": labels}}
    session = run("ssvep", ["NO", "HELP!", "I am in pain."], protocol, speak=True)
    assert list(session.paradigm.keyboard.labels) == labels
    assert session.text == "NO HELP! I am in pain."
    assert spoken[1:] == ["No", "Help!", "I am in pain."]


def test_the_selections_that_other_programs_read_hold_whole_words(out):
    session = run("cvep", "I NEED YOU.", words=3, out=out)
    text = ""
    for character in "".join(cut.get("typed", "") for cut in events(out, "trial")):
        text = text[:-1] if character == "\b" else text + character
    assert text == session.text == "I NEED YOU." and len(session.trials) < 9


def test_a_file_that_cannot_be_replaced_is_written_in_place(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "replace", refuse)
    save_text(tmp_path / "text.txt", "HI")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["HI"]


def test_the_alarm_reaches_the_sound_output_or_says_why_not(monkeypatch):
    monkeypatch.setenv("SDL_AUDIODRIVER", "dummy")
    bell = alarm.Alarm()
    bell.sound("help")
    assert bell.fault is None and bell._mixer.get_busy()
    bell.sound(None)
    assert not bell._mixer.get_busy()
    bell.close()
    monkeypatch.setenv("SDL_AUDIODRIVER", "none such")
    assert "nobody would hear a call" in alarm.Alarm().fault


def test_a_simulated_person_mends_a_slip_on_the_way_to_a_key():
    board = Board(pages(32, alphabet("en"), [], sentences("en")), WordPrior(), "HI")
    wishes = Wishes("[yes]", board)
    board.select(0)
    while (key := wishes.key()) is not None:
        board.select(key)
        wishes.saw()
    assert (board.text, board.effect.text) == ("HI", "YES")


def test_a_second_start_on_one_folder_is_refused_while_the_first_runs(tmp_path):
    with folders.Folder(tmp_path).private(print), pytest.raises(InputError, match="already runn"):
        talk(tmp_path, {"source": "sim"}, headless=True)
    (tmp_path / ".lock").write_text("A damaged lock keeps nobody out.")
    with folders.Folder(tmp_path).private(print):
        assert not any((tmp_path / "sessions").iterdir())


def test_both_missing_extras_are_named_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("dynstop.live.talk.starting.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'"\.\[language,speech\]".*git\+URL'):
        talk(tmp_path / "new", {"source": "sim"}, headless=True)
