from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from toys import Above, Sum, toy

from dynstop import InputError, compare
from dynstop.report.comparison_summary import finding


def test_a_prior_reads_the_earlier_keys_and_never_the_one_to_come():
    read = []

    def prior(keyboard, selected):
        read.append(list(selected))
        return np.full(len(keyboard), 1 / len(keyboard))

    compare(toy([2, 0, -1, 3, 1]), Sum(), Above(), prior=prior)
    assert read == [[], [2], [2, 0], [2, 0], [2, 0, 3]]


def test_a_right_guess_at_the_time_limit_is_not_a_sure_selection():
    recording = toy([0, 1, 2, 3], delays=[0, 0, 0, 1.9])
    [row] = compare(recording, Sum(), Above()).results.to_dict("records")
    assert (row["accuracy"], row["reached"]) == (1, 0.75)


def test_a_session_without_trials_says_so():
    with pytest.raises(InputError, match="ended before its first trial"):
        compare(toy([], extras={"settings": {"seed": 0}, "parts": ["a"]}))


def test_a_session_without_trials_is_left_out_among_others():
    empty = toy([], extras={"settings": {"seed": 0}, "parts": ["a"]})
    found = compare([toy(), empty], Sum(), Above())
    assert found.results["trials"].tolist() == [12]
    assert any("so it is left out" in note for note in found.notes)


def test_no_gain_is_claimed_at_chance():
    recording = toy([0, 1, 2, 3] * 3)
    trials = [replace(trial, target=0) for trial in recording.trials]
    found = compare(replace(recording, trials=trials), Sum(), [Above(), "fixed:1s"])
    assert "No method is significantly above chance" in finding(found.summary)


@pytest.mark.parametrize(("people", "warned"), [(1, True), (5, True), (6, False)])
def test_a_gain_from_too_few_people_to_test_says_so(people, warned):
    cohort = [toy([0, 1, 2, 3], subject=str(number)) for number in range(people)]
    found = compare(cohort, Sum(), [Above(), "fixed:1s"])
    assert ("Too few people to test" in finding(found.summary)) == warned


def test_the_headline_sets_a_classifier_only_against_itself():
    summary = compare(toy(), Sum(), [Above(), "fixed:1s"]).summary
    other = summary[:1].assign(classifier="other", itr=999.0)
    assert finding(pd.concat([other, summary])) == finding(summary) != ""
    assert finding(pd.concat([other, summary[1:]])) == ""


def test_a_prior_helps_the_fixed_rule_and_its_curve_alike():
    def prior(keyboard, selected):
        return np.roll([0.7, 0.1, 0.1, 0.1], len(selected))

    # Before the response starts, only the prior knows the key.
    found = compare(toy(delays=1), Sum(), "fixed:0.5s", prior=prior, detail=True)
    assert found.results["accuracy"][0] == found.curves.set_index("seconds")["accuracy"][0.5] == 1
    assert compare(toy(delays=1), Sum(), "fixed:0.5s").results["accuracy"][0] < 0.7
