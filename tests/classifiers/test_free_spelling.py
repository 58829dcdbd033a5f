"""A late gaze, alpha and a clock that is off, spliced into real EEG or met in it."""

import runpy
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp

import dynstop
from dynstop import InputError, Recording, Speller
from dynstop.classifiers.response import clock
from dynstop.classifiers.response.gaze import Arrivals
from dynstop.paradigms import SSVEP
from dynstop.writing.waking import listener

_SPLICES = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "_free_use.py"))
late, alpha, clocked = (_SPLICES[name] for name in ("late", "alpha", "clocked"))
PEOPLE = {"ssvep": ("ssvep/nakanishi-05", 36), "cvep": ("cvep/thielen-01", 20)}


@cache
def _fitted(data, paradigm):
    name, count = PEOPLE[paradigm]
    whole = dynstop.read(data / f"{name}.npz")
    trials = [replace(t, eeg=t.until(min(t.seconds, 4.2)).eeg) for t in whole.trials]
    speller = Speller().fit(replace(whole, trials=trials[:count]), same_sitting=True)
    return speller, trials[count : count + 12]


def fitted(data, paradigm):
    speller, trials = _fitted(data, paradigm)
    return speller.with_rule("confidence"), trials


def sure(speller, trials):
    """How many early stops are right, and how many wrong."""
    right = [d.key == trial.target for trial in trials if (d := speller.spell(trial)).sure]
    return sum(right), len(right) - sum(right)


def test_the_table_of_arrivals_is_the_sum_over_every_path_of_the_gaze():
    rng = np.random.default_rng(0)
    steps, chances = rng.normal(0, 2, (3, 4)), rng.dirichlet(np.ones(15)).reshape(5, 3)
    previous = np.array([0.7, 0.1, 0, 0, 0.2])
    places = np.array([previous, [0.25] * 4 + [0], np.eye(5)[4]])
    scores, slow = np.c_[steps, np.zeros(3)], np.zeros(4)
    for key, arrival, place, where in product(range(4), range(5), range(3), range(5)):
        path = scores[:arrival, where].sum() + scores[arrival:, key].sum()
        slow[key] += chances[arrival, place] * places[place, where] * np.exp(path)
    gaze, before = Arrivals(np.arange(5), chances, previous), steps.cumsum(axis=0)[:2]
    table, places = gaze.weigh(steps.sum(axis=0), before, steps.sum(axis=0) - before)
    assert np.exp(logsumexp(table, axis=0)) == pytest.approx(slow)
    after = gaze.posterior(table, places, np.zeros(4))
    assert after.sum() == pytest.approx(1)


@pytest.mark.parametrize("paradigm", PEOPLE)
def test_a_late_gaze_costs_time_and_is_not_taken_for_a_delay(data, paradigm):
    speller, trials = fitted(data, paradigm)
    assert sure(speller, late(trials, 0.6, 0.6))[0] >= 11
    assert speller.arrival == pytest.approx(0.55, abs=0.12)
    assert speller.delay == pytest.approx(0, abs=0.01)
    taught = speller.classifier_._learner.ledger.selections[-1].trial
    assert np.isnan(taught.eeg[:, : taught.sample_at(0.45)]).all()
    assert not np.isnan(taught.eeg[:, taught.sample_at(0.9) :]).any()


def test_a_short_stare_waits_and_a_long_one_types_the_key_again(data):
    speller, trials = fitted(data, "ssvep")
    assert sure(speller, trials) == (12, 0)
    assert speller.arrival < 0.15
    again = speller.spell(trials[-1])
    assert (again.key, again.sure) == (trials[-1].target, True)
    assert 1 < again.seconds < 2.7
    speller.undo()
    assert speller.spell(trials[-1]).seconds > again.seconds + 0.3


def test_new_alpha_makes_it_wait_and_is_then_learned_as_noise(data):
    speller, trials = fitted(data, "ssvep")
    first, *rest = alpha(trials[:8], 20)
    assert speller.spell(first).seconds > 1
    right, wrong = sure(speller, rest)
    assert right >= 6
    assert wrong == 0


def test_closed_eyes_and_rest_select_nothing_on_a_dry_headset(data):
    person = dynstop.read(data / "field/led-01.npz")
    speller = Speller(idle=True).fit(person.take(range(36, 72)), same_sitting=True)
    right, wrong = sure(speller, person.trials[:27:3])
    assert right >= 6
    assert wrong == 0
    resting = [*person.trials[27:31], *dynstop.read(data / "field/led-01-closed.npz").trials[:6]]
    assert sum(speller.spell(trial).key is not None for trial in resting) <= 1


def test_the_true_rate_of_real_smart_glasses_is_found_and_named(data):
    person = dynstop.read(data / "field/glasses-05.npz")
    speller = Speller().fit(person.take(range(12)), same_sitting=True)
    assert speller.clock == pytest.approx(0.989, abs=0.002)
    assert "slower than stated" in speller.notice
    assert sure(speller, person.trials[24:32])[0] >= 7


def test_power_bears_a_lost_channel_under_strong_mains(data):
    person = dynstop.read(data / "field/mtc-17.npz")
    speller = Speller().fit(person.take(range(30)), same_sitting=True)
    lost = [replace(t, eeg=np.where(np.c_[range(8)] == 1, np.nan, t.eeg)) for t in person.trials]
    assert sum(speller.spell(trial).key == trial.target for trial in lost[30:40]) >= 8
    assert "does not fit" not in speller.notice


def test_with_no_calibration_another_rate_is_found_before_it_misleads(data):
    person = dynstop.read(data / "ssvep/nakanishi-07.npz")
    speller = Speller().fit(person.take([]))
    right, wrong = sure(speller, clocked(person.trials[:9], 0.98))
    assert right >= 4
    assert wrong == 0
    assert speller.clock == pytest.approx(0.98, abs=0.005)


def test_a_rate_that_may_be_a_neighbours_leaves_both_keys_in_doubt():
    belief = np.where(np.isin(clock.CLOCKS.round(3), [1, 0.98]), 0, -50)
    confusion = clock.confusion(belief, 1.0, np.array([8.0, 10.0, 10.2]))
    assert confusion[:2] == pytest.approx(np.array([[1, 0, 0], [0, 0.5, 0.5]]))


def test_too_many_keys_for_no_calibration_are_refused():
    with pytest.raises(InputError, match="512 keys"):
        Speller().fit(Recording.empty(SSVEP(8 + np.arange(600) / 100), ["Oz"], 250))


def test_a_cued_trial_teaches_whole_however_weak(data):
    person = dynstop.read(data / "cvep/thielen-02.npz")
    speller = Speller().fit(person.take([]))
    speller.cue(replace(person.trials[0], eeg=person.trials[0].until(3).eeg[:, ::-1]))
    speller.update()
    assert not np.isnan(speller.classifier_._learner.ledger.selections[0].trial.eeg).any()


def test_a_double_letter_can_be_written_under_idle(data):
    speller, trials = fitted(data, "cvep")
    watcher = listener(speller)
    assert speller.spell(trials[0]).key == trials[0].target
    assert watcher.spell(trials[0]).key == trials[0].target


@pytest.mark.parametrize("person", ["mtc-17", "mtc-19"])
def test_with_no_calibration_alpha_is_not_surely_the_key_at_10_hz(data, person):
    weak = dynstop.read(data / "field" / f"{person}.npz")
    assert sure(Speller(max_seconds=4).fit(weak.take([])), weak.trials[:16])[1] == 0


def test_with_no_calibration_and_no_guess_one_key_can_be_insisted_on(data):
    whole = dynstop.read(data / "ssvep" / "nakanishi-05.npz")
    speller = Speller(idle=True).fit(whole.take([]))
    keys = [speller.spell(trial).key for trial in whole.trials if trial.target == 3]
    assert keys[0] is None and keys[-2:] == [3, 3]
