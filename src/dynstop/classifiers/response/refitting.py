"""Learn the response from selections by expectation and maximisation: relabel them, then refit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dynstop.classifiers.response.ledger import SETTLED, Ledger, Selection
from dynstop.classifiers.response.locked import Locked, whole_trial_scores
from dynstop.classifiers.response.model.channels import likely_channels
from dynstop.classifiers.response.model.decoder import Decoder
from dynstop.classifiers.response.model.design import Design
from dynstop.classifiers.response.roster import CALIBRATION, TODAY

# Among more selections than this, only those that are new and in doubt are judged again.
_MANY = 100
# A fit on few trials overstates the response, so today's model starts at this gain.
_FIRST_GAIN = 0.7
# Its evidence gets half its weight after 2 s of EEG. One channel is added for every 10 s.
_HALF_SECONDS, _CHANNEL_SECONDS = 2.0, 10.0
# It would take a twin for a change of delay, so where there are twins it expects hardly any jump.
_TWIN_JUMP = 1e-4


def due_for_refit(expert: Locked, ledger: Ledger) -> bool:
    """Whether there is enough new EEG to fit an expert again."""
    new = sum(s.trial.seconds for s in ledger.learnable() if s not in expert.taught)
    return new > expert.decoder.settings.growth * expert.decoder.seconds


def relabel(name: str, expert: Locked, weight: float, ledger: Ledger) -> None:
    """The E step: judge the selections again, each by a model that was fitted without it.

    Today's model holds out its folds in turn. Any other judges only new ones that are in doubt.
    """
    decoder, every = expert.decoder, name == TODAY and len(ledger.selections) <= _MANY
    unseen = [s for s in ledger.selections if s not in expert.taught]
    groups = [(decoder, [s for s in unseen if every or s.label.max() < SETTLED])]
    for fold in decoder.folds if every else ():
        groups.append((decoder.without(fold), [expert.taught[number] for number in fold]))
    for model, selections in groups:
        for selection in selections:
            trial = selection.example(name)
            scores = expert.beta(trial.seconds) * whole_trial_scores(
                model, trial, expert.tracker.gain
            )
            ledger.revise(selection, np.append(scores, 0), weight)


def refit_calibration(expert: Locked, selections: list[Selection]) -> None:
    """The M step for the calibration: its own trials, and the selections as well."""
    expert.teach(expert.initial.plus([s.example(CALIBRATION) for s in selections]), selections)


def refit_today(
    expert: Locked | None, selections: list[Selection], design: Design, channels: Sequence[str]
) -> Locked:
    """The M step for today's model, which knows only the selections. None makes a new one."""
    settings, trials = design.settings, [selection.example(TODAY) for selection in selections]
    seconds = sum(trial.seconds for trial in trials)
    cued = {selection.trial.target for selection in selections if selection.cued}
    if design.twins and len(cued) < len(selections[0].label) - 1:
        # A key's own template would bear out any early mistake between twins.
        design = replace(design, lines=None)
    most = settings.start_channels + int(seconds / _CHANNEL_SECONDS)
    decoder = Decoder(design, trials, likely_channels(channels, settings.sites, most))
    # The same at every time, as a function that can be pickled.
    beta = partial(np.interp, xp=[0], fp=[settings.learned_beta / (1 + _HALF_SECONDS / seconds)])
    if expert is None:
        expert = Locked(decoder, beta, _FIRST_GAIN, _TWIN_JUMP if design.twins else settings.jump)
        expert.tracker.widen()
    expert.beta = beta
    expert.teach(decoder, selections)
    return expert
