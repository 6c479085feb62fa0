"""A singular matrix is refused, and nothing is printed."""

import subprocess
import sys

import numpy as np
import pytest

from droopcheck.harness.certificate.factors import lu_factors

SINGULAR_PATTERNS = """
import numpy as np
from scipy import sparse
from droopcheck.harness.certificate.factors import lu_factors

rng = np.random.default_rng(0)
refused = 0
for _ in range(1000):
    try:
        lu_factors(sparse.csc_array(rng.random((30, 30)) * (rng.random((30, 30)) < 0.15)))
    except RuntimeError:
        refused += 1
assert refused > 100
"""


def test_a_regular_matrix_is_solved():
    assert lu_factors(np.array([[0.0, 2], [4, 0]])).solve(np.array([2.0, 2])) == pytest.approx([0.5, 1])


def test_a_singular_pattern_prints_nothing():
    """In a process of its own, since BLAS may hold its text back until the process ends."""
    assert subprocess.run([sys.executable, "-c", SINGULAR_PATTERNS], capture_output=True, check=True).stdout == b""
