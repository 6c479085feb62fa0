"""Lemke's method, on problems whose answer is known."""

import numpy as np
import pytest

from droopcheck.references.steady_state.lemke import lemke_path


@pytest.mark.parametrize("seed", range(5))
def test_it_solves_a_positive_definite_problem(seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(8, 8))
    m = root @ root.T + np.eye(8)
    q = random.normal(size=8)
    last = list(lemke_path(q, m))[-1]
    slack = q + m @ last.z
    assert last.artificial == 0
    assert min(last.z.min(), slack.min()) > -1e-12
    assert slack @ last.z == pytest.approx(0, abs=1e-12)


def test_without_a_solution_the_artificial_variable_stays():
    last = list(lemke_path(np.array([-2.0]), np.array([[-1.0]])))[-1]
    assert last.artificial == 2
