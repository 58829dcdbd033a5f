"""What `auto` does on real recordings when use differs from calibration, or there is none."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import dynstop
from dynstop import InputError, Speller
from dynstop.classifiers import Response
from dynstop.classifiers.response import ledger
from dynstop.classifiers.response.locked import Locked
from dynstop.paradigms import CVEP, SSVEP
from dynstop.stopping import Decision

SECONDS = {"cvep": 4.2, "ssvep": 2.2}


@cache
def read(data, name):
    whole = dynstop.read(data / f"{name}.npz")
    limit = SECONDS.get(name.split("/")[0], np.inf)
    cut = [replace(t, eeg=t.until(min(limit, t.seconds)).eeg) for t in whole.trials]
    return replace(whole, trials=cut)


@cache
def calibrated(data, name, count):
    return Speller().fit(read(data, name).take(range(count)))


def fresh(speller):
    return speller.with_rule("confidence")


def later(trials, seconds):
    return [replace(trial, onset=trial.onset - round(seconds * trial.sfreq)) for trial in trials]


def backwards(trials):
    return [replace(trial, eeg=trial.eeg[:, ::-1]) for trial in trials]


def sure(speller, trials):
    """How many sure selections are right, and how many wrong."""
    right = [d.key == trial.target for trial in trials if (d := speller.spell(trial)).sure]
    return sum(right), len(right) - sum(right)


@pytest.mark.parametrize("delay", [0.021, -0.1, 0.3])
@pytest.mark.parametrize(
    ("name", "count"), [("cvep/thielen-01", 40), ("ssvep/nakanishi-05", 36)], ids=["cvep", "ssvep"]
)
def test_another_delay_is_found_and_costs_no_letters(data, name, count, delay):
    speller = fresh(calibrated(data, name, count))
    right, wrong = sure(speller, later(read(data, name).trials[count : count + 10], delay))
    assert right >= 9
    assert wrong <= 1
    assert speller.delay == pytest.approx(delay, abs=0.008)
    assert speller.notice is None


def test_a_jump_in_mid_session_is_followed(data):
    speller = fresh(calibrated(data, "ssvep/nakanishi-05", 36))
    trials = read(data, "ssvep/nakanishi-05").trials[36:]
    assert sure(speller, [*trials[:8], *later(trials[8:20], 0.033)])[0] >= 19
    assert speller.delay == pytest.approx(0.033, abs=0.008)


def test_another_persons_calibration_is_noticed_and_left_behind(data):
    speller = fresh(calibrated(data, "cvep/thielen-01", 40))
    right, wrong = sure(speller, read(data, "cvep/thielen-02").trials[:12])
    assert right >= 7
    assert wrong <= 1
    assert "does not fit" in speller.notice
    assert speller.delay is None


def test_without_adapting_it_waits_and_keeps_its_response(data):
    speller = Speller(Response(adapt=False)).fit(read(data, "cvep/thielen-01").take(range(40)))
    (expert,) = speller.classifier_._learner.experts.values()
    decoder = expert.decoder
    sure(speller, read(data, "cvep/thielen-01").trials[40:60])
    assert sure(speller, backwards(read(data, "cvep/thielen-02").trials[:8]))[1] <= 1
    assert "waits" in speller.notice
    assert [each.decoder for each in speller.classifier_._learner.experts.values()] == [decoder]


@pytest.mark.parametrize(
    ("first", "second"),
    [("days/muse-01-d1", "days/muse-01-d3"), ("ssvep/dsi24-dry", "days/dsi24-other-person")],
)
def test_a_dry_calibration_that_misleads_is_seldom_sure_and_wrong(data, first, second):
    speller = Speller().fit(read(data, first).take(range(min(96, len(read(data, first).trials)))))
    assert sure(speller, read(data, second).trials[:40])[1] <= 2


@pytest.mark.parametrize(
    ("name", "count", "least"),
    [("cvep/thielen-01", 14, 10), ("ssvep/nakanishi-07", 14, 11), ("p300/guger-08", 8, 6)],
)
def test_it_spells_with_no_calibration_and_gets_quicker(data, name, count, least):
    person = read(data, name)
    speller = Speller().fit(person.take([]))
    first = speller.spell(person.trials[0])
    right, wrong = sure(speller, person.trials[1:count])
    assert right >= least
    assert wrong <= 1
    assert speller.spell(person.trials[count]).seconds < 0.7 * first.seconds
    saved, trial = pickle.loads(pickle.dumps(speller)), person.trials[count + 1]
    assert saved.spell(trial) == speller.spell(trial)


def test_a_wrong_first_selection_does_not_lock_in(data):
    person = read(data, "p300/guger-04")
    speller = Speller(rule="confidence:0.9").fit(person.take([]))
    first, wrong = person.trials[0], (person.trials[0].target + 7) % person.n_keys
    # A moment of EEG under a prior that insists on another key.
    prior = np.where(np.arange(person.n_keys) == wrong, 1, 1e-3)
    assert speller.spell(replace(first.until(3), prior=prior / prior.sum())).key == wrong
    assert sure(speller, person.trials[1:8])[0] >= 4


def test_someone_who_looks_away_at_the_start_selects_and_teaches_nothing(data):
    person = read(data, "cvep/thielen-01")
    speller = Speller(idle=True).fit(person.take([]))
    assert all(speller.spell(trial).key is None for trial in backwards(person.trials[50:56]))
    right, wrong = sure(speller, person.trials[:8])
    assert right >= 4
    assert wrong == 0


def test_shifts_of_one_code_need_a_cued_key(data):
    person = read(data, "cvep/shifted-32")
    speller = Speller().fit(person.take([]))
    with pytest.raises(InputError, match="--cued"):
        speller.spell(person.trials[0])
    for trial in person.trials[:3]:
        speller.cue(trial)
    right, wrong = sure(speller, person.trials[3:11])
    assert right >= 6
    assert wrong <= 1  # At 95%, one run of eight in three has an error.


def test_a_fixed_rule_learns_too(data):
    person = read(data, "ssvep/nakanishi-07")
    speller = Speller(rule="fixed:1s").fit(person.take([]))

    def lead(trial):
        scores = speller.classifier_.decision_function(trial.until(1))
        return scores[trial.target] - np.delete(scores, trial.target).max()

    before = np.mean([lead(trial) for trial in person.trials[-4:]])
    sure(speller, person.trials[:12])
    assert np.mean([lead(trial) for trial in person.trials[-4:]]) > before + 5


def test_flicker_with_a_free_phase_is_decoded_by_its_power(data):
    person = dynstop.read(sorted(data.glob("idle/exo-*.npz"))[0])
    person = person.take(n for n, trial in enumerate(person.trials) if trial.attended)
    speller = Speller().fit(person.take(range(24)))
    assert "power" in speller.notice
    assert speller.delay is None
    test = person.take(range(24, 44))
    assert np.mean(speller.classifier_.predict(test) == [t.target for t in test.trials]) >= 0.8


@pytest.fixture(scope="module")
def writer():
    return dynstop.simulate(CVEP.gold(), "wet", 1, trials=32, seconds=4.2)


def test_the_learner_is_given_the_prior_and_told_what_was_taken_back(writer):
    speller = Speller().fit(writer.take([]))
    for trial in writer.trials[:3]:
        speller.cue(trial)
    prior = np.arange(1.0, writer.n_keys + 1) / sum(range(writer.n_keys + 1))
    first = speller.spell(replace(writer.trials[3], prior=prior))
    speller.spell(replace(writer.trials[4], eeg=0 * writer.trials[4].eeg))
    speller.spell(writer.trials[5])
    speller.update()
    before = [each.prior.copy() for each in speller.classifier_._learner.ledger.selections]
    assert np.exp(before[3][:-1]) == pytest.approx(prior)
    speller.undo(first)
    after = [each.prior for each in speller.classifier_._learner.ledger.selections]
    assert np.argwhere(np.less(after, before)).tolist() == [[3, first.key]]


@pytest.mark.parametrize("adapt", [False, np.False_, 0])
def test_any_false_value_turns_adapting_off(writer, adapt):
    with pytest.raises(InputError, match="needs calibration"):
        Response(adapt=adapt).fit(writer.take([]))


def test_a_finished_trial_is_not_scored_again(writer, monkeypatch):
    speller = Speller().fit(writer.take(range(6)), same_sitting=True)
    speller.spell(writer.trials[6].until(0.3))
    monkeypatch.setattr(Locked, "scorer", None)
    speller.update()
    assert len(speller.classifier_._learner.ledger.selections) == 1


def test_a_long_rest_does_not_push_out_what_was_written(writer, monkeypatch):
    monkeypatch.setattr(ledger, "_MOST_SELECTIONS", 6)
    model = Response().fit(writer.take([]))
    for trial in writer.trials[:4]:
        model.cue(trial)
    for trial in backwards(writer.trials[:6]):
        model.learn(trial, Decision(None, trial.seconds, sure=False))
    model.update()
    assert [each.cued for each in model._learner.ledger.selections] == [True] * 4 + [False] * 2


@pytest.mark.parametrize("cues", [0, 3])
def test_a_break_with_no_calibration_may_change_the_delay(cues):
    person = dynstop.simulate("cvep", "wet", 1, trials=16, seconds=4.2)
    speller = Speller().fit(person.take([]))
    for trial in person.trials[:3]:
        speller.cue(trial)
    sure(speller, person.trials[3:7])
    speller.new_sitting()
    trials = later(person.trials[7:], 2 / 60)
    for trial in trials[:cues]:
        speller.cue(trial)
    right, wrong = sure(speller, trials[3:])
    assert wrong == 0
    # With no cue, a delay of one shift cannot be told from the next key, and it must wait.
    assert right >= 5 if cues else right < 3


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_an_unplugged_headset_teaches_nothing_and_ends_no_session(value):
    person = dynstop.simulate(SSVEP([10, 12]), "wet", 1, trials=4, seconds=2)
    dead = [replace(t, eeg=np.full_like(t.eeg, value)) for t in person.trials]
    speller = Speller().fit(person.take([]))
    speller.spell(person.trials[0])
    assert sure(speller, dead * 3) == (0, 0)
    assert len(speller.classifier_._learner.ledger.selections) == 1
    assert Speller().fit(replace(person, trials=[person.trials[0], *dead[1:]])).notice is None


def test_it_learns_from_its_own_copy_of_the_eeg(writer):
    def third(overwrite):
        speller = Speller().fit(writer.take([]))
        for trial in writer.trials[:2]:
            speller.spell(replace(trial, eeg=(buffer := trial.eeg.copy())))
            buffer *= not overwrite
        return speller.spell(writer.trials[2])

    assert third(True) == third(False)


def test_a_subclass_of_a_paradigm_gets_its_settings(writer):
    class Mine(CVEP):
        name = "mine"

    mine = replace(writer.take(range(8)), paradigm=Mine(writer.paradigm.codes))
    assert Response().fit(mine).predict(writer.take([9])) == [writer.trials[9].target]
