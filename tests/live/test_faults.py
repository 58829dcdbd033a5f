"""Screens, streams and disks that misbehave, on the virtual clock."""

import errno
import os
import shutil
import signal
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from live.fakes import (
    OCCIPITAL,
    assert_replays,
    bursty,
    events,
    run,
    silent,
    stuck,
    use_headset,
    use_screen,
    wrong,
)

import dynstop
from dynstop import DataWarning, InputError, live
from dynstop.io.session.writer import SessionWriter
from dynstop.live.acquisition import clocks
from dynstop.live.acquisition.sources import SimulatedSource
from dynstop.live.runtime import Runtime

# For faults that no classifier notices.
quick_run = partial(run, classifier="cca")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """An undisturbed run, whose file tells when each trial happens."""
    return run(out=tmp_path_factory.mktemp("plain") / "s.xdf")


def onset(plain, trial):
    return events(plain.path, "onset")[trial]["at"]


@pytest.mark.parametrize(
    ("paradigm", "refresh"),
    [
        *(("cvep", refresh) for refresh in (59.94, 100, 280)),
        *(("ssvep", refresh) for refresh in (120, 144)),
        ("p300", 75),
    ],
)
def test_any_refresh_rate_decodes_with_late_frames(paradigm, refresh, out, monkeypatch):
    use_screen(monkeypatch, late=0.02)
    # On the usual short calibration, P300 gets about one letter in five wrong with no late frame.
    longer = {"calibration": {"trials": 20, "seconds": 8, "pause": 0.5}}
    with pytest.warns(DataWarning, match="frames were late"):
        session = run(
            paradigm, "HELLO", longer if paradigm == "p300" else {}, refresh=refresh, out=out
        )
    assert wrong(session) <= 1
    assert 0.01 < session.timing["late_frames"] / session.timing["frames"] < 0.03
    assert dynstop.read(out).extras["timing"] == session.timing
    assert_replays(session)


def test_a_late_frame_leaves_the_phase_as_it_was(out, monkeypatch):
    use_screen(monkeypatch, late=0.1)
    session = quick_run(text="H", out=out)
    codes = session.paradigm.codes
    for trial in dynstop.read(out).trials[:8]:
        shown = trial.schedule
        bits = np.round(shown.times * 60).astype(int)
        on_time = np.diff(bits, prepend=-1) == 1
        assert not on_time.all()
        assert np.array_equal(shown.luminance[on_time], codes.T[bits[on_time] % 63])


def test_a_calibration_carries_over_to_another_monitor(plain):
    assert wrong(run(calibration=plain.path, refresh=144)) <= 1


@pytest.mark.parametrize(("paradigm", "refresh"), [("ssvep", 24), ("cvep", 50)])
def test_a_screen_too_slow_for_the_flicker_is_refused(paradigm, refresh):
    with pytest.raises(InputError, match=f"a screen of {refresh} Hz cannot show"):
        run(paradigm, refresh=refresh)


def test_bursty_stamps_decode_and_lose_nothing(out, monkeypatch):
    use_headset(monkeypatch, lambda stamps, values, now: (bursty(stamps), values))
    session = run(out=out)
    assert wrong(session) <= 1
    assert (session.gaps, session.repeated) == ([], 0)
    assert_replays(session)


def in_bursts_of_nine():
    """An `alter` that sends nine samples at a time, all with the stamp of the last."""
    held = [np.empty(0), np.empty((0, 15), np.float32)]

    def alter(stamps, values, now):
        stamps, values = np.concatenate([held[0], stamps]), np.concatenate([held[1], values])
        whole = len(stamps) // 9 * 9
        held[:] = stamps[whole:], values[whole:]
        return np.repeat(stamps[8:whole:9], 9), values[:whole]

    return alter


def altered_stamps(change):
    return lambda: lambda stamps, values, now: (stamps + change(stamps), values)


CLOCKS = {
    "bursts of nine": (in_bursts_of_nine, None),
    "300 ppm": (altered_stamps(lambda t: 3e-4 * t), "drift against"),
    "back by 1 s": (altered_stamps(lambda t: -1.0 * (t > 20)), "jumped back by 1.00 s"),
    "back by 10 s": (altered_stamps(lambda t: -10.0 * (t > 20)), "jumped back by 10.00 s"),
}


@pytest.mark.parametrize("fault", CLOCKS)
def test_a_calibration_on_clean_stamps_spells_on_faulty_ones(fault, plain, out, monkeypatch):
    """On keys that are shifts of one code, 33 ms is the next key: 110 s of this drift."""
    alter, note = CLOCKS[fault]
    use_headset(monkeypatch, alter())
    pause = 16 if "ppm" in fault else 3
    with warnings.catch_warnings(record=True, action="always") as caught:
        options = {"rule": "confidence", "pause": pause, "max_seconds": 4, "out": out}
        session = run(text="THE QUICK", calibration=plain.path, **options)
    assert (session.text, session.gaps, session.repeated) == ("THE QUICK", [], 0)
    said = [str(each.message) for each in caught if "timestamps" in str(each.message)]
    assert [note in each for each in said] == [True] * bool(note)
    for trial, cut in zip(dynstop.read(out).trials, events(out, "trial"), strict=True):
        assert abs((trial.start + trial.onset) / 240 - cut["onset_time"]) < 0.011
    assert_replays(session, calibration=plain.path)


@pytest.mark.parametrize("speed", [1.001, 0.99])
def test_onsets_go_by_time_when_the_rate_is_not_the_stated_one(speed, out, monkeypatch):
    use_headset(monkeypatch, speed=speed)
    session = run(out=out)
    recording = dynstop.read(out)
    assert recording.sfreq == pytest.approx(250 * speed, abs=0.01)
    for trial, cut in zip(recording.trials, events(out, "trial"), strict=True):
        assert abs(trial.start + trial.onset - cut["onset_time"] * 250 * speed) <= 1
    assert (wrong(session), session.gaps) == (0, [])
    assert_replays(session)


@pytest.mark.parametrize("ragged", [False, True])
def test_a_wrongly_stated_rate_is_known_before_the_first_letter(ragged, monkeypatch):
    speed = 250 / 256
    use_headset(monkeypatch, lambda t, values, now: (bursty(t) if ragged else t, values), speed)
    with pytest.warns(DataWarning, match="claims 250 Hz but sends 244"):
        session = run("ssvep", "HE", {"calibration": None}, classifier="fbcca", rule="fixed:3s")
    assert (session.text, session.gaps) == ("HE", [])


@pytest.mark.parametrize("factor", [0, 1000])
def test_stamps_that_are_not_seconds_are_named_as_the_fault(factor, monkeypatch):
    use_headset(monkeypatch, lambda stamps, values, now: (factor * stamps, values))
    with pytest.raises(InputError, match="about 240 samples a second, but its timestamps"):
        run()


@pytest.mark.parametrize("value", [0, np.nan, 187_500])
def test_a_driver_that_sends_on_without_its_headset_types_nothing(value, plain, out, monkeypatch):
    use_headset(monkeypatch, stuck(value, 3.6, 12))
    with pytest.warns(DataWarning, match="every channel is flat, railed or NaN. Check the headset"):
        session = quick_run(text="HEL", calibration=plain.path, out=out)
    assert (session.text, session.repeated) == ("HEL", 1)
    assert events(out, "pause")[0]["reason"] == "signal"
    assert_replays(session, calibration=plain.path)


def test_nobody_calibrates_on_a_flat_stream_but_check_shows_it(monkeypatch):
    use_headset(monkeypatch, stuck(0, 0))
    shown = use_screen(monkeypatch)
    with pytest.warns(DataWarning, match="every channel is flat.*so the run has ended"):
        assert run().ended == "failed"
    assert not any(flickers for _, flickers in shown)
    assert {fault.kind for fault in live.check(headless=True, seconds=1).faults} == {"flat"}


def test_an_electrode_that_fails_in_mid_run_is_named(plain, monkeypatch):
    use_headset(monkeypatch, stuck(187_500, 3, rows=-1))
    shown = use_screen(monkeypatch)
    with pytest.warns(DataWarning, match="O2 went flat, railed or NaN"):
        run(text="HEL", calibration=plain.path)
    assert any(scene.status.endswith("No signal on O2") for scene, _ in shown)


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"delay": 0.05}, "had --delay 0, and this run has 0.05"),
        ({"subject": "s02"}, "is of sim-1, not s02"),
        ({"electrodes": "dry"}, "is on wet electrodes, not dry"),
    ],
)
def test_a_calibration_from_other_circumstances_gets_a_note(change, note, plain):
    with pytest.warns(DataWarning, match=f"s.xdf: this calibration {note}"):
        quick_run(text="H", calibration=plain.path, **change)


def test_a_stray_space_does_not_skip_the_epilepsy_warning(monkeypatch):
    monkeypatch.setattr(
        SimulatedSource, "simulated", property(lambda _: None, lambda *_: None), False
    )
    monkeypatch.setattr(Runtime, "headless", property(lambda _: False, lambda *_: None), False)
    shown = use_screen(monkeypatch, presses=[(0, "space"), (10, "end")])
    with pytest.warns(DataWarning, match="without --idle, free spelling types a guess"):
        run("ssvep", None, {"calibration": None}, classifier="fbcca", free=True)
    last, _ = shown[-1]
    assert last.title == "Warning: flickering light"
    assert any("without --idle" in line for line in last.text)


def test_a_delay_moves_each_onset(plain, out):
    quick_run(text="H", delay=0.05, out=out)
    early, late = (dynstop.read(path).trials[0] for path in (plain.path, out))
    assert late.start + late.onset - early.start - early.onset == 0.05 * early.sfreq


def test_a_run_takes_the_delay_of_its_calibration(out):
    quick_run(text="H", delay=0.05, out=out)
    assert quick_run(text="HE", calibration=out).text == "HE"


def test_a_short_gap_is_no_evidence_and_costs_no_trial(plain, out, monkeypatch):
    start = onset(plain, 9) + 0.1
    use_headset(monkeypatch, silent(start, start + 0.25))
    with pytest.warns(DataWarning, match="0.25 s of EEG were lost in 1 gap"):
        session = run(out=out)
    assert (session.text, session.repeated) == ("HELLO", 0)
    assert np.isnan(dynstop.read(out).trials[9].eeg[0]).sum() == 60
    assert_replays(session)


@pytest.mark.parametrize("trial", [3, 10])
def test_a_stream_that_dies_and_returns_costs_one_trial(trial, plain, out, monkeypatch):
    start = onset(plain, trial) + 0.1
    use_headset(monkeypatch, silent(start, start + 6))
    shown = use_screen(monkeypatch)
    with pytest.warns(DataWarning, match="has stopped. Check the headset"):
        session = quick_run(out=out)
    assert (session.text, session.repeated, session.ended) == ("HELLO", 1, "finished")
    assert any("has stopped" in scene.title for scene, _ in shown)
    recording = dynstop.read(out)
    assert len(recording.trials) == 13
    assert "dropped 1 unfinished trial." in recording.notes
    assert_replays(session)


def test_space_during_a_fault_keeps_the_run_paused_after_it(plain, out, monkeypatch):
    use_headset(monkeypatch, silent(3, 8))
    use_screen(monkeypatch, presses=[(6, "space"), (15, "space")])
    assert quick_run(text="HEL", calibration=plain.path, out=out).text == "HEL"
    assert [event["reason"] for event in events(out, "pause")] == ["stream", "user"]


def test_a_stream_that_stays_dead_ends_an_unattended_run(plain, out, monkeypatch):
    use_headset(monkeypatch, silent(onset(plain, 10) + 0.1, np.inf))
    with pytest.warns(DataWarning, match=r"so the run has ended.*All that was recorded is in"):
        session = quick_run(out=out)
    assert (session.text, session.ended) == ("HE", "failed")
    assert_replays(session)


def test_a_stream_that_never_sends_is_refused(out, monkeypatch):
    use_headset(monkeypatch, silent(0, np.inf))
    with pytest.raises(InputError, match="sends no samples"):
        run(out=out)
    assert not out.exists()


def test_markers_wait_for_eeg_that_arrives_late(out, monkeypatch):
    held = [np.empty(0), np.empty((0, 15), np.float32)]

    def late(stamps, values, now):
        stamps, values = np.concatenate([held[0], stamps]), np.concatenate([held[1], values])
        due = stamps <= now - 0.7
        held[:] = stamps[~due], values[~due]
        return stamps[due], values[due]

    use_headset(monkeypatch, late)
    session = quick_run(out=out)
    assert (session.text, session.repeated, session.gaps) == ("HELLO", 0, [])
    assert_replays(session)


def test_a_trial_whose_eeg_is_overdue_is_not_repeated_in_silence(plain, monkeypatch):
    use_headset(monkeypatch, lambda stamps, values, now: (stamps - 30, values))
    monkeypatch.setattr(clocks, "_BEHIND_SECONDS", 60)
    use_screen(monkeypatch, presses=[(22, "end")])
    with pytest.warns(DataWarning, match="5 s overdue, so it is shown again"):
        assert quick_run(calibration=plain.path).text == ""


def test_only_the_eeg_of_a_mixed_stream_is_used_and_all_is_saved(out, monkeypatch):
    def mixed(stamps, values, now):
        return stamps, np.column_stack([stamps, 1e-6 * values[:, -3:], 0 * stamps]).astype("f4")

    labels = ("Counter", "O1", "Oz", "O2", "AccX")
    use_headset(monkeypatch, mixed, labels=labels, types=[""] * 5, units=["microvolts"] * 5)
    with pytest.warns(DataWarning) as notes:
        session = quick_run(out=out, channels=None)
    said = " ".join(str(note.message) for note in notes)
    assert "using O1, Oz, O2 as EEG, and not Counter, AccX" in said
    assert "took the EEG to be in V, not µV" in said
    assert dynstop.read(out).channels == ("O1", "Oz", "O2")
    assert b"<label>AccX</label>" in out.read_bytes()
    assert wrong(session) <= 1
    assert_replays(session)


def test_dead_channels_and_huge_offsets_are_named_and_survived(out, monkeypatch):
    def broken(stamps, values, now):
        values = values + np.float32(20_000)
        values[:, 0], values[:, 1], values[:, 2] = 187_500, np.nan, values[:, 3]
        return stamps, values

    use_headset(monkeypatch, broken)
    with pytest.warns(DataWarning) as notes:
        session = run(out=out, channels=["Cz", "CP3", "CPz", "CP4", *OCCIPITAL])
    assert all(any(name in str(note.message) for note in notes) for name in ("Cz", "CP3"))
    assert wrong(session) <= 1
    assert_replays(session)


def test_space_pauses_and_the_trial_is_shown_again(plain, out, monkeypatch):
    start = onset(plain, 9) + 0.1
    shown = use_screen(monkeypatch, presses=[(start, "space"), (start + 30, "space")])
    session = run(out=out)
    assert (session.text, session.repeated) == ("HELLO", 1)
    (pause,), (resume,) = events(out, "pause"), events(out, "resume")
    assert resume["at"] - pause["at"] == pytest.approx(30, abs=0.3)
    assert [flickers for scene, flickers in shown if scene.title == "Paused"] == [False]
    assert_replays(session)


@pytest.mark.parametrize(("trial", "text"), [(5, ""), (11, "HEL")])
def test_esc_ends_with_everything_saved(trial, text, plain, out, monkeypatch):
    start = onset(plain, trial) + 0.1
    use_screen(monkeypatch, presses=[(start, "end")])
    session = quick_run(out=out)
    assert (session.text, session.ended) == (text, "stopped")
    recording = dynstop.read(out)
    assert len(recording.trials) == trial
    assert recording.seconds >= start
    assert events(out, "offset")[-1]["at"] < start + 0.05


@pytest.mark.parametrize(
    "name", ["SIGINT", "SIGTERM", "SIGHUP" if os.name == "posix" else "SIGBREAK"]
)
def test_ctrl_c_a_polite_kill_and_a_closed_terminal_act_like_esc(name, plain, out):
    def log(news):
        if "expect" in news:
            signal.raise_signal(number)

    def before(*_):
        pytest.fail("the run did not take the signal")

    number = getattr(signal, name)
    original = signal.signal(number, before)
    try:
        session = quick_run(out=out, calibration=plain.path, log=log)
        assert signal.getsignal(number) is before
    finally:
        signal.signal(number, original)
    assert session.ended == dynstop.read(out).extras["ended"] == "stopped"


class Disk:
    """A file on a disk that takes part of a write and then has no room, for so many writes."""

    def __init__(self, file, room, refusals):
        self.file, self.room, self.refusals = file, room, refusals

    def write(self, data):
        if self.refusals and self.file.tell() + len(data) > self.room:
            if self.file.tell() < self.room:
                return self.file.write(data[: self.room - self.file.tell()])
            self.refusals -= 1
            raise OSError(errno.ENOSPC, "No space left on device")
        return self.file.write(data)

    def __getattr__(self, name):
        return getattr(self.file, name)


def fill_disk(monkeypatch, room, refusals):
    start = SessionWriter.__init__

    def started(self, *arguments):
        start(self, *arguments)
        self._file = Disk(self._file, room, refusals)

    monkeypatch.setattr(SessionWriter, "__init__", started)


def test_a_full_disk_pauses_the_run_and_loses_nothing(out, monkeypatch):
    fill_disk(monkeypatch, 300_000, refusals=50)
    with pytest.warns(DataWarning, match=r"No space left on device\). Free some space"):
        session = quick_run(out=out)
    assert (session.text, session.ended) == ("HELLO", "finished")
    assert not np.isnan(dynstop.read(out).continuous).any()
    assert_replays(session)


def test_a_disk_that_stays_full_sends_the_session_elsewhere(out, tmp_path, monkeypatch):
    fill_disk(monkeypatch, 300_000, refusals=np.inf)
    (home := tmp_path / "home").mkdir()
    monkeypatch.setattr(Path, "home", lambda: home)
    with pytest.warns(DataWarning, match="cannot write it .* All that was recorded is in .*home"):
        session = quick_run(out=out)
    assert (session.ended, session.path.parent) == ("failed", home)
    first, whole = dynstop.read(out), dynstop.read(session.path)
    assert whole.seconds > first.seconds + 15
    assert np.array_equal(whole.continuous[:, : first.continuous.shape[1]], first.continuous)


def test_a_disk_that_is_nearly_full_is_refused_at_the_start(out, monkeypatch):
    usage = shutil.disk_usage(out.parent)._replace(free=3_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(InputError, match="nearly full, with room for 2 minutes"):
        run(out=out)
    assert not out.exists()
