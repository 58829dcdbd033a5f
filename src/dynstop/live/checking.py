"""`check`: is the headset on properly?"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from dynstop.artifacts import Fault
from dynstop.io._reading import electrode_type
from dynstop.io.signal.units import chosen_unit, level
from dynstop.live.acquisition.buffer import Buffer
from dynstop.live.display.screens import window_size
from dynstop.live.equipment import Equipment
from dynstop.live.readiness import Setup
from dynstop.live.runtime import Ended
from dynstop.paradigms import SSVEP
from dynstop.speller import check_times

_HEADLESS_SECONDS = 60.0


@dataclass(frozen=True)
class Readiness:
    """Whether a headset is ready, as `check` found it.

    Attributes
    ----------
    stream : str
        The name of the stream.
    sfreq : float
        Its measured sampling rate in Hz.
    simulated : bool
        Whether it came from a simulated person.
    levels : dict of str to float
        Each channel's standard deviation over a typical second, in µV.
    faults : tuple of Fault
        The contact faults in the last seconds.
    blink, clench : bool
        Whether each showed in the signal.
    setup_seconds : float or None
        From the start until both had; None if they did not.
    impedances : dict of str to float
        In kΩ, for the channels whose headset measures them.
    in_counts : bool
        Whether `levels` are in the converter's counts, for want of a `unit`.
    stopped : bool
        Whether the user ended the check before it was ready, so that nothing follows from that.
    """

    stream: str
    sfreq: float
    simulated: bool
    levels: dict[str, float]
    faults: tuple[Fault, ...]
    blink: bool
    clench: bool
    setup_seconds: float | None
    impedances: dict[str, float] = field(default_factory=dict)
    in_counts: bool = False
    stopped: bool = False


def check(
    source: str = "sim",
    *,
    headless: bool = False,
    seconds: float | None = None,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    electrodes: str | None = None,
    seed: int = 0,
    window: str = "1280x720",
    screen: int = 0,
    log: Callable[[str], None] | None = None,
) -> Readiness:
    """Show live traces with a verdict per channel, and ask for a blink and a clench.

    Parameters
    ----------
    source : str
        `sim`, `lsl`, `lsl:NAME` or `brainflow:BOARD[,name=value…]`.
    headless : bool
        Open no window. A simulated person then takes no real time either.
    seconds : float, optional
        When to give up; by default never in a window, and after a minute without one.
    channels : sequence of str, optional
        The channels to check; by default all that hold EEG.
    unit : str, optional
        `uV`, `mV`, `V`, or the size of one count, such as `0.02235uV`; by default the stream's.
    electrodes : {"wet", "dry"}, optional
        Those of the simulated person.
    seed : int
        Chooses the simulated person.
    window : str
        `full`, or a size such as `1280x720`.
    screen : int
        The monitor, from 0.
    log : callable, optional
        Called with each prompt.

    Returns
    -------
    Readiness

    Examples
    --------
    >>> from dynstop import live
    >>> found = live.check(headless=True, seed=1)
    >>> found.blink, found.clench
    (True, True)
    """
    check_times(seconds, None, live=True)
    window_size(window)  # Refuse a wrong size before the headset is opened.
    unit, electrodes, paradigm = chosen_unit(unit), electrode_type(electrodes), SSVEP()
    equipment = Equipment(source, electrodes=electrodes, window=window, screen=screen, seed=seed)
    with ExitStack() as stack:
        headset = equipment.open(stack, paradigm, headless)
        impedances = headset.impedances()
        buffer = Buffer(headset, channels, unit, seconds=30)
        runtime = equipment.display(stack, buffer, paradigm.keyboard, headless, flickers=False)
        runtime.needs_eeg = False
        setup = Setup(runtime, log or (lambda text: None), impedances)

        def script() -> None:
            runtime.attend()
            ready = setup.run(seconds or (_HEADLESS_SECONDS if headless else None))
            # Someone who is still adjusting electrodes wants to go on seeing them.
            if ready and not (headless or headset.simulated or seconds):
                setup.watch(f"Ready after {ready:.0f} s", np.inf)

        try:
            runtime.drive(script)
            stopped = setup.skipped
        except Ended:
            stopped = True
        eeg = buffer.latest(10.0)
    return Readiness(
        headset.header.name,
        buffer.rate,
        bool(headset.simulated),
        {n: level([x[None]], buffer.sfreq) for n, x in zip(buffer.channels, eeg, strict=True)},
        tuple(setup.faults),
        setup.seen["blink"],
        setup.seen["clench"],
        setup.seconds,
        {name: impedances[name] for name in buffer.channels if name in impedances},
        buffer.in_counts,
        stopped and setup.seconds is None,
    )
