"""Stimuli for any number of keys, and keys in rows or in free places."""

import itertools

import numpy as np
import pytest

from dynstop import InputError
from dynstop.paradigms import CVEP, P300, SSVEP, Keyboard

COUNTS = [2, 3, 4, 7, 12, 13, 31, 33, 64, 100, 255]


@pytest.mark.parametrize("keys", COUNTS)
@pytest.mark.parametrize("kind", [P300, CVEP, SSVEP])
def test_labels_alone_give_every_key_its_own_flicker(kind, keys):
    paradigm = kind(keyboard=Keyboard.of(keys))
    shown = paradigm.schedule(9, rng=np.random.default_rng(0)).luminance
    assert len(np.unique(shown, axis=1).T) == keys and shown.any(axis=0).all()


@pytest.mark.parametrize("keys", COUNTS)
def test_shifts_of_an_m_sequence_are_uncorrelated_and_two_frames_apart(keys):
    signs = 2.0 * CVEP(keyboard=Keyboard.of(keys)).codes - 1
    others = ~np.eye(keys, dtype=bool)
    assert set((signs @ signs.T)[others]) == {-1}
    # Only the last key may be one frame from the first, as in the published 32.
    assert ((signs @ np.roll(signs, 1, axis=1).T)[others] > 0).sum() <= 1


@pytest.mark.parametrize(("keys", "values"), [(64, {-17, -1, 15}), (128, {-33, -1, 31})])
def test_longer_gold_codes_have_the_three_correlations_of_the_theory(keys, values):
    signs = 2.0 * CVEP.gold(Keyboard.of(keys)).codes[:, ::2] - 1
    shifts = np.array([np.roll(signs[0], lag) for lag in range(signs.shape[1])])
    assert set((shifts @ signs[1:].T).ravel()) == values


def test_bursts_are_short_and_sparse_and_unlike_each_other_at_any_lag():
    paradigm = CVEP.bursts(Keyboard.of(12))
    codes = paradigm.codes.astype(int)
    for code in codes:
        onsets = np.flatnonzero(code > np.roll(code, 1))
        gaps = np.diff(onsets, append=onsets[0] + len(code)) / 60
        assert code.sum() == 3 * len(onsets) and 0.2 <= gaps.min() <= gaps.max() <= 0.5
    for one, other in itertools.combinations(codes, 2):
        assert np.corrcoef(one, other)[0, 1] < 0.25
        assert max(np.corrcoef(one, np.roll(other, n))[0, 1] for n in range(-18, 19)) < 0.6
    assert not paradigm.needs_cue
    assert np.array_equal(CVEP.bursts(Keyboard.of(4)).codes, codes[:4])


@pytest.mark.parametrize("refresh", [60, 144])
@pytest.mark.parametrize("keys", COUNTS)
def test_frequencies_are_far_apart_and_clear_of_the_mains_harmonics_and_alpha(keys, refresh):
    hertz = SSVEP.spread(Keyboard.of(keys), refresh).frequencies
    top = min(refresh / 3, 26)
    bottom = 13.5 if keys <= 13 else top / 2
    assert bottom <= hertz.min() and hertz.max() <= top and hertz.max() < 2 * hertz.min()
    assert np.diff(hertz).min() > 0.7 * (top - bottom) / (keys - 1)
    assert np.abs(np.outer(hertz, [1, 2, 3, 4])[..., None] - [50, 60]).min() > 0.49


@pytest.mark.parametrize("keys", [2, 3, 6, 11])
def test_a_few_p300_keys_flash_singly_and_never_twice_in_a_row(keys):
    paradigm = P300(Keyboard.of(keys))
    onsets, lit = paradigm.schedule(30, rng=np.random.default_rng(0)).flashes
    assert (lit.sum(axis=1) == 1).all() and np.ptp(lit.sum(axis=0)) <= 1
    assert min(np.diff(onsets[key]).min() for key in lit.T) > 0.39
    assert paradigm.flashes_per_sequence == keys


@pytest.mark.parametrize(
    ("make", "keys"),
    [(CVEP.bursts, 13), (CVEP.gold, 256), (SSVEP.spread, 256), (lambda k: CVEP(keyboard=k), 256)],
)
def test_too_many_keys_are_refused(make, keys):
    with pytest.raises(InputError, match=f"up to {keys - 1} keys"):
        make(Keyboard.of(keys))


def test_labels_in_rows_keep_their_rows():
    assert CVEP(keyboard=Keyboard.of(32, 4)).keyboard == Keyboard.of(32, 4)
    assert Keyboard.of([["A", "B", "C"], ["D", "E", "F"]]) == Keyboard(tuple("ABCDEF"), 3)
    left, top, width, _ = np.array(Keyboard.of([["UP"], ["LEFT", "DOWN", "RIGHT"]]).boxes).T
    assert left + width / 2 == pytest.approx([1 / 2, 1 / 6, 1 / 2, 5 / 6])
    assert top[0] < top[1] == top[3]
    with pytest.raises(InputError, match=r"label is \['B', 'C'\]"):
        Keyboard.of(["A", ["B", "C"]])
    with pytest.raises(InputError, match="rows of 2, but columns is 4"):
        Keyboard.of([["A", "B"], ["C", "D"]], 4)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ([0.1, 0.1, 0.2, 0.2], "'A' and 'B' overlap"),
        ([0.9, 0, 0.2, 0.2], "the box of 'B'"),
        ([960, 0, 200, 200], "shares of the screen"),
        ([0.5, 0, np.nan, 0.2], "the box of 'B'"),
        ([0.5, 0], "for each of the 2 keys"),
        ("left", "for each of the 2 keys"),
    ],
)
def test_a_box_that_cannot_be_shown_is_refused(second, message):
    with pytest.raises(InputError, match=message):
        Keyboard(("A", "B"), 2, boxes=[[0, 0, 0.2, 0.2], second])


@pytest.mark.parametrize("paradigm", [P300, CVEP, SSVEP])
@pytest.mark.parametrize(("seconds", "refresh"), [(1, 1e9), (1e300, 60), (np.inf, 60)])
def test_a_schedule_of_too_many_frames_is_refused(paradigm, seconds, refresh):
    with pytest.raises(InputError, match="over 100,000,000 frames"):
        paradigm().schedule(seconds, refresh)
