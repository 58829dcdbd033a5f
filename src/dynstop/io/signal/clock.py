"""From time stamps that are rounded, bursty or broken to an even grid of samples."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dynstop.errors import InputError
from dynstop.io._limits import check_growth, check_size
from dynstop.io.signal.channels import listed
from dynstop.io.signal.counters import Counter

_LONGEST_GAP = 600.0  # Seconds. A longer one is shortened, so that NaN does not fill the memory.
_BROKEN = 1.0  # Seconds by which a stamp must go astray to be more than jitter.
_SMOOTHING = 5.0  # Seconds over which jitter is averaged out.
_BRIEF = 10.0  # Seconds of stamps that say less about the rate than the amplifier does.
_CRYSTAL = 1e-3  # The share by which an amplifier's rate may be off. A Cyton's is.
_LONG_BURST = 0.2  # Seconds. Bluetooth's bursts are shorter; a serial driver's last 0.5 s.
_LONGEST_WAIT = 1.1  # Seconds between two bursts. A longer wait is a pause.
_LONGEST_BURST, _LONGEST_BACKLOG = 600, 4000  # Samples.
_MOST_SKIPPED = 20
_SLOWEST = 0.02  # Seconds between two samples. No headset is slower while its link is sound.


@dataclass(frozen=True)
class Clock:
    """The true rate, and for each sample its place on the grid and its smoothed stamp."""

    sfreq: float
    places: np.ndarray
    stamps: np.ndarray
    notes: tuple[str, ...] = ()

    def spread(self, data: np.ndarray) -> np.ndarray:
        """(channels, samples) on the grid, with NaN where samples were lost."""
        length = int(self.places[-1]) + 1
        check_size(len(data), length, self.sfreq)
        check_growth(len(data) * length, data.nbytes)
        grid = np.full((len(data), length), np.nan, np.result_type(data, np.float32))
        grid[:, self.places] = data
        return grid

    def seconds(self, stamps: np.ndarray) -> np.ndarray:
        """Where events with these stamps lie, in seconds from the start of the grid."""
        outside = stamps - np.clip(stamps, self.stamps[0], self.stamps[-1])
        return np.interp(stamps, self.stamps, self.places) / self.sfreq + outside


def rough_period(stamps: np.ndarray) -> float:
    """The time between samples to a few percent, or NaN if the stamps do not advance."""
    stamps = stamps[np.abs(stamps) < 1e30]
    steps = np.diff(stamps)
    if not (steps > 0).any():
        return np.nan
    usual = np.median(steps)
    even = (steps > 0.4 * usual) & (steps < 1.6 * usual)
    if even.mean() > 0.9 or _skips(steps, usual).any():
        # The samples of a long burst are evenly stamped too, but most of the time lies between.
        waits = steps[steps > 3 * usual]
        waits = waits[waits < _LONGEST_WAIT]
        if waits.sum() <= 1.5 * steps[even].sum():
            return float(steps[even].mean())
    # Stamps that come in bursts or are coarsely rounded are right only over many samples.
    lag = max(1, min(len(stamps) // 4, max(200, int(10 / np.mean(steps != 0)))))
    periods = (stamps[lag:] - stamps[:-lag]) / lag
    period = float(np.median(periods))
    # A link that fails lets a burst through now and then. The stretch before shows the rate.
    sound = periods[(periods > 2e-4) & (periods < min(0.01, period / 5))]
    if period > _SLOWEST and len(sound) > 2 * lag:
        return float(np.median(sound))
    # Better still from the end of one burst to the end of another.
    ends = np.flatnonzero(steps > 20 * max(period, np.mean(np.minimum(steps, _LONGEST_WAIT))))
    if len(ends) >= 2 and np.median(steps[ends]) < _LONGEST_WAIT and usual < period / 2 + 1e-4:
        apart = max(1, len(ends) // 20)
        spans, counts = stamps[ends[apart:]] - stamps[ends[:-apart]], ends[apart:] - ends[:-apart]
        size = np.median(np.diff(ends))
        if size < _LONGEST_BURST and (len(ends) + 1) * size > len(stamps) / 2:
            period = float(np.median(spans / counts))
    return period if period > 0 else np.nan


def even_clock(samples: int, sfreq: float, counter: Counter | None = None) -> Clock:
    """The clock of samples that have no stamps: only a counter can show losses."""
    check_size(1, samples, sfreq)
    lost = counter.lost if counter else np.zeros(samples, int)
    places = _numbers(np.minimum(lost, int(_LONGEST_GAP * sfreq)))
    return Clock(sfreq, places, places / sfreq, tuple(_loss_note(lost, sfreq, counter)))


def fit_clock(
    stamps: np.ndarray, nominal: float | None = None, counter: Counter | None = None
) -> Clock:
    """Place samples in time by their stamps in seconds, and by their counter if there is one.

    The `nominal` rate stands unless the stamps are many or even enough to show another.
    """
    check_size(1, len(stamps), max(nominal or 1, 1))
    lost = counter.lost.copy() if counter else np.zeros(len(stamps), int)
    old = _backlog(stamps, nominal) if nominal else 0
    period, bursty = _first_guess(stamps[old:], lost[old:])
    hidden = _timeless(stamps, lost, 1 / nominal if nominal else period) if bursty else []
    if hidden:
        lost[hidden] = 1
        period, bursty = _first_guess(stamps[old:], lost[old:])
    brief, bursty = bool(nominal and len(stamps) - old < _BRIEF * nominal), bursty or old > 0
    if nominal and brief and bursty and not 0.67 < period * nominal < 1.5:
        # At the nominal rate, such stamps would show losses all over, or none at all.
        clock = even_clock(len(stamps), nominal, counter)
        notes = (_overruled(period, nominal), *clock.notes)
        return replace(clock, stamps=np.nan_to_num(np.fmax.accumulate(stamps)), notes=notes)
    if nominal and ((brief and bursty) or abs(period * nominal - 1) < 0.1):
        period = 1 / nominal

    origin = np.median(stamps[np.abs(stamps) < 1e30])
    times, burst = _backdated(stamps - origin, _numbers(lost), period)
    times, remarks = _mended(times, period)
    cycle = counter.cycle * period if counter else np.inf
    if not lost.any():
        lost[1:], counter = 0 if bursty else _skips(np.diff(times), period), None
    # Where no time passed while the counter jumped, the samples before were left in a buffer.
    unseen = (lost > 0) * ((lost + 1) * period - np.diff(times, prepend=times[0]))
    unseen[hidden] = _BROKEN + period
    stale = np.flatnonzero(unseen > np.clip(cycle / 2, _LONG_BURST, _BROKEN))
    lost[stale] = 1
    number, borders = _numbers(lost), stale if bursty else np.flatnonzero(unseen > period / 2)

    # Between bursty stamps, a counter that has a cycle misses only losses of whole cycles.
    least = max(burst / 2, min(cycle / 2, _BROKEN) if bursty and cycle < np.inf else 0)
    # A counter also jumps where a stream starts again, so no fit spans the few jumps that agree
    # least with the stamps.
    jumps = np.flatnonzero(lost)
    jumps = jumps[np.argsort(-np.abs(unseen[jumps]))][: int(len(times) * period / _SMOOTHING)]
    for _ in range(2):
        found = _gaps(times - number * period, period, least)
        firsts = np.union1d(found, borders)
        fitted, error = _fitted(times, number, np.union1d(firsts, jumps), period)
        period = period if brief and bursty else fitted
    if nominal:
        period = _chosen(fitted, error, nominal, brief, bursty, remarks)

    lags = np.split(times - number * period, firsts)
    smooth = np.concatenate([_smoothed(lag, round(_SMOOTHING / period)) for lag in lags])
    lost[found] += np.round(np.clip((smooth[found] - smooth[found - 1]) / period, 0, 1e12)).astype(
        int
    )
    places = _numbers(np.minimum(lost, round(_LONGEST_GAP / period)))
    if places[-1] > 21 * len(times) + 2 * _LONGEST_GAP / period:
        raise InputError("by its time stamps it is nearly all gaps. Check them, or remove them.")
    lost[stale] -= 1
    if len(stale) and counter:
        remarks.append(
            f"its counter {counter.name} jumps after sample {listed([*map(str, stale)], 5)} while "
            "its clock does not, as when old samples were left in a buffer. Put a break there."
        )
    remarks += _loss_note(lost, 1 / period, counter)
    smoothed = np.maximum.accumulate(origin + smooth + number * period)
    return Clock(float(f"{1 / period:.7g}"), places, smoothed, tuple(remarks))


def _numbers(lost: np.ndarray) -> np.ndarray:
    """Each sample's number, given how many are lost before each."""
    return np.arange(len(lost)) + np.cumsum(lost)


def _backlog(stamps: np.ndarray, nominal: float) -> int:
    """How many samples at the start had waited in a buffer, and came ten times too fast."""
    head = stamps[: min(len(stamps) - 8, _LONGEST_BACKLOG)]
    with np.errstate(all="ignore"):
        early = np.abs(head - head[:1]) * nominal < 0.1 * np.arange(len(head))
    count = int(np.flatnonzero(early).max(initial=0))
    return count if count > _LONG_BURST * nominal else 0


def _timeless(stamps: np.ndarray, lost: np.ndarray, period: float) -> list[int]:
    """The counter's jumps inside a burst that took no time: later samples come that much early."""

    def earlier(at: int) -> float:
        return np.fmin.reduce(lag[max(0, at - width) : at]) - np.fmin.reduce(lag[at : at + width])

    jumps = np.flatnonzero(lost[1:] * period > _LONG_BURST / 2) + 1
    width = math.ceil(_LONGEST_WAIT / period)
    with np.errstate(all="ignore"):
        lag = stamps - _numbers(lost) * period
        if len(ends := np.flatnonzero(np.diff(stamps) > period)) >= 2:
            # The first burst has none before it. Take it to have lasted as long as the second.
            lag[0] = 2 * stamps[ends[0]] - stamps[ends[1]]
        return [at for at in jumps.tolist() if earlier(at) > 0.75 * lost[at] * period]


def _first_guess(stamps: np.ndarray, lost: np.ndarray) -> tuple[float, bool]:
    """The rough period, and whether the stamps come in bursts."""
    number, period = _numbers(lost), rough_period(stamps)
    with np.errstate(all="ignore"):
        bursty = bool(np.mean(np.diff(stamps) < period / 3) > 0.1)
    if 0 < lost.sum() < 2 * len(stamps):
        # Losses would stretch the period, so the lost samples get stamps too: those of the next
        # burst, or even ones.
        even = np.interp(range(number[-1] + 1), number, stamps)
        period = rough_period(np.repeat(stamps, lost + 1) if bursty else even)
    if np.isnan(period):
        raise InputError("its time stamps do not advance. Export it again, oldest sample first.")
    check_size(1, len(stamps), 1 / period)
    return period, bursty


def _fitted(
    times: np.ndarray, number: np.ndarray, firsts: np.ndarray, guess: float
) -> tuple[float, float]:
    """The period by least squares within the stretches that begin at `firsts`, and its error.

    The error is a share: stamps that wander by 0.1 s in a minute cannot tell 250 Hz from 250.4.
    """
    stretch = np.searchsorted(firsts, np.arange(len(times)), side="right")
    x, y = (v - (np.bincount(stretch, v) / np.bincount(stretch))[stretch] for v in (number, times))
    period = float(x @ y / max(x @ x, 1e-9))
    period = period if period > 0 else guess
    check_size(1, len(times), 1 / period)
    seconds = np.array_split(y - x * period, max(1, round(len(times) * period)))
    return period, np.ptp([each.mean() for each in seconds]) / period / max(np.ptp(x), 1)


def _chosen(
    fitted: float, error: float, nominal: float, brief: bool, bursty: bool, notes: list[str]
) -> float:
    """The fitted period or the nominal one. A conflict between them gets a note."""
    apart = abs(fitted * nominal - 1)
    if _CRYSTAL < error > apart or (brief and apart < 0.02):
        return 1 / nominal
    # One step in the stamps tilts the fit by up to 1.5 times its error.
    if bursty and (brief or _CRYSTAL < error > apart / 2):
        notes.append(_overruled(fitted, nominal))
        return 1 / nominal
    if apart > (4 * _CRYSTAL if bursty else 0.01):  # Bursts can hide small losses.
        share = 1 - 1 / (fitted * nominal)
        notes.append(
            f"took the {1 / fitted:.5g} Hz that its time stamps show, not {nominal:g} Hz."
            + f" If {nominal:g} Hz is right, {share:.0%} of the samples were lost."
            * bool(share > 0)
        )
    return fitted


def _overruled(period: float, nominal: float) -> str:
    return f"its bursty time stamps say {1 / period:.1f} Hz; took {nominal:g} Hz."


def _loss_note(lost: np.ndarray, sfreq: float, counter: Counter | None) -> list[str]:
    """Say where and how many samples were lost, from the number missing before each sample."""
    before, total = np.flatnonzero(lost), lost.sum()
    if not total:
        return []
    shortened = bool(lost.max() > _LONGEST_GAP * sfreq)
    where = (
        f"1 place, at {before[0] / sfreq:.1f} s" if len(before) == 1 else f"{len(before)} places"
    )
    return [
        f"samples were lost in {where}, by its {counter.name if counter else 'time stamps'}: "
        f"{total} samples, {total / sfreq:.3g} s, {100 * total / (total + len(lost)):.2g}% of all. "
        "Gaps count as no evidence, and as no time in artifact rates."
        + " So many gaps also hide blinks, so the rate of slow artifacts will be too low."
        * (len(before) > max(10, len(lost) / sfreq))
        + f" Shortened gaps to {_LONGEST_GAP:g} s, so later times are too early." * shortened
    ]


def _skips(steps: np.ndarray, period: float) -> np.ndarray:
    """The samples lost in each step, if the stamps keep to a grid; else zeros.

    Longer gaps than `_MOST_SKIPPED` need a more exact period, and are left to `_gaps`.
    """
    with np.errstate(all="ignore"):
        ratio = steps / period
        whole = np.round(ratio)
        short = whole <= _MOST_SKIPPED
        on_grid = (whole >= 1) & (np.abs(ratio - whole) < 0.3)
    if not (on_grid | ~short).all() or np.mean(whole == 1) < 0.5:
        return np.zeros(len(steps), int)
    # Stamps that a slow clock rounds make steps of 1 and 2, which are no losses.
    if (whole == 2).mean() > 0.05 and period < 0.0025:
        return np.zeros(len(steps), int)
    return np.where(short, whole - 1, 0).astype(int)


def _backdated(times: np.ndarray, number: np.ndarray, period: float) -> tuple[np.ndarray, float]:
    """The stamps with each long burst spread out before its end; and a usual one's seconds.

    A driver's buffer hands over many samples at once, and they are all stamped on arrival.
    """
    with np.errstate(all="ignore"):
        steps = np.diff(times, prepend=-np.inf)
    burst = np.cumsum(~(np.abs(steps) < period / 3)) - 1
    sizes = np.bincount(burst)
    last = np.cumsum(sizes) - 1
    long = sizes * period > _LONG_BURST
    if not long.any():
        return times, 0.0
    ends = times[last] - number[last] * period
    if len(ends) > 1 and sizes[-1] < sizes[-2]:  # The recording stopped inside the last burst.
        ends[-1], long[-1] = (ends[-2], True) if long[-2] else (ends[-1], long[-1])
    usual = float(np.median((sizes * long)[burst])) * period
    return np.where(long[burst], ends[burst] + number * period, times), usual


def _mended(times: np.ndarray, period: float) -> tuple[np.ndarray, list[str]]:
    """Interpolate missing and outlying stamps, and undo jumps back in time; and notes."""
    from scipy.ndimage import median_filter

    number = np.arange(len(times))
    lag = times - number * period
    good = np.abs(lag) < 1e30
    good[good] = np.abs(lag[good] - median_filter(lag[good], 7, mode="mirror")) < _BROKEN
    if not good.any():
        raise InputError("its time stamps are in no order. Check them, or remove them.")
    lag = np.interp(number, number[good], lag[good])
    notes = [] if good.all() else [f"ignored {np.sum(~good)} missing or wild time stamps."]
    steps = np.diff(lag, prepend=lag[0])
    if (back := steps < -2 * _BROKEN).any():
        notes.append(
            f"its clock jumps back after {np.argmax(back) * period:.1f} s. The samples were kept "
            "in their order, but markers of another stream may be misplaced from there on."
        )
    return lag - np.cumsum(steps * back) + number * period, notes


def _gaps(lag: np.ndarray, period: float, shortest: float) -> np.ndarray:
    """The first sample after each loss: from there on, even the promptest stamps are later.

    lag : seconds by which each stamp is later than its sample's number implies.
    shortest : seconds that a loss must last at the least.
    """
    from scipy.ndimage import minimum_filter1d

    width = max(3, round(1 / period)) | 1
    blocks = lag[: len(lag) // width * width].reshape(-1, width) if len(lag) >= width else [lag]
    spreads = np.ptp(np.percentile(blocks, [10, 90], axis=1), axis=0)
    # Where a link fails, the spread within a block is its losses.
    jitter = np.median(spreads[spreads < max(2 * _BROKEN, 2 * spreads.min())])
    if np.percentile(np.abs(np.diff(lag)), 99.5 if len(lag) < 400 else 98) < period / 2:
        # Even stamps, whose spread within a second comes from the losses themselves.
        jitter = min(jitter, period / 2) if np.diff(lag).min() > -period else jitter
    least = finest = max(0.7 * period, 1.4 * jitter)
    if len(blocks) >= 10:
        # Bursts spread the stamps widely, but the promptest one of each second is steady.
        wobble = np.percentile(np.abs(np.diff(np.min(blocks, axis=1))), 80)
        finest = min(least, max(0.7 * period, 4 * wobble))
    least, finest = max(least, shortest), max(finest, shortest)

    def lasts(at: int) -> bool:
        # One late burst at the very end looks like a loss.
        needed = least if len(lag) - at >= width or least <= period else 3 * least
        step = np.median(lag[at : at + width]) - np.median(lag[max(0, at - width) : at])
        if min(step, floor[at] - floor[at - 1]) > needed:
            return True
        before, after = lag[max(0, at - 4 * width) : at], lag[at : at + 4 * width]
        steps = after.min() - before.min(), np.median(after) - np.median(before)
        # A rise that is small beside the step merely lies near a loss.
        alone = floor[at] - floor[at - 1] > max(steps) / 2
        return len(before) == len(after) == 4 * width and min(steps) > finest and alone

    floor = minimum_filter1d(lag, width, origin=-(width // 2), mode="nearest")
    rises = np.flatnonzero(np.diff(floor) > finest) + 1
    return np.array([at for at in rises.tolist() if lasts(at)], int)


def _smoothed(lag: np.ndarray, width: int) -> np.ndarray:
    """Interpolate linearly between the medians of stretches of about `width` samples."""
    parts = np.array_split(np.arange(len(lag)), max(1, len(lag) // max(width, 1)))
    middles = [part.mean() for part in parts]
    return np.interp(np.arange(len(lag)), middles, [np.median(lag[part]) for part in parts])
