"""One step of the outer loop: the droop laws and their limits, solved exactly on a linearised network."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...cases.model import Case

CREDIBLE_STEP = 1.0  # in pu; a linear network says nothing about what lies further off


@dataclass(frozen=True)
class Step:
    change: np.ndarray  # of the frequency and the slack voltages
    outputs: np.ndarray  # all P's in MW, then all Q's in Mvar
    shortfall: float  # by how many MVA every limit had to be widened; 0 for a true solution


def droop_step(case: Case, slack_of_unit: np.ndarray, w: float, seen: np.ndarray, slopes: np.ndarray) -> Step:
    """``seen`` holds each slack's P, each slack's Q and each unit's voltage; ``slopes`` are its derivatives.

    The limits start wide open and close in, so of several solutions this finds the one that the solution
    without limits leads to. If they cannot close fully, the step goes to where they came nearest.
    """
    size, count = slopes.shape[1], 2 * len(case.dg)
    by_f, by_v, by_output, now = _laws(case, w * case.f_hz, seen[size:])
    laws = np.hstack([by_v[:, None] * np.tile(slopes[size:], (2, 1)), np.diag(by_output)])
    laws[:, 0] += by_f * case.f_hz
    balance = np.hstack([slopes[:size], -np.kron(np.eye(2), np.arange(size // 2)[:, None] == slack_of_unit)])

    # A limit holds its output by taking up a push: as much as the law would like to go beyond it.
    bounds = np.array([[g.max_p_mw, g.max_q_mvar, -g.min_p_mw, -g.min_q_mvar] for g in case.dg]).T.ravel()
    outward = np.vstack([np.eye(count), -np.eye(count)])[np.isfinite(bounds)]
    causes = np.column_stack([-np.concatenate([seen[:size], now]), np.pad(outward.T, ((size, 0), (0, 0)))])
    effects = np.linalg.solve(np.vstack([balance, laws]), causes)
    free, per_push = effects[:, 0], effects[:, 1:]

    best = None
    for shortfall, pushes in _lemke(bounds[np.isfinite(bounds)] - outward @ free[size:], -outward @ per_push[size:]):
        change, outputs = np.split(free + per_push @ pushes, [size])
        if best and abs(change).max() > CREDIBLE_STEP:
            break
        if not best or shortfall < best.shortfall:
            best = Step(change, outputs, shortfall)
    assert best
    return best


def _laws(case: Case, f_hz: float, vm_pu: np.ndarray) -> np.ndarray:
    """What each law asks beyond the output, in MVA: its slopes by Hz, by pu and by the output, and its rest.

    At a gain of zero the law asks for no output, only for its frequency or voltage, at any stiffness.
    """
    rows = []
    for unit, vm in zip(case.dg, vm_pu, strict=True):
        mw_per_hz = (case.base_mva / unit.mp_pu if unit.mp_pu else case.total_load_mva) / case.f_hz
        mvar_per_pu = case.base_mva / unit.nq_pu if unit.nq_pu else case.total_load_mva
        a = mw_per_hz * np.array([-1, 0, 0, (unit.f0_hz or case.f_hz) - f_hz])
        b = mvar_per_pu * np.array([0, -1, 0, unit.v0_pu - vm])
        p, q = {"inductive": (a, b), "resistive": (b, -a), "complex": ((a + b) / 2, (b - a) / 2)}[unit.law]
        set_points = np.array([[0, 0, -1, unit.p0_mw], [0, 0, -1, unit.q0_mvar]])
        rows.append([p + set_points[0] * (unit.mp_pu > 0), q + set_points[1] * (unit.nq_pu > 0)])
    return np.array(rows).transpose(2, 1, 0).reshape(4, -1)


def _lemke(room: np.ndarray, per_push: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """The corners, as (widening, pushes), of Lemke's path for a linear complementarity problem.

    All along it, each limit's ``room + per_push · pushes + widening`` and its push are at least zero, and
    one of the two is zero. The path ends when the widening is gone, or leads off to infinity.
    """
    n = len(room)
    if not n or room.min() >= 0:
        yield 0.0, np.zeros(n)
        return
    tableau = np.column_stack([np.eye(n), -per_push, -np.ones(n), room])
    basis, entering, row = np.arange(n), 2 * n, int(room.argmin())
    for _ in range(20 * n):
        pivot = tableau[row] / tableau[row, entering]
        tableau -= np.outer(tableau[:, entering], pivot)
        tableau[row] = pivot
        leaving, basis[row] = basis[row], entering
        values = np.zeros(2 * n + 1)
        values[basis] = tableau[:, -1]
        yield float(values[-1]), values[n:-1]
        if leaving == 2 * n:
            return
        entering = (leaving + n) % (2 * n)
        if not len(blocking := np.flatnonzero(tableau[:, entering] > 1e-13)):
            return
        row = blocking[np.argmin(tableau[blocking, -1] / tableau[blocking, entering])]
