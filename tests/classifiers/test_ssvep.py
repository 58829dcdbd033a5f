"""The SSVEP classifiers against slow and obvious formulas."""

from dataclasses import replace

import numpy as np
import pytest
from pairings import changed, recordings
from scipy.linalg import eigh

import dynstop
from dynstop import DataWarning, Speller
from dynstop._calibration import resampled
from dynstop.classifiers import FBCCA, OACCA, TRCA, Transfer
from dynstop.classifiers._algebra import largest_eigenvalue
from dynstop.classifiers.ssvep._window import Window
from dynstop.paradigms import SSVEP
from dynstop.stopping import Decision

WEIGHTS = np.arange(1, 6) ** -1.25 + 0.25


def bands_of(classifier, trial):
    """(bands, channels, samples): the filtered EEG that the classifier scores."""
    return Window(classifier._bank, trial, classifier.mains_).eeg


def sinusoids(recording, key, samples, added=(0, 0, 0, 0, 0)):
    shown = recording.paradigm
    angle = 2 * np.pi * shown.frequencies[key] * np.arange(samples) / recording.sfreq
    angles = [h * (angle + shown.phases[key]) + added[h - 1] for h in range(1, 6)]
    return np.array([wave(each) for each in angles for wave in (np.cos, np.sin)])


def cca(x, y):
    """The largest canonical correlation of two sets of rows, and the weights of the first."""
    (qx, rx), (qy, _) = np.linalg.qr(x.T), np.linalg.qr(y.T)
    left, values, _ = np.linalg.svd(qx.T @ qy)
    return values[0], np.linalg.solve(rx, left[:, 0])


def cosine(x, y):
    return np.vdot(x, y) / np.linalg.norm(x) / np.linalg.norm(y)


def trca_filter(trials):
    between = sum(a @ b.T for i, a in enumerate(trials) for j, b in enumerate(trials) if i != j)
    return eigh(between, sum(a @ a.T for a in trials))[1][:, -1]


def by_key(classifier, calibration):
    """(keys, bands, trials, channels, samples)"""
    return np.array(
        [
            [bands_of(classifier, trial) for trial in calibration.trials if trial.target == key]
            for key in range(calibration.n_keys)
        ]
    ).swapaxes(1, 2)


@pytest.mark.parametrize("sfreq", [250, 2048])
def test_band_n_passes_from_8n_hz_with_the_phase_that_oacca_undoes(sfreq):
    recording = resampled(recordings("ssvep")[0].take([0]), sfreq)
    trial, classifier = recording.trials[0], FBCCA(latency=0).fit(recording)
    times = (np.arange(trial.eeg.shape[1]) - trial.onset) / sfreq
    # The first key flickers at 9 Hz. One channel holds each of its first three harmonics.
    waves = np.exp(2j * np.pi * 9 * np.outer([1, 2, 3, 1, 2, 3, 1, 1], times))
    eeg = np.vstack([waves[:3].real, waves[3:].imag])
    window = Window(classifier._bank, replace(trial, eeg=eeg), (50.0,))
    gains = (window.eeg[:, :3, -1] + 1j * window.eeg[:, 3:6, -1]) / waves[:3, -1]
    passed = np.arange(1, 6)[:, None] <= np.arange(1, 4)
    assert np.abs(gains[passed]).min() > 0.9
    assert np.abs(gains[~passed]).max() < 0.5
    turns = classifier._bank.phase_shifts((50.0,))[:, 0, :3]
    np.testing.assert_allclose(gains / np.abs(gains), turns, atol=0.01)


@pytest.mark.parametrize("channels", [3, 8])
def test_fbcca_sums_squared_canonical_correlations(channels):
    test = recordings("ssvep")[1]
    test = test.pick(test.channels[:channels])
    classifier, trial = FBCCA().fit(test), test.trials[0].until(1.14)
    eeg = bands_of(classifier, trial)
    assert eeg.shape == (5, channels, test.sfreq)
    slow = [[cca(x, sinusoids(test, key, x.shape[1]))[0] for key in range(6)] for x in eeg]
    expected = WEIGHTS @ np.square(slow)
    np.testing.assert_allclose(classifier.decision_function(trial), expected, rtol=1e-6)


def test_trca_correlates_with_each_mean_under_all_filters():
    calibration, test = recordings("ssvep")
    classifier, trial = TRCA().fit(calibration), test.trials[0].until(0.8)
    examples, expected = by_key(classifier, calibration), np.zeros(6)
    for band, x in enumerate(bands_of(classifier, trial)):
        filters = np.array([trca_filter(trials) for trials in examples[:, band]])
        means = examples[:, band].mean(axis=1)[..., : x.shape[1]]
        expected += WEIGHTS[band] * np.array([cosine(filters @ x, filters @ m) for m in means])
    np.testing.assert_allclose(classifier.decision_function(trial), expected, atol=1e-6)


@pytest.mark.parametrize("method", ["avg", "cca", "trca"])
def test_transfer_fits_the_trial_to_each_template_by_least_squares(method):
    calibration, test = recordings("ssvep")
    classifier, trial = Transfer(method).fit(calibration), test.trials[0].until(1.0)
    examples, expected = by_key(classifier, calibration), np.zeros(6)
    for band, x in enumerate(bands_of(classifier, trial)):
        for key, trials in enumerate(examples[:, band]):
            mean = trials.mean(axis=0)
            spatial = {
                "avg": np.mean(examples[:, band] ** 2, axis=(0, 1, 3)) ** -0.5,
                "cca": cca(mean, sinusoids(test, key, mean.shape[1]))[1],
                "trca": trca_filter(trials),
            }[method]
            template = spatial @ mean[:, : x.shape[1]]
            first = cosine(np.linalg.lstsq(x.T, template)[0] @ x, template)
            second = cca(x, sinusoids(test, key, x.shape[1]))[0]
            expected[key] += WEIGHTS[band] * (first**2 + second**2)
    np.testing.assert_allclose(classifier.decision_function(trial), expected, rtol=1e-6)


def test_transfer_survives_another_mixture_of_channels_and_trca_does_not():
    calibration, test = recordings("ssvep")
    mixing = np.random.default_rng(0).normal(size=(8, 8))
    trial, mixed = test.trials[0], changed(test, lambda eeg: mixing @ eeg).trials[0]
    transfer, trca = Transfer().fit(calibration), TRCA().fit(calibration)
    scores = transfer.decision_function(trial)
    np.testing.assert_allclose(transfer.decision_function(mixed), scores, rtol=1e-3)
    own, other = (trca.decision_function(each)[trial.target] for each in (trial, mixed))
    assert other < 0.7 * own


def test_oacca_follows_the_published_updates():
    recording = recordings("ssvep")[0]
    classifier = OACCA().fit(recording)
    outer, xx, xy = np.zeros((5, 8, 8)), np.zeros((5, 8, 8)), np.zeros((5, 8, 10))
    gate_passed = []
    for number, whole in enumerate(recording.trials):
        # Short windows of uneven length, in which the three correlations often disagree.
        trial = whole.until(0.44 + 0.1 * (number % 3))
        window = Window(classifier._bank, trial, classifier.mains_)
        eeg = window.eeg / np.sqrt(np.mean(window.eeg**2, axis=2, keepdims=True))
        added = np.angle(classifier._bank.phase_shifts(classifier.mains_))
        r, own, waves = np.zeros((3, 5, 6)), {}, {}
        for band, x in enumerate(eeg):
            for key in range(6):
                y = waves[band, key] = sinusoids(recording, key, x.shape[1], added[band, key])
                r[0, band, key], own[band, key] = cca(x, y)
                if number:
                    r[1, band, key] = cca(eigh(outer[band])[1][:, -1:].T @ x, y)[0]
                    wx = eigh(xy[band] @ xy[band].T, xx[band])[1][:, -1]
                    r[2, band, key] = cosine(wx @ x, wx @ xy[band] @ y)
        sums = WEIGHTS @ np.cumsum(r, axis=0)
        np.testing.assert_allclose(classifier.decision_function(trial), sums[2], atol=1e-6)
        first, second, third = sums.argmax(axis=1)
        classifier.learn(trial, Decision(third, trial.seconds))
        gate_passed.append(first == third)
        for band, x in enumerate(eeg):
            unit = own[band, first] / np.linalg.norm(own[band, first])
            outer[band] += np.outer(unit, unit) * (first == third)
            xx[band] += x @ x.T
            xy[band] += x @ waves[band, second].T
    assert set(gate_passed) == {True, False}


class Watched(OACCA):
    def fit(self, recording):
        self.lessons_ = []
        return super().fit(recording)

    def learn(self, trial, decision):
        self.lessons_.append((trial.seconds, trial.target, decision))
        super().learn(trial, decision)


def test_oacca_learns_once_per_trial_from_the_decision_and_the_samples_it_used():
    calibration, test = recordings("ssvep")
    speller = Speller(Watched(), "confidence:0.9").fit(calibration)
    assert not speller.classifier_.filters_.any()
    decisions = [speller.spell(trial) for trial in test.trials]
    assert len(speller.looks) > 1
    assert min(decision.seconds for decision in decisions) < test.trials[0].seconds
    assert speller.classifier_.lessons_ == [(d.seconds, None, d) for d in decisions]
    assert speller.classifier_.filters_.all()


def test_oacca_learns_nothing_from_looking_or_from_no_selection():
    trial = recordings("ssvep")[1].trials[0]
    classifier = OACCA().fit(recordings("ssvep")[0])
    list(classifier.trace(trial, np.array([0.5, 1.0])))
    classifier.learn(trial, Decision(None, 1.0))
    classifier.learn(replace(trial, eeg=trial.eeg * np.nan), Decision(0, 1.0))
    assert not classifier.filters_.any()


def test_each_rule_has_its_own_oacca_which_carries_on_across_folds():
    recording, lengths = recordings("ssvep")[0], {"fixed:0.44s": 0.44, "fixed:1.5s": 1.5}
    together = dynstop.compare(recording, "oacca", list(lengths)).trials
    for rule, seconds in lengths.items():
        alone, keys = OACCA().fit(recording.take(range(6, len(recording.trials)))), []
        for trial in recording.trials:
            keys.append(int(np.argmax(alone.decision_function(trial.until(seconds)))))
            alone.learn(trial, Decision(keys[-1], seconds))
        assert together[together.rule == rule].key.tolist() == keys


@pytest.mark.parametrize("classifier", [FBCCA(), OACCA(), Transfer()])
def test_keys_that_share_a_frequency_are_warned_of(classifier):
    shared = SSVEP([9, 9, 12, 12, 15, 15], [0, 3, 0, 3, 0, 3])
    with pytest.warns(DataWarning, match="6 keys share 3 frequencies"):
        classifier.fit(replace(recordings("ssvep")[0], paradigm=shared))


@pytest.mark.parametrize(("sfreq", "bands"), [(250, 5), (125, 5), (64, 3)])
def test_bands_above_nyquist_are_dropped(sfreq, bands):
    recording = resampled(recordings("ssvep")[0].take([0]), sfreq)
    assert len(FBCCA().fit(recording).weights_) == bands


def test_trca_decodes_from_one_short_example_of_each_key():
    calibration, test = recordings("ssvep")
    short = changed(calibration.take(range(6)), lambda eeg: eeg[:, :-150])
    right = TRCA().fit(short).predict(test) == [trial.target for trial in test.trials]
    assert right.sum() >= 5


@pytest.mark.parametrize("kind", [FBCCA, OACCA, TRCA, Transfer])
def test_the_step_moves_every_band(kind):
    calibration = recordings("ssvep")[0]
    assert kind(bands=3).fit(calibration)._bank.edges == (8, 16, 24)
    assert kind(bands=3, step=6).fit(calibration)._bank.edges == (6, 12, 18)
    with pytest.raises(dynstop.InputError, match="step is 0"):
        kind(step=0).fit(calibration)


@pytest.mark.parametrize("kind", [FBCCA, OACCA])
def test_the_mains_is_found_once_in_the_calibration_and_without_one_both_go(kind):
    calibration, test = recordings("ssvep")

    def hum(eeg):
        return eeg + 500 * np.sin(2 * np.pi * 60 * np.arange(eeg.shape[1]) / test.sfreq)

    assert kind().fit(changed(calibration, hum)).mains_ == (60,)
    blind = kind().fit(calibration.take([]))
    assert blind.mains_ == (50, 60)
    clean, humming = (blind.decision_function(r.trials[0]) for r in (test, changed(test, hum)))
    np.testing.assert_allclose(humming, clean, atol=1e-3)


@pytest.mark.parametrize("size", [1, 3, 10, 40])
def test_the_quick_largest_eigenvalue_is_lapacks(size):
    rows = np.random.default_rng(size).normal(size=(500, size, 12))
    grams = np.concatenate([rows @ rows.mT, [np.zeros((size, size)), 0.3 * np.eye(size)]])
    expected = np.linalg.eigvalsh(grams)[:, -1]
    assert largest_eigenvalue(grams) == pytest.approx(expected, rel=1e-9)
