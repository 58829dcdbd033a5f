"""Open the screen that the options ask for."""

import re
from collections.abc import Iterable

from dynstop.errors import InputError
from dynstop.io.session.format import Timing
from dynstop.live.display.appearance import Appearance
from dynstop.live.display.frame_loop import FrameLoop
from dynstop.live.display.pacing import Clock, NoScreen, Pacer
from dynstop.paradigms import Keyboard


def window_size(text: str) -> tuple[int, int] | None:
    """The pixels in text such as `1280x720`, or None for `full`."""
    if text.strip().lower() == "full":
        return None
    found = re.fullmatch(r"\s*(\d{1,5})\s*[xX×]\s*(\d{1,5})\s*", text)
    if not found or not all(100 <= int(side) <= 16384 for side in found.groups()):
        raise InputError(
            f"cannot make a window of {text!r}. Give full, or 100 to 16,384 pixels each way, as "
            "in 1280x720."
        )
    return int(found[1]), int(found[2])


def open_frame_loop(
    keyboard: Keyboard,
    clock: Clock,
    *,
    headless: bool,
    size: tuple[int, int] | None,
    screen: int = 0,
    refresh: float | None = None,
    photodiode: bool = False,
    flickers: bool = True,
    appearance: Appearance | None = None,
    texts: Iterable[str] = (),
) -> FrameLoop:
    """A frame loop on a window of this size, on the full screen if that is None, or headless.

    texts : what it will show besides the key labels. A missing font is then known at once.
    """
    if headless:
        rate = refresh or 60.0
        pacer = Pacer(NoScreen(clock, rate), clock, rate, vsync=True)
    else:
        from dynstop.live.display.window import open_window

        pacer = open_window(
            keyboard, clock, size, screen, refresh, photodiode, flickers, appearance, texts
        )
    return FrameLoop(pacer, Timing(pacer.refresh, pacer.vsync, virtual=headless))
