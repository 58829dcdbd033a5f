"""Mix several experts at each look, and let them learn from each finished trial.

The experts are the calibration, the broad prior, and a model of today's selections alone. No
calibration, a few cued keys and an old calibration differ only in the weights that they start with.
Twins are keys that differ only by a shift or a phase.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import logit

from dynstop.classifiers.response import clock, mixing, refitting, roster
from dynstop.classifiers.response.broad import Broad
from dynstop.classifiers.response.expert import Expert, Opinion
from dynstop.classifiers.response.gaze import Gaze
from dynstop.classifiers.response.ledger import SETTLED, Ledger, Selection
from dynstop.classifiers.response.locked import Locked
from dynstop.classifiers.response.model.design import design_for
from dynstop.classifiers.response.roster import BROAD, CALIBRATION, TODAY
from dynstop.errors import InputError
from dynstop.paradigms import SSVEP
from dynstop.recording import Recording, Trial
from dynstop.stopping import Decision, Look

Opinions = dict[str, Opinion]

# The probability that a run of trials with no known response begins, and that it ends; and that
# the first trial is such a one, after a break and with no calibration.
_LEAVES, _RETURNS, _AWAY_AFTER_BREAK, _AWAY_AT_FIRST = 0.002, 0.2, 0.1, 0.2
# To learn at all, a label must assume that whoever selects a key attends to one: at these log odds.
_ATTENDING = 3.0
# Today's model waits for this many selections a set of twins, as early labels are often wrong.
_TRIALS_A_SET = 3
# The broad prior stays to tell twins apart until they are settled, or for this many trials a key.
_TRIALS_A_KEY = 2
# With no calibration, a rhythm such as alpha passes for a key's response with this probability.
# The doubt ends once this many other keys have been clear, each at least so far from its frequency.
_ONLY_RHYTHM, _WITNESSES, _RHYTHM_HZ = 0.25, 2, 1.0
# It is also dropped so far into a trial. One that goes on until it is sure would otherwise not end.
_RHYTHM_SECONDS = 6.0
# The broad prior keeps sums for every key in every trial, which for more keys fill the memory.
MOST_KEYS = 512


class Learner:
    """The beliefs of one speller.

    blank : a recording with the paradigm, the channels and the rate.
    expert : the calibration's, if there is one.
    rate : the flicker's true rate over its stated one, as the calibration found it.
    adapt : whether to learn the response, or only to follow its delay and gain.

    weights : by name, the probability that each of the `experts` is the right one.
    away : the probability that the next trial holds no response that any of them knows.
    missed : how many of the latest selections in a row probably held none.
    """

    def __init__(self, blank: Recording, expert: Expert | None, rate: float, adapt: bool) -> None:
        assert blank.paradigm is not None
        self._blank, self._needs_cue, self._adapt = blank, blank.paradigm.needs_cue, adapt
        self._design = replace(
            design_for(blank.paradigm, blank.sfreq, self_taught=True), clock=rate
        )
        self._calibrated_rate, self._rates = rate, np.zeros((blank.n_keys, len(clock.CLOCKS)))
        self.settings, self.ledger = self._design.settings, Ledger()
        self.gaze = Gaze(self.settings, blank.n_keys)
        self.experts: dict[str, Expert] = {CALIBRATION: expert} if expert else {}
        self.weights = dict.fromkeys(self.experts, 1.0)
        self.away = _LEAVES if expert else _AWAY_AT_FIRST
        self.missed = 0
        # (keys, keys) the log probability of each true key, given the key that it is learned as.
        # It outlasts the broad prior, since today's model has learned from the same labels.
        self._confusion: np.ndarray | None = None
        if not expert:
            self._start_broad()

    @property
    def clock(self) -> float:
        """The flicker's true rate over its stated one, as the leading expert has it."""
        return (
            self._calibrated_rate if roster.calibration_leads(self.weights) else self._design.clock
        )

    def scorer(self, onset: int) -> Callable[[Trial], tuple[Look, Opinions]]:
        """A function for one trial, from the trial so far to a look and the opinions behind it."""
        gaze = self.gaze.expect()
        scorers = {
            name: self.experts[name].scorer(onset, gaze) for name in roster.awake(self.weights)
        }
        weights = np.array([self.weights[name] for name in scorers])
        leader, away_odds = [*scorers][weights.argmax()], logit(self.away)
        suspects = self._maybe_rhythm()

        def score(trial: Trial) -> tuple[Look, Opinions]:
            opinions = {name: scorer(trial) for name, scorer in scorers.items()}
            mixed, first = mixing.mixed(self._scores(opinions), weights), opinions[leader]
            if suspects.any() and trial.seconds < _RHYTHM_SECONDS:
                mixed = mixing.doubted(mixed, _ONLY_RHYTHM * suspects)
            # Where "no response" outweighs every key, the last term still keeps them in order.
            scores = np.logaddexp(mixed, away_odds) + 1e-6 * mixed
            # Having rested on the previous key is no sign of attending to another.
            staying = gaze.previous[mixed.argmax()] > gaze.previous[-1]
            idle, noise = first.idle if staying else first.looked_away, first.noise
            look = Look(trial.seconds, scores, idle, noise, likelihood=True, calibrated=True)
            return look, opinions

        return score

    def observe(self, trial: Trial, decision: Decision | None, last: Opinions) -> None:
        """Learn from a finished trial: a cued one with its target, or else one with a decision.

        last : the opinions of the whole trial that its last look has given already.
        """
        if not (trial.eeg[:, 1:] > trial.eeg[:, :-1]).any():
            return  # The EEG is flat, or NaN, which compares as False.
        if decision is None and self._needs_cue and not any(s.cued for s in self._since_break()):
            self._start_broad(cued=True)  # This trial is the cue that twins have waited for.
        if not self.experts:
            return
        gaze = self.gaze.expect()
        opinions = {
            n: last.get(n) or e.scorer(trial.onset, gaze)(trial) for n, e in self.experts.items()
        }
        selection = self._weigh(trial, decision, opinions)
        self._keep(roster.survivors(self.weights, self._tangled()))
        if self._adapt:
            self.ledger.add(selection)
            self._follow_clock(selection, trial)
            self._relabel_broadly()
            self._refit()
        if self.away > 0.5:
            self._start_broad()

    def undo(self, decision: Decision) -> None:
        """Count it against a selection that it was taken back."""
        for before, selection in pairwise(self.ledger.selections):
            if selection.decision is decision:
                self.gaze.undone(decision.seconds, repeated=before.key == decision.key)
        self.ledger.undo(decision)

    def new_sitting(self) -> None:
        # The broad prior has no belief about the delay, so it hands over to a model that has one.
        if self.weights.get(BROAD, 0.0) > 0.5 and TODAY not in self.experts:
            self._fit(TODAY)
        if len(self.experts) > 1:
            self._keep(roster.without(self.weights, BROAD))
        for expert in self.experts.values():
            if isinstance(expert, Locked):
                expert.new_sitting()
        self.ledger.new_sitting()
        self.away, self.gaze.previous = max(self.away, _AWAY_AFTER_BREAK), self.gaze.anywhere
        self._start_broad()

    def _weigh(self, trial: Trial, decision: Decision | None, opinions: Opinions) -> Selection:
        """Apply Bayes' rule to the weights, to `away` and within each expert; label the trial."""
        attended = decision is None or decision.key is not None
        away = _LEAVES if decision is None else self.away
        if not attended:
            away = max(away, 0.5)
        prior = mixing.log_prior(self._blank.n_keys, away, trial.prior, trial.target)
        scores, weights = self._scores(opinions), np.array([self.weights[n] for n in opinions])
        mixed = mixing.mixed(scores, weights)
        self.weights = dict(zip(opinions, mixing.reweighed(scores, weights, prior), strict=True))
        absent = mixing.label(mixed, prior)[-1]
        self.away = _LEAVES + (1 - _LEAVES - _RETURNS) * absent
        if attended:
            self.missed = self.missed + 1 if absent > 0.5 else 0

        attending = np.append(prior[:-1], min(prior[-1], -_ATTENDING) if attended else prior[-1])
        selection = Selection(trial, decision, attending, mixing.label(mixed, attending), {})
        leader = opinions[max(self.weights, key=self.weights.__getitem__)]
        self.gaze.observe(selection, leader.table, leader.places, 1 - absent)
        for name, expert in self.experts.items():
            expert.observe(opinions[name], prior, selection)
            if isinstance(expert, Locked):
                selection.delays[name] = expert.tracker.delay
        return selection

    def _scores(self, opinions: Opinions) -> np.ndarray:
        """(experts, keys). A self-taught expert's are spread over the twins that it may confuse."""
        scores = np.array([opinion.scores for opinion in opinions.values()])
        for row, name in enumerate(opinions):
            if self._confusion is not None and name != CALIBRATION:
                scores[row] = mixing.log_sum(scores[row, :, None] + self._confusion, 0)
        return scores

    def _maybe_rhythm(self) -> np.ndarray:
        """(keys,) whether what has been learned as a key's response may be a rhythm."""
        paradigm = self._design.paradigm
        if not isinstance(paradigm, SSVEP) or roster.calibration_leads(self.weights):
            return np.zeros(self._blank.n_keys, bool)
        hertz = paradigm.frequencies
        clear = [s for s in self.ledger.selections if s.label[:-1].max() > SETTLED]
        apart = np.abs(hertz[:, None] - hertz) >= _RHYTHM_HZ
        witnesses = apart[:, np.unique([s.key for s in clear]).astype(int)].sum(axis=1)
        # Where the time limit selects nothing, a person would otherwise try one key for ever.
        witnesses += sum(s.decision is not None and s.decision.key is None for s in clear)
        return witnesses < np.minimum(_WITNESSES, apart.sum(axis=1))

    def _follow_clock(self, selection: Selection, trial: Trial) -> None:
        """While the broad prior is in play, find the flicker's rate. Start again if that is new."""
        broad, design = self.experts.get(BROAD), self._design
        if not (isinstance(broad, Broad) and self.settings.follows_clock):
            return
        selection.clocks = clock.evidence(design, trial, broad.rows)
        if selection.clocks is None:
            return
        scores = selection.clocks + (0 if selection.cued else selection.prior[:-1])
        key = selection.key if selection.cued else scores.max(axis=0).argmax()
        self._rates[key] += clock.likelihood(scores)
        belief = clock.pooled(self._rates, self._calibrated_rate)
        rate = clock.best(belief, design.clock)
        if rate != design.clock:
            self._design, row = replace(design, clock=rate), np.abs(clock.CLOCKS - rate).argmin()
            for each in broad.memories:
                if each.clocks is not None and not (each.cued or design.twins):
                    self.ledger.revise(each, np.append(each.clocks[row], 0), 1.0)
            self.experts[BROAD] = Broad(self._design, self._blank, [*broad.memories])
            self._drop_today()
        if isinstance(design.paradigm, SSVEP) and not design.twins:
            self._confusion = np.log(
                clock.confusion(belief, rate, design.paradigm.frequencies) + 1e-300
            )

    def _drop_today(self) -> None:
        """Today's model has learned from a mistake, so its weight goes to the broad prior."""
        self.weights[BROAD] += self.weights.get(TODAY, 0.0)
        self._keep(roster.without(self.weights, TODAY))

    def _relabel_broadly(self) -> None:
        """Let the broad prior judge the recent selections again, so that no error locks in."""
        if not isinstance(broad := self.experts.get(BROAD), Broad) or not broad.memories:
            return
        broad.relabel(self.ledger, self.weights[BROAD])
        broad.start_over(self.ledger, self.weights[BROAD])
        if self._design.twins:
            old, confusion = broad.untangled()
            self._confusion = np.log(confusion + 1e-300)
            if (old != np.arange(len(old))).any() and not roster.calibration_leads(self.weights):
                self.ledger.permute_labels(old)
                self._drop_today()

    def _refit(self) -> None:
        if TODAY not in self.experts and not roster.calibration_leads(self.weights):
            # No model is left that knows how their delay differs from this sitting's.
            self.ledger.forget_earlier_sittings()
        least = max(self.settings.handover, _TRIALS_A_SET * len(self._design.twins))
        # While the trials seem to hold no response, a first model would only learn their noise.
        responding = TODAY in self.experts or self.away < _AWAY_AT_FIRST
        enough = responding and len(self.ledger.learnable()) >= least
        for name in roster.to_fit(self.weights, enough):
            if (expert := self.experts.get(name)) is None:
                self._fit(name)
            elif isinstance(expert, Locked) and refitting.due_for_refit(expert, self.ledger):
                refitting.relabel(name, expert, self.weights[name], self.ledger)
                self._fit(name, expert)

    def _fit(self, name: str, expert: Locked | None = None) -> None:
        """Fit this expert on the selections; with none, a first model of today's."""
        if not (selections := self.ledger.learnable()):
            return
        # Selections with too little EEG for a fit, or too alike, leave the model as it was.
        with suppress(InputError, np.linalg.LinAlgError):
            if expert and name == CALIBRATION:
                refitting.refit_calibration(expert, selections)
                return
            channels = self._blank.channels
            self.experts[name] = refitting.refit_today(expert, selections, self._design, channels)
            if name not in self.weights:
                self.weights = roster.joined(self.weights, name)

    def _start_broad(self, cued: bool = False) -> None:
        """Start afresh from the broad prior. Twins need a cued key of this sitting for that."""
        cues = [selection for selection in self._since_break() if selection.cued]
        possible = self._blank.n_keys <= MOST_KEYS and (cued or cues or not self._needs_cue)
        if self._adapt and possible and BROAD not in self.experts:
            self.experts[BROAD] = Broad(self._design, self._blank, cues)
            self.weights = roster.joined(self.weights, BROAD)

    def _tangled(self) -> bool:
        """Whether twins may still be learned in each other's place."""
        young = len(self.ledger.selections) < _TRIALS_A_KEY * self._blank.n_keys
        confusion = self._confusion
        return young and confusion is not None and confusion.diagonal().min() < np.log(SETTLED)

    def _since_break(self) -> list[Selection]:
        return [selection for selection in self.ledger.selections if not selection.before_break]

    def _keep(self, weights: roster.Weights) -> None:
        self.weights, self.experts = weights, {name: self.experts[name] for name in weights}
