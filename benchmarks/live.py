"""The cost of a frame, a look and an update; late frames; spelling at once; and a long session.

It needs no monitor: frames are drawn in memory or under Xvfb, and paced by the clock. The EEG is
simulated, and comes over LSL from another process. Run it on a quiet machine. Two parts run only
if `--only` names them: `write` needs the extra `llm`, and `long` takes some minutes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

os.environ["SDL_VIDEODRIVER"] = "dummy"
os.environ.setdefault("LSLAPICFG", str(Path(__file__).parents[1] / "tests" / "lsl_api.cfg"))

import numpy as np
import psutil
import pyxdf
from pylsl import local_clock

from dynstop import DataWarning, Speller, live
from dynstop._catalog import PARADIGMS
from dynstop.io.session.format import LATE, Timing
from dynstop.live.acquisition.lsl import LslSource
from dynstop.live.decoding import Decoding
from dynstop.live.display.frame_loop import Flicker, FrameLoop
from dynstop.live.display.layout import lay_out
from dynstop.live.display.pacing import NoScreen, Pacer, VirtualClock
from dynstop.live.display.window import Window, pygame
from dynstop.live.experiment import course, pages
from dynstop.paradigms import SSVEP
from dynstop.stopping import Confidence, Decision, Look
from dynstop.writing import Draft, Transformer, WordPrior

SIZE = 1920, 1080
FRAME = 1 / 60
WORD, SENTENCE = "HELP", "PLEASE CALL MY SISTER AFTER LUNCH."
MODEL = "distilbert/distilgpt2"
# Trials, and the seconds of each, with and without decoding.
TRIALS = {"p300": (3, 3.5), "cvep": (5, 2.1), "ssvep": (7, 1.5)}


class Patient(Confidence):
    """Weighs every look as usual, but waits for the time limit, so that decoding never rests."""

    def decide(self, look: Look, prior: np.ndarray | None = None) -> Decision | None:
        super().decide(look, prior)
        return None


def frame_cost(name: str) -> tuple[float, float]:
    """Seconds for all of a frame but its flip, and for 40 bare fills of 165 px, taken in turn."""
    paradigm, clock = PARADIGMS[name](), VirtualClock()
    window = Window(paradigm.keyboard, SIZE, 0, photodiode=False, vsync=False)
    surface, boxes = pygame.display.get_surface(), lay_out(SSVEP().keyboard, *SIZE).keys
    frame_loop = FrameLoop(Pacer(window, clock, 60, vsync=True), Timing(60, True, True))
    frame_loop.flicker = Flicker(0, paradigm.schedule(20, 60, np.random.default_rng(0)), 60)
    ours, bare = [], []
    with patch.object(window, "flip", NoScreen(clock, 60).flip):
        for _ in range(20):
            began = time.perf_counter()
            for _ in range(56):
                frame_loop.step()
            between = time.perf_counter()
            for frame in range(56):
                for key, box in enumerate(boxes):
                    surface.fill((frame + key,) * 3, box)
            ours.append((between - began) / 56)
            bare.append((time.perf_counter() - between) / 56)
    window.close()
    return float(np.median(ours)), float(np.median(bare))


@dataclass
class Measured:
    """A run in real time. All times are in seconds.

    flips, trials : the time of each flip, and its trial (-1 in a pause).
    events : the markers, with their time as `at`.
    arrivals : when LSL handed over each sample.
    looks : how long each took, from its samples to the rule's answer.
    updates, offers : when each learning between two trials, and each suggestion, began and ended.
    """

    text: str = ""
    flips: np.ndarray = field(default_factory=lambda: np.empty(0))
    trials: np.ndarray = field(default_factory=lambda: np.empty(0))
    events: list[dict] = field(default_factory=list)
    arrivals: list[float] = field(default_factory=list)
    looks: list[float] = field(default_factory=list)
    updates: list[tuple[float, float]] = field(default_factory=list)
    offers: list[tuple[float, float]] = field(default_factory=list)

    def of(self, kind: str) -> list[dict]:
        return [event for event in self.events if event["event"] == kind]

    def late(self, chosen: np.ndarray) -> str:
        """How many of the chosen frames stayed up too long."""
        return f"{(np.diff(self.flips)[chosen] > LATE * FRAME).sum()} of {chosen.sum()}"

    def late_in(self, calibration: bool) -> str:
        numbers = [each["trial"] for each in self.of("trial") if each["calibration"] == calibration]
        return self.late(np.isin(self.trials[:-1], numbers))

    def during(self, spans: list[tuple[float, float]]) -> str:
        """How long these spans took, and the late frames that they overlap."""
        began, ended = np.array(spans).T[:, :, None]
        overlap = ((self.flips[:-1] < ended) & (self.flips[1:] > began)).any(axis=0)
        return f"{spread(ended - began)}; late frames meanwhile: {self.late(overlap)}"

    def decoding(self) -> str:
        """Lines on the looks, the updates and the suggestions."""
        lines = [f"look: {spread(self.looks)}", f"update: {self.during(self.updates)}"]
        lines += [f"words: {self.during(self.offers)}"] if self.offers else []
        return "\n".join(" " * 8 + line for line in lines)

    def pauses(self) -> np.ndarray:
        """From the end of each flicker to the next one."""
        onsets, offsets = ([each["at"] for each in self.of(kind)] for kind in ("onset", "offset"))
        return np.subtract(onsets[1:], offsets[:-1])


def spread(seconds: np.ndarray | list[float]) -> str:
    return f"median {1e3 * np.median(seconds):.2f} ms, longest {1e3 * np.max(seconds):.1f}"


@contextmanager
def timing(found: Measured) -> Iterator[None]:
    """Note the times of arrivals, looks, updates and suggestions."""
    pull, start, read, update = LslSource.pull, Speller.start, Speller._judge, Decoding.update
    offer = Draft.offer
    begun: list[float] = []

    def pulled(source: LslSource, now: float) -> tuple[np.ndarray, np.ndarray]:
        stamps, values = pull(source, now)
        found.arrivals.extend([now] * len(stamps))
        return stamps, values

    def started(speller: Speller, *arguments: object, **prior: object) -> None:
        start(speller, *arguments, **prior)
        scorer = speller._scorer
        speller._scorer = lambda trial: begun.append(local_clock()) or scorer(trial)

    def answered(speller: Speller, look: Look) -> Decision | None:
        decision = read(speller, look)
        if begun:
            found.looks.append(local_clock() - begun.pop())
        return decision

    def updated(decoding: Decoding) -> None:
        pending, began = bool(decoding._pending), local_clock()
        update(decoding)
        if pending:
            found.updates.append((began, local_clock()))

    def offered(draft: Draft, timeout: float | None = None) -> dict[int, str]:
        began, made = local_clock(), offer(draft, timeout)
        if made and timeout:
            found.offers.append((began, local_clock()))
        return made

    with (
        patch.object(Draft, "offer", offered),
        patch.object(LslSource, "pull", pulled),
        patch.multiple(Speller, start=started, _judge=answered),
        patch.object(Decoding, "update", updated),
    ):
        yield


def over_lsl(name: str, folder: Path, **options: object) -> Measured:
    """Run this paradigm on a simulated headset in another process."""
    stream, found = f"benchmark-{os.getpid()}-{name}", Measured()
    out = Path(tempfile.mkdtemp(dir=folder), f"{name}.xdf")
    command = [sys.executable, "-m", "dynstop", "simulate", name, "--lsl", stream]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as headset:
        try:
            headset.stderr.readline()
            with (
                timing(found),
                patch.object(pages, "_WARNING_SECONDS", 0),
                patch.object(course, "FAREWELL_SECONDS", 0.1),
            ):
                found.text = live.run(name, source=f"lsl:{stream}", out=out, **options).text
        finally:
            headset.terminate()
    streams = {each["info"]["name"][0]: each for each in pyxdf.load_xdf(out)[0]}
    flips, markers = streams["dynstop flips"], streams["dynstop markers"]
    found.flips, found.trials = flips["time_stamps"], flips["time_series"][:, 0]
    texts = zip(markers["time_series"], markers["time_stamps"], strict=True)
    found.events = [json.loads(text) | {"at": at} for (text,), at in texts]
    return found


def under_load(name: str, folder: Path) -> None:
    """Late frames without and with decoding, and the delay from the last sample to a decision."""
    count, seconds = TRIALS[name]
    protocol = {
        "rest": 0,
        "pause": 0.1,
        "max_seconds": seconds,
        "calibration": {"trials": count, "seconds": seconds, "pause": 0.1},
        "block": [{"trials": count}],
    }
    found = over_lsl(name, folder, rule=Patient(), protocol=protocol, window="1920x1080")
    delays = [
        each["at"] - found.arrivals[each["start"] + each["samples"] - 1]
        for each in found.of("trial")
        if not each["calibration"]
    ]
    print(
        f"  {name:6}late frames: {found.late_in(False)} while decoding, {found.late_in(True)} "
        f"without\n        last sample to decision: {spread(delays)}\n{found.decoding()}"
    )


def at_once(name: str, folder: Path, text: str = WORD, **options: object) -> None:
    """Spell a text with no calibration."""
    options |= {"text": text, "no_calibration": True, "protocol": {"rest": 0}, "window": "1280x720"}
    found = over_lsl(name, folder, **options)
    seconds = found.of("trial")[-1]["at"] - found.of("onset")[0]["at"]
    cued = sum(each["cued"] for each in found.of("trial"))
    sure = sum(each["decision"]["sure"] for each in found.of("trial") if not each["cued"])
    print(
        f"  {name:6}{found.text!r} in {seconds:.0f} s; {sure} stopped early, {cued} cued; "
        f"late frames: {found.late_in(False)}\n{found.decoding()}\n"
        f"        pause of {found.of('settings')[0]['pause']:g} s: {spread(found.pauses())}"
    )


@contextmanager
def xvfb() -> Iterator[None]:
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x720x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            display = f":{int(server.stdout.readline())}"
            with patch.dict(os.environ, DISPLAY=display, SDL_VIDEODRIVER="x11"):
                yield
        finally:
            server.terminate()


def long_session(selections: int, folder: Path, blocks: int = 8) -> None:
    """Processor time and resident memory over a headless session with no calibration."""
    process, size, before = psutil.Process(), selections // blocks, time.process_time()

    def measure(news: str) -> None:
        nonlocal before
        if news.startswith("Block"):
            cost, before = (time.process_time() - before) / size, time.process_time()
            megabytes = process.memory_info().rss / 1e6
            print(f"  {news.split(',')[0]}: {1e3 * cost:.0f} ms, {megabytes:.0f} MB", flush=True)

    protocol, out = {"block": [{"trials": size, "runs": blocks}]}, folder / "long.xdf"
    options = {"no_calibration": True, "headless": True, "out": out, "log": measure}
    result = live.run("cvep", protocol=protocol, **options).results.iloc[0]
    print(f"  {result['accuracy']:.1%} right; the file has {out.stat().st_size / 1e6:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["frames", "time", "spell", "write", "long"])
    only = parser.parse_args().only
    warnings.simplefilter("ignore", DataWarning)
    with tempfile.TemporaryDirectory() as folder:
        if only in (None, "frames"):
            print("A frame at 1920×1080, without the flip (target: 1.3 times 40 bare fills)")
            for name in PARADIGMS:
                ours, bare = frame_cost(name)
                print(f"  {name:6}{1e3 * ours:5.2f} ms; fills {1e3 * bare:.2f}; {ours / bare:.2f}×")
        if only in (None, "time"):
            print(f"In real time at 60 Hz, simulated (a frame lasts {1e3 * FRAME:.1f} ms)")
            for name in PARADIGMS:
                under_load(name, Path(folder))
        if only in (None, "spell"):
            print(f"Spelling {WORD} with no calibration under Xvfb, simulated")
            with xvfb():
                for name in PARADIGMS:
                    at_once(name, Path(folder))
        if only == "write":
            print(f"Writing with 3 word keys and {MODEL} under Xvfb, simulated")
            with xvfb():
                prior = WordPrior(None, Transformer(MODEL))
                at_once("cvep", Path(folder), SENTENCE, words=3, prior=prior)
        if only == "long":
            print("2,000 simulated c-VEP selections: time for each, with the simulator's; memory")
            long_session(2000, Path(folder))


if __name__ == "__main__":
    main()
