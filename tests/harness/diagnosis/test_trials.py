"""A sample of the trials of benchmarks/diagnosis.py: no cause may be wrong, and nearly every mistake is found."""

import pytest

from support import diagnosis_trials as trials

pytestmark = pytest.mark.slow


def assert_marks(marked_trials, least_share):
    marked = list(marked_trials)
    assert [(trial.name, trial.result.advice) for trial in marked if trial.mark == "wrong"] == []
    missed = [trial.name for trial in marked if trial.mark == "missed"]
    assert len(marked) >= 8
    assert (len(marked) - len(missed)) / len(marked) >= least_share, missed


def test_single_wrong_numbers():
    assert_marks(map(trials.wrong_numbers_trial, range(30)), 0.95)


def test_two_wrong_numbers():
    assert_marks((trials.wrong_numbers_trial(seed, 2) for seed in range(10)), 0.9)


def test_mutants():
    assert_marks(trials.mutant_trials(seed=0, share=0.03), 0.9)


def test_bugs_that_have_no_cause():
    assert_marks(trials.code_bug_trials(seed=0, cases_each=1, is_foreseen=False), 1)


def test_rounded_results():
    assert_marks((trials.wrong_numbers_trial(seed, decimals=4) for seed in range(8)), 0.7)
