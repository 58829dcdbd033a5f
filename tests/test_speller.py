from copy import deepcopy
from dataclasses import asdict, replace
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pairings import recordings
from sklearn.exceptions import NotFittedError
from toys import Above, Sum, toy

from dynstop import InputError, Speller
from dynstop._calibration import matched
from dynstop.paradigms import CVEP, Keyboard
from dynstop.stopping import Decision, Fixed

RECORDING = toy(delays=0.5)
TRIAL = RECORDING.trials[2]


def fitted(rule, **settings):
    return Speller(Sum(), rule, **settings).fit(RECORDING)


@pytest.mark.parametrize(
    ("rule", "settings", "expected"),
    [
        (Above(0.25), {}, Decision(2, 0.8)),
        (Above(9), {}, Decision(2, 2.0, sure=False)),
        (Above(9), {"max_seconds": 1.25}, Decision(2, 1.25, sure=False)),
        (Above(9), {"idle": True}, Decision(None, 2.0, sure=False)),
        (Above(1.45), {"idle": True}, Decision(2, 2.0)),
        ("fixed:0.63s", {}, Decision(2, 0.63)),
        ("fixed:3x", {}, Decision(2, 1.5)),
        ("fixed:5s", {"idle": True}, Decision(2, 2.0, sure=False)),
        ("fixed:best", {}, Decision(2, 0.6)),
    ],
)
def test_decisions(rule, settings, expected):
    assert fitted(rule, **settings).spell(TRIAL) == expected


def test_a_look_gets_exactly_the_samples_before_it_and_no_target():
    given = []

    class Spy(Sum):
        def decision_function(self, trial):
            given.append((trial.eeg.shape[1], trial.target))
            return super().decision_function(trial)

    Speller(Spy(), Above()).fit(RECORDING).spell(TRIAL)
    assert given == [(10 + 10 * look, None) for look in range(1, 9)]


@given(st.integers(1, 220))
def test_the_decision_comes_with_the_push_that_brings_its_last_sample(size):
    speller = fitted(Above())
    speller.start(TRIAL.schedule, TRIAL.onset)
    for first in range(0, 210, size):
        if decision := speller.push(TRIAL.eeg[:, first : first + size]):
            break
    assert decision == Decision(2, 0.8)
    assert first < 90 <= first + size


def test_finish_guesses_from_the_samples_so_far():
    speller = fitted(Above())
    speller.start(TRIAL.schedule, TRIAL.onset)
    assert speller.push(TRIAL.eeg[:, :75]) is None
    assert speller.finish() == Decision(2, 0.65, sure=False)
    with pytest.raises(RuntimeError, match="start"):
        speller.push(TRIAL.eeg)


def test_time_counts_from_onset_when_the_start_was_cut_off():
    cut = replace(TRIAL, eeg=TRIAL.eeg[:, 40:], onset=-30)
    assert fitted(Above()).spell(cut) == Decision(2, 0.8)


def test_the_prior_reads_what_was_selected():
    histories = []

    def prior(keyboard, selected):
        histories.append(list(selected))
        return np.full(4, 0.25)

    speller = fitted(Above(), prior=prior)
    for trial in RECORDING.trials[:3]:
        speller.spell(trial)
    assert histories == [[], [0], [0, 1]]


def test_an_adaptive_classifier_learns_once_from_the_samples_that_its_rule_used():
    class Learner(Sum):
        adapts = True
        lessons = ()

        def learn(self, trial, decision):
            self.lessons += ((trial.seconds, trial.target, decision.key),)

    quick = Speller(Learner(), Above()).fit(RECORDING)
    slow = quick.with_rule("fixed:1.5s")
    quick.spell(TRIAL)
    slow.spell(TRIAL)
    assert quick.classifier_.lessons == ((0.8, None, 2),)
    assert slow.classifier_.lessons == ((1.5, None, 2),)


def test_held_out_scores_come_from_classifiers_that_never_saw_the_trial():
    class Memory(Sum):
        def decision_function(self, trial):
            return np.full(4, float(any(t.eeg[0, 0] == trial.eeg[0, 0] for t in self.seen_)))

    calibration = Speller(Memory(), Above()).fit(RECORDING).calibration_
    assert [trace.looks[-1].scores[0] for trace in calibration.held_out] == [0] * 12
    assert [trace.looks[-1].scores[0] for trace in calibration.in_sample] == [1] * 12


def test_idle_trials_are_no_examples():
    speller = Speller(Sum(), Above()).fit(toy([0, -1, 3]))
    assert [trial.target for trial in speller.classifier_.seen_] == [0, 3]


def test_a_huge_time_limit_stands_for_none_and_a_long_pause_is_taken():
    assert fitted(Above(), max_seconds=1e9, pause=4000).spell(TRIAL) == fitted(Above()).spell(TRIAL)


def test_a_live_trial_that_does_not_fit_in_memory_is_refused(monkeypatch):
    speller = fitted(Above(), max_seconds=1e9)
    monkeypatch.setattr(np, "empty", Mock(side_effect=MemoryError))
    with pytest.raises(InputError, match="Give a lower max_seconds"):
        speller.start(TRIAL.schedule)


def test_samples_of_the_wrong_shape_are_refused():
    speller = fitted(Above())
    speller.start(TRIAL.schedule)
    with pytest.raises(InputError, match=r"Give \(4, samples\)"):
        speller.push(TRIAL.eeg.T)


def test_a_calibration_is_matched_by_channel_name_and_rate():
    test = replace(RECORDING.pick("dcba"), channels=tuple("DCBA"), sfreq=250.0)
    trial = matched(RECORDING, test).trials[0]
    assert (trial.sfreq, trial.onset, trial.seconds) == (250, 25, 2)
    assert trial.eeg[:, -50:].mean(axis=1) == pytest.approx([0, 0, 0, 1], abs=0.01)
    with pytest.raises(InputError, match="another montage"):
        matched(RECORDING.pick("ab"), RECORDING)


def test_a_fixed_time_before_any_eeg_takes_the_first_sample():
    recording = toy()
    speller = Speller(Sum(), "fixed:0.001s").fit(recording)
    assert speller.spell(recording.trials[0]).seconds == pytest.approx(0.01)


def test_repetitions_are_whole():
    with pytest.raises(InputError, match="whole repetitions"):
        Speller(Sum(), Fixed(repetitions=2.5)).fit(toy())


class Posterior(Above):
    def posterior(self, look, prior=None):
        odds = np.exp(look.scores) * (1 if prior is None else prior)
        return odds / odds.sum()


class Told(Sum):
    adapts = True
    lessons = undone = ()

    def learn(self, trial, decision):
        self.lessons += ((trial.prior, decision.posterior),)

    def undo(self, decision):
        self.undone += (decision,)


def test_the_prior_goes_in_at_the_start_and_the_posterior_comes_out():
    speller = Speller(Told(), Posterior()).fit(RECORDING)
    speller.start(TRIAL.schedule, TRIAL.onset, prior=[4, 2, 1, 1])
    assert speller.posterior == pytest.approx([0.5, 0.25, 0.125, 0.125])
    decision = speller.push(TRIAL.eeg)
    odds = np.exp(speller.looks[-1].scores) * [4, 2, 1, 1]
    assert decision.posterior == pytest.approx(odds / odds.sum())
    assert speller.posterior == pytest.approx(decision.posterior)
    ((prior, posterior),) = speller.classifier_.lessons
    assert prior == pytest.approx([0.5, 0.25, 0.125, 0.125])
    assert posterior is decision.posterior
    assert asdict(decision) == {"key": 2, "seconds": 0.8, "sure": True, "confidence": None}
    assert fitted(Above()).spell(TRIAL).posterior is None


@pytest.mark.parametrize("prior", [[1, 1], [0] * 4, [-1, 1, 1, 1], [np.nan, 1, 1, 1]])
def test_a_prior_that_is_none_is_refused(prior):
    with pytest.raises(InputError, match="4 probabilities"):
        fitted(Above()).start(TRIAL.schedule, prior=prior)
    with pytest.raises(InputError, match="4 probabilities"):
        fitted(Above(), prior=lambda keyboard, selected: prior).spell(TRIAL)


def test_undo_takes_back_the_last_selection_or_the_one_that_is_named():
    speller = Speller(Told(), Above()).fit(RECORDING)
    made = [speller.spell(trial) for trial in RECORDING.trials[:4]]
    speller.undo()
    speller.undo(made[1])
    speller.undo(made[1])
    assert speller.selected == [0, 2]
    assert speller.classifier_.undone == (made[3], made[1])
    speller.selected = [0]  # As in a new block, whose key 0 is another selection.
    speller.undo(made[0])
    assert speller.selected == [0]


def test_undo_also_takes_out_the_backspace_that_asked_for_it():
    paradigm = CVEP(RECORDING.paradigm.codes, keyboard=Keyboard.of("ABC<"))
    speller = Speller(Told(), Above()).fit(replace(RECORDING, paradigm=paradigm))
    made = [speller.spell(trial) for trial in RECORDING.trials[:4]]
    speller.undo(made[2])
    assert (speller.selected, speller.classifier_.undone) == ([0, 1], (made[2],))
    speller.undo()
    assert speller.selected == [0]


def test_a_trial_that_ends_before_any_eeg_selects_nothing():
    speller = fitted(Above())
    speller.start(TRIAL.schedule, TRIAL.onset)
    assert speller.finish() == Decision(None, 0, sure=False)
    assert speller.selected == []


def test_a_second_fit_starts_afresh_and_nothing_works_before_the_first():
    speller = fitted(Above())
    speller.spell(TRIAL)
    assert speller.fit(RECORDING).selected == []
    for call in lambda s: s.cue(TRIAL), Speller.undo, Speller.new_sitting, Speller.update:
        with pytest.raises(NotFittedError):
            call(Speller())


@pytest.mark.parametrize("classifier", ["auto", "swlda"])
def test_one_schedule_may_be_filled_again_for_each_trial(classifier):
    calibration, test = recordings("p300")
    reused = deepcopy(test.trials[0].schedule)
    speller, plain = (Speller(classifier, "fixed:3s").fit(calibration) for _ in range(2))
    for trial in test.trials[:3]:
        reused.luminance[:] = trial.schedule.luminance
        speller.start(reused, trial.onset)
        assert speller.push(trial.eeg) == plain.spell(trial)
        assert speller.looks[-1].scores == pytest.approx(plain.looks[-1].scores)
