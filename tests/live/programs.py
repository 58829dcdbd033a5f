"""Other programs for `listen` to decode for: a script of markers, and a player of recordings."""

import json
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pylsl
import pyxdf

import dynstop
from dynstop import live


def fresh_name():
    return f"program-{uuid.uuid4().hex[:8]}"


def wait_until(moment):
    time.sleep(max(0, moment - pylsl.local_clock()))


class Program:
    """Sends markers, and keeps each decision with its `stamp` and when it `came`.

    offset : the seconds by which its clock is ahead of LSL's.
    """

    def __init__(self, name, kind="string", offset=0.0):
        self.name, self.decisions, self.offset = name, [], offset
        self.outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, kind, name))

    def connect(self):
        (info,) = pylsl.resolve_byprop("source_id", f"dynstop decisions of {self.name}", 1, 60)
        inlet = pylsl.StreamInlet(info, recover=False)
        inlet.open_stream(10)
        threading.Thread(target=self._collect, args=[inlet], daemon=True).start()
        assert self.outlet.wait_for_consumers(10)
        return self

    def send(self, text, stamp=None):
        stamp = stamp or pylsl.local_clock()
        self.outlet.push_sample([text], stamp + self.offset)
        return stamp

    def awaited(self, count, seconds=20):
        """The decisions, once there are so many."""
        deadline = time.monotonic() + seconds
        while len(self.decisions) < count and time.monotonic() < deadline:
            time.sleep(0.005)
        return self.decisions

    def _collect(self, inlet):
        try:
            while True:
                (text,), stamp = inlet.pull_sample()
                self.decisions.append(
                    json.loads(text) | {"stamp": stamp, "came": pylsl.local_clock()}
                )
        except pylsl.util.LostError:
            pass


class Listening:
    """`live.listen` in a thread. It has ended, and `session` is set, after the `with` block."""

    def __init__(self, describe, name, **options):
        self.stop, self.ready, self.news = threading.Event(), threading.Event(), []
        options |= {"markers": name, "stop": self.stop, "log": self._log}
        self._future = ThreadPoolExecutor(1).submit(live.listen, describe, **options)
        self._future.add_done_callback(lambda _: self.ready.set())

    def _log(self, text):
        self.news.append(text)
        if text.startswith("Decoding for"):
            self.ready.set()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.stop.set()
        self.session = self._future.result(60)


class Player:
    """Plays (samples, channels) with their own stamps, and markers as (stamp, text), in real time.

    sent : for each sample, when it was pushed. `shift` takes the file's stamps to LSL's clock.
    """

    def __init__(self, name, values, stamps, sfreq, markers, channels=()):
        info = pylsl.StreamInfo(f"{name}-eeg", "Played", values.shape[1], sfreq, "float32", name)
        if channels:
            info.set_channel_labels(list(channels))
        self.source, self.outlet = f"lsl:{name}-eeg", pylsl.StreamOutlet(info)
        self.values, self.stamps, self.markers = values, stamps, markers
        self.sent = np.full(len(stamps), np.nan)

    def play(self, program, late=lambda: 0.0, decisions=np.inf):
        """Play to the end, or to so many decisions. `late` gives each marker's lag in seconds."""
        self.shift = pylsl.local_clock() - self.stamps[0]
        # A stamp may be earlier than the one before it, but no sample overtakes another.
        due = [(at, 0, n) for n, at in enumerate(np.maximum.accumulate(self.stamps))]
        sent = np.maximum.accumulate([at + late() for at, _ in self.markers])
        for at, marker, n in sorted(due + [(at, 1, n) for n, at in enumerate(sent)]):
            if len(program.decisions) >= decisions:
                break
            wait_until(at + self.shift)
            if marker:
                program.send(self.markers[n][1], self.markers[n][0] + self.shift)
            else:
                self.sent[n] = pylsl.local_clock()
                self.outlet.push_sample(self.values[n], self.stamps[n] + self.shift)

    def place_of(self, sample):
        """The number of the sample that has these (channels,) values."""
        return int(np.abs(self.values - sample).sum(axis=1).argmin())


OPENBCI = """
paradigm = "cvep"
codes = "DATA/cvep/openbci-cvep-codes.csv"
frame_rate = 60
markers = { target = "start_cue;label={key};*", start = "start_trial", stop = "stop_trial" }
"""
OPENVIBE = """
paradigm = "p300"
[markers]
rows = [33025, 33026, 33027, 33028, 33029, 33030, 33031]
columns = [33032, 33033, 33034, 33035, 33036, 33037, 33038]
flash_onset = 32779
target_flash = 33285
start = 32773
"""


def openbci(name, data, seconds=np.inf):
    """Another speller's c-VEP file, with its own bursty stamps and its markers."""
    streams, _ = pyxdf.load_xdf(data / "cvep/openbci-cvep.xdf", dejitter_timestamps=False)
    eeg, events = sorted(streams, key=lambda stream: -len(stream["time_stamps"]))
    end = eeg["time_stamps"][0] + seconds
    markers = zip(events["time_stamps"], events["time_series"], strict=True)
    count = np.sum(eeg["time_stamps"] < end)
    markers = [(at, text) for at, (text,) in markers if at < end]
    return Player(name, eeg["time_series"][:count], eeg["time_stamps"][:count], 250, markers)


def openvibe(name, data, seconds=np.inf):
    """OpenViBE's P300 file with its markers, from 5 s before the first."""
    real = dynstop.read(data / "p300/openvibe.gdf")
    stamps, begin = np.arange(real.continuous.shape[1]) / real.sfreq, real.markers[0].seconds - 5
    kept = (stamps > begin) & (stamps < begin + seconds)
    markers = [(m.seconds, m.text) for m in real.markers if m.seconds < begin + seconds]
    values = real.continuous.T[kept].astype(np.float32)
    return Player(name, values, stamps[kept], real.sfreq, markers, real.channels)
