"""From calibration trials to an expert whose likelihoods have been checked on held-out trials."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dynstop.classifiers.response import clock, locked, power
from dynstop.classifiers.response.expert import Expert, HeldOut
from dynstop.classifiers.response.mixing import log_sum
from dynstop.classifiers.response.model.channels import likely_channels
from dynstop.classifiers.response.model.decoder import Decoder
from dynstop.classifiers.response.model.design import Design, design_for
from dynstop.paradigms import SSVEP
from dynstop.recording import Recording, Trial
from dynstop.stopping._scaling import Scaling, Table

# Below this log loss of the held-out keys, the response is clearly locked to the onset.
_NO_DOUBT = 0.1
# The evidence of power grows slowly, so only one look in this many is held out.
_POWER_LOOKS = 2
# If this share of trials repeat the key before, they may be cut from unbroken runs of flicker.
_RUNS = 0.75
# The search for the flicker's rate ends after this many trials, or once it is this sure.
_CLOCK_TRIALS, _CLOCK_SURE = 24, 0.995
# With fewer keys than this, those trials show the rate of each.
_FEW_KEYS = 8


def fit_expert(calibration: Recording) -> tuple[Decoder, Expert, list[HeldOut]]:
    """The fitted model, its expert, and the tempered looks at each held-out trial."""
    assert calibration.paradigm is not None
    paradigm, trials = calibration.paradigm, calibration.trials
    design = design_for(paradigm, calibration.sfreq)
    decoder = Decoder(replace(design, clock=_common_rate(design, calibration)), trials)
    samples = [_samples(trial, decoder) for trial in trials]
    gain, looks = locked.held_out(decoder, trials, samples)
    beta, looks = _tempered(looks)
    # Power cannot tell twins apart, so their flicker must be locked.
    if isinstance(paradigm, SSVEP) and len(trials) > 1 and not design.twins:
        # Within a run the phase carries over from trial to trial, which is no sign of locking.
        repeats = np.mean(np.diff([trial.target or 0 for trial in trials]) == 0)
        loss = np.inf if repeats > _RUNS and not paradigm.phases.any() else _loss(looks)
        if loss > _NO_DOUBT:
            hertz = paradigm.frequencies * _own_rates(design, calibration, decoder.design.clock)
            fit = partial(power.fitted, decoder, hertz, trials)
            if _loss(_tempered(fit([*map(_few, samples)])[2])[1]) < loss:
                lines, model, looks = fit([counts[::-_POWER_LOOKS][::-1] for counts in samples])
                beta, looks = _tempered(looks)
                return decoder, power.Power(lines, model, beta), looks
    return decoder, locked.Locked(decoder, beta, gain, decoder.settings.jump), looks


def _rates(design: Design, calibration: Recording) -> Iterator[tuple[int, np.ndarray]]:
    """For some trials, taking the keys in turn: the key, and the trial's `clock.likelihood`."""
    settings, keys = design.settings, [trial.target or 0 for trial in calibration.trials]
    rows = likely_channels(calibration.channels, settings.sites, settings.start_channels)
    turns = np.argsort([keys[:number].count(key) for number, key in enumerate(keys)], kind="stable")
    for number in turns[: _CLOCK_TRIALS * settings.follows_clock]:
        if (scores := clock.evidence(design, calibration.trials[number], rows)) is not None:
            yield keys[number], clock.likelihood(scores)


def _common_rate(design: Design, calibration: Recording) -> float:
    """The flicker's true rate over its stated one."""
    belief = clock.around(1.0)
    for _, likelihood in _rates(design, calibration):
        belief += likelihood
        if clock.chance(belief, 1.0) > _CLOCK_SURE:
            break
    return clock.best(belief, 1.0)


def _own_rates(design: Design, calibration: Recording, common: float) -> np.ndarray:
    """(keys,) the same for each key. A few LEDs may each have a timer of their own."""
    beliefs = np.tile(clock.around(common), (calibration.n_keys, 1))
    for key, likelihood in _rates(design, calibration) if len(beliefs) < _FEW_KEYS else ():
        beliefs[key] += likelihood
    return np.array([clock.best(belief, common) for belief in beliefs])


def _loss(looks: list[HeldOut]) -> float:
    """The log loss of the held-out keys, on average over a few looks at each trial."""
    pairs = ((_few(each.scores), each.target) for each in looks)
    return float(np.mean([np.mean(log_sum(scores, 1) - scores[:, key]) for scores, key in pairs]))


def _few(looks: np.ndarray) -> np.ndarray:
    """The rows at the end of each third."""
    return looks[np.unique((len(looks) * np.arange(1, 4) - 1) // 3)]


def _samples(trial: Trial, decoder: Decoder) -> np.ndarray:
    """The sample counts of the looks at a whole trial."""
    step = decoder.settings.look_seconds
    counts = trial.onset + np.round(np.arange(step, trial.seconds, step) * trial.sfreq).astype(int)
    return np.union1d(counts[counts > max(trial.onset, 0)], [trial.eeg.shape[1]])


def _tempered(looks: list[HeldOut]) -> tuple[Callable[[float], float], list[HeldOut]]:
    """The inverse temperature that the held-out keys bear out, and the looks with it."""
    lengths = np.array([len(each.seconds) for each in looks])
    table = Table(
        np.concatenate([each.seconds for each in looks]),
        np.concatenate([each.scores for each in looks]),
        np.concatenate([each.idle for each in looks]),
        np.repeat([each.target for each in looks], lengths),
        lengths.cumsum() - lengths,
    )
    scaling = Scaling.fit(table, likelihood=True)
    temperature = partial(np.interp, xp=scaling.seconds, fp=scaling.factor)
    betas = (np.interp(each.seconds, scaling.seconds, scaling.factor) for each in looks)
    return temperature, [
        replace(each, scores=beta[:, None] * each.scores, idle=beta * each.idle)
        for each, beta in zip(looks, betas, strict=True)
    ]
