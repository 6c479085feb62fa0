"""ABFS, the adaptive backward/forward sweep: Kumar et al. (2022), section 3.

Departures from the paper:
- Equation (23) sums the gains; units in parallel need the sum of their reciprocals.
- α may fall below the printed 0.3, to half the stiffest unit's share of the droop, which many units need.
- The paper does not say when the simplex runs, or on what. Here it minimises the summed mismatch after
  a short trial, at the start and again whenever progress stops. Trials are not counted as iterations.
- The angle-reference bus is that of the unit with the smallest Q-V gain.
- The inner loop ends once it is well ahead of the outer one, not always at 1e-8.
- Outputs are held within their limits, and the power balance must hold too, unless ``stop="paper"``.
- In three phases, the units' terminals are kept balanced by compensating currents (see ``phase_sweep``).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.phase_sweep import PhaseFeeder
from ..common.sweep import NOT_SWEEPABLE, Feeder, Stop, combined_gains, has_diverged
from ..interface import solver

TRIAL_LOOPS, TRIAL_EVALUATIONS, INNER_SWEEPS = 4, 24, 20
PATIENCE, MOST_ADAPTATIONS = 10, 10
LOWEST_BETA = 2e-5


class _State(NamedTuple):
    v: np.ndarray
    w: float
    v_root: float
    error: float  # what the paper's stopping test looks at


@solver(lacks=[*NOT_SWEEPABLE, "complex-law"])
def abfs(case: Case, tolerance: float = 1e-8, max_iterations: int = 3000, stop: Stop = "safe") -> OperatingPoint:
    """Adaptive backward/forward sweep, with α and β adapted by the simplex method."""
    feeder = _feeder(case)
    best = _State(feeder.flat_start(), 1.0, 1.0, 1.0)
    lowest, factors, highest, residuals = np.inf, np.array([0.5, 0.5]), np.ones(2), []
    for _ in range(MOST_ADAPTATIONS):
        factors = _adapt(feeder, best, factors, highest)
        state, idle, heading = best, 0, 0.0
        patience = PATIENCE + 2 / (INNER_SWEEPS * factors[1])  # the more damping, the slower the progress
        while idle < patience and len(residuals) < max_iterations:
            before, state = state, _loop(feeder, state, *factors)
            if has_diverged(state.v, state.w):
                break
            residuals.append(feeder.mismatch(state.v, state.w))
            if state.error < tolerance and feeder.accepts(state.v, state.w, stop):
                return feeder.point(state.v, state.w, residuals)
            # While units are at their limits, the voltage creeps one way and the mismatch stands still.
            step = state.v_root - before.v_root
            is_creeping = abs(step - heading) < 0.05 * abs(step) and abs(step) > 100 * tolerance
            heading, idle = step, idle + (not is_creeping)
            if residuals[-1] < 0.9 * lowest:
                best, lowest, idle = state, residuals[-1], 0
        # A short trial can miss a slow instability, so the β that has just failed is not tried again.
        highest = np.array([1, max(0.6 * factors[1], 5 * LOWEST_BETA)])
    return not_converged("no α and β that the simplex found lead to a solution", residuals)


def _feeder(case: Case) -> Feeder | PhaseFeeder:
    stiffest = int(np.argmin([unit.nq_pu for unit in case.dg]))
    if case.phases == 3:
        return PhaseFeeder(case, stiffest)
    pu = case.per_unit()
    return Feeder(pu, int(pu.dg.node[stiffest]))


def _loop(feeder: Feeder | PhaseFeeder, state: _State, alpha: float, beta: float) -> _State:
    """Steps 2 and 3 of the paper."""
    v, w, v_root, error = state
    change, short = np.inf, 0j
    for _ in range(INNER_SWEEPS):
        new, short = feeder.sweep(v, w, feeder.outputs(v, w), v_root)  # (18) to (21)
        change, v = abs(new - v).max(), (1 - beta) * v + beta * new  # (22)
        if not change > error / 100:
            break
    delta_w = -feeder.mp_total * short.real  # (23), (24)
    delta_v = -feeder.dg.nq.min() * short.imag  # (26)
    return _State(v, w + delta_w, v_root + alpha * delta_v, max(abs(delta_w), abs(delta_v), change))  # (27)


def _adapt(feeder: Feeder | PhaseFeeder, start: _State, factors: np.ndarray, highest: np.ndarray) -> np.ndarray:
    def mismatch_after_trial(logarithms: np.ndarray) -> float:
        state = start
        for _ in range(TRIAL_LOOPS):
            state = _loop(feeder, state, *np.exp(logarithms))
            if has_diverged(state.v, state.w):
                return 100 + logarithms.sum()  # worse than any real trial, and sloping towards more damping
        return np.log(feeder.mismatch(state.v, state.w) + 1e-16)

    lowest = min(0.3, combined_gains(feeder.dg)[1] / feeder.dg.nq.min() / 2), LOWEST_BETA
    bounds = np.log(np.column_stack([lowest, highest]))
    corner = np.log(np.minimum(factors, highest))
    is_low = corner[0] < bounds[0].mean()
    simplex = np.clip(corner + np.array([[0, 0], [0.7 if is_low else -0.7, 0], [0, -1.5]]), *bounds.T)
    options = {"initial_simplex": simplex, "maxfev": TRIAL_EVALUATIONS, "xatol": 0.1, "fatol": 0.1}
    return np.exp(minimize(mismatch_after_trial, corner, method="Nelder-Mead", bounds=bounds, options=options).x)
