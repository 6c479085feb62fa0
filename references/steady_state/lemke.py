"""Lemke's method for a linear complementarity problem.

The problem is to find z >= 0 such that s = q + M z >= 0, and each pair (s_k, z_k) has at least one zero. The method
adds one artificial variable z0 to every row, so large that z = 0 is a solution, and pivots until z0 is zero again.

C. E. Lemke, "Bimatrix equilibrium points and mathematical programming", Management Science 11(7), 1965. The pivoting
rule is the complementary one. There is no rule against cycling; the number of pivots is limited instead.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

PIVOTS_PER_ROW = 20  # the path seldom needs more than two; beyond this it is taken to cycle
SMALLEST_PIVOT = 1e-13  # a smaller entry of the tableau is rounding error


@dataclass(frozen=True)
class Vertex:
    """A point on Lemke's path. It solves the problem with ``artificial`` added to every entry of q."""

    artificial: float
    z: np.ndarray


def lemke_path(q: np.ndarray, m: np.ndarray) -> Iterator[Vertex]:
    """The vertices of Lemke's path, in order.

    Args:
        q: The constant of each row.
        m: The square matrix M.

    Yields:
        At least one vertex. The last is a solution if its artificial variable is zero. Otherwise the path has left
        along a ray, and the method finds no solution.
    """
    n = len(q)
    if n == 0 or q.min() >= 0:
        yield Vertex(0.0, np.zeros(n))
        return

    # The columns are s, z, z0 and the right-hand side of s - M z - z0 = q.
    tableau = np.column_stack([np.eye(n), -m, -np.ones(n), q])
    artificial = 2 * n
    basis = np.arange(n)
    entering = artificial
    row = int(q.argmin())
    for _ in range(PIVOTS_PER_ROW * n):
        _pivot(tableau, row, entering)
        leaving = basis[row]
        basis[row] = entering

        values = np.zeros(2 * n + 1)
        values[basis] = tableau[:, -1]
        yield Vertex(float(values[artificial]), values[n:artificial])
        if leaving == artificial:
            return

        entering = (leaving + n) % (2 * n)  # the complement of the variable that left
        blocking = np.flatnonzero(tableau[:, entering] > SMALLEST_PIVOT)
        if len(blocking) == 0:
            return
        ratios = tableau[blocking, -1] / tableau[blocking, entering]
        row = blocking[np.argmin(ratios)]


def _pivot(tableau: np.ndarray, row: int, column: int) -> None:
    """One step of Gauss-Jordan elimination, in place."""
    pivot_row = tableau[row] / tableau[row, column]
    tableau -= np.outer(tableau[:, column], pivot_row)
    tableau[row] = pivot_row
