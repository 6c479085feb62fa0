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

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.phase_sweep import PhaseFeeder
from ..common.sweep import NOT_SWEEPABLE, Feeder, Stop, check_factor, has_diverged
from ..common.work_log import work_log
from ..interface import solver

MOST_INNER_SWEEPS = 20
INNER_LEAD = 100  # the inner loop ends once its change is this many times smaller than the outer error
TRIAL_LOOPS = 4  # outer iterations in one trial of α and β
MOST_TRIALS = 24  # in one run of the simplex
MOST_ADAPTATIONS = 10  # runs of the simplex
PATIENCE = 10  # outer iterations without progress, before α and β are adapted again
PROGRESS = 0.9  # an iteration makes progress if its mismatch is below this share of the lowest so far
PRINTED_LOWEST_ALPHA = 0.3
LOWEST_BETA = 2e-5
DIVERGED = 100  # the score of a trial that diverges: above the logarithm of any mismatch


class _Factors(NamedTuple):
    alpha: float  # on the update of the root's voltage, (27)
    beta: float  # on each sweep, (22)


class _State(NamedTuple):
    v: np.ndarray
    w: float
    v_root: float
    error: float  # what the paper's stopping test looks at


@solver(lacks=[*NOT_SWEEPABLE, "complex-law"])
def abfs(
    case: Case,
    tolerance: float = 1e-8,
    max_iterations: int = 3000,
    stop: Stop = "safe",
    alpha: float | None = None,
    beta: float | None = None,
) -> OperatingPoint:
    """Adaptive backward/forward sweep, with α and β adapted by the simplex method.

    A factor that is given, as ``alpha`` or ``beta``, is kept and not adapted.
    """
    check_factor("abfs", "alpha", alpha, highest=1)
    check_factor("abfs", "beta", beta, highest=1)
    given = {name: value for name, value in (("alpha", alpha), ("beta", beta)) if value is not None}
    is_fixed = len(given) == len(_Factors._fields)
    feeder = _feeder(case)
    best = _State(feeder.flat_start(), w=1.0, v_root=1.0, error=1.0)
    lowest_mismatch = np.inf
    factors = _Factors(alpha=0.5, beta=0.5)
    highest = _Factors(alpha=1.0, beta=1.0)
    residuals = []
    for _ in range(1 if is_fixed else MOST_ADAPTATIONS):
        if is_fixed:
            factors = _Factors(**given)
            patience = max_iterations
        else:
            factors = _adapt(feeder, best, factors, highest, given)
            patience = PATIENCE + 2 / (MOST_INNER_SWEEPS * factors.beta)  # the more damping, the slower the progress
        state = best
        idle = 0
        last_step = 0.0
        while idle < patience and len(residuals) < max_iterations:
            before = state
            state = _outer_iteration(feeder, state, factors)
            if has_diverged(state.v, state.w):
                break
            residuals.append(feeder.mismatch(state.v, state.w))
            if state.error < tolerance and feeder.accepts(state.v, state.w, stop):
                work_log().found = {"alpha": float(factors.alpha), "beta": float(factors.beta)}
                message = f"alpha = {factors.alpha:.4g}, beta = {factors.beta:.4g}"
                return replace(feeder.point(state.v, state.w, residuals), message=message)
            step = state.v_root - before.v_root
            if residuals[-1] < PROGRESS * lowest_mismatch:
                best = state
                lowest_mismatch = residuals[-1]
                idle = 0
            elif not _is_creeping(step, last_step, tolerance):
                idle += 1
            last_step = step
        if len(residuals) == max_iterations:
            return not_converged(f"no solution within {max_iterations} iterations", residuals)
        # A short trial can miss a slow instability, so the β that has just failed is not tried again.
        highest = _Factors(alpha=1.0, beta=max(0.6 * factors.beta, 5 * LOWEST_BETA))
    if is_fixed:
        return not_converged("diverged with the given α and β", residuals)
    return not_converged("no α and β that the simplex found lead to a solution", residuals)


def _is_creeping(step: float, last_step: float, tolerance: float) -> bool:
    """While units are at their limits, the root's voltage moves in equal steps and the mismatch stands still."""
    return abs(step - last_step) < 0.05 * abs(step) and abs(step) > 100 * tolerance


def _feeder(case: Case) -> Feeder | PhaseFeeder:
    stiffest = int(np.argmin([unit.nq_pu for unit in case.dg]))
    if case.phases == 3:
        return PhaseFeeder(case, stiffest)
    pu = case.per_unit()
    return Feeder(pu, int(pu.dg.node[stiffest]))


def _outer_iteration(feeder: Feeder | PhaseFeeder, state: _State, factors: _Factors) -> _State:
    """Steps 2 and 3 of the paper."""
    v = state.v
    change = np.inf
    shortfall = 0j
    for _ in range(MOST_INNER_SWEEPS):
        swept, shortfall = feeder.sweep(v, state.w, feeder.outputs(v, state.w), state.v_root)  # (18) to (21)
        change = abs(swept - v).max()
        v = (1 - factors.beta) * v + factors.beta * swept  # (22)
        if not change > state.error / INNER_LEAD:  # or NaN
            break
    delta_w = -feeder.mp_total * shortfall.real  # (23), (24)
    delta_v = -feeder.dg.nq.min() * shortfall.imag  # (26)
    v_root = state.v_root + factors.alpha * delta_v  # (27)
    return _State(v, state.w + delta_w, v_root, error=max(abs(delta_w), abs(delta_v), change))


def _adapt(
    feeder: Feeder | PhaseFeeder, start: _State, present: _Factors, highest: _Factors, given: dict[str, float]
) -> _Factors:
    """The factors that do best in a short trial from ``start``. The simplex moves in their logarithms."""

    def mismatch_after_trial(logarithms: np.ndarray) -> float:
        factors = _Factors(*np.exp(logarithms))._replace(**given)
        state = start
        for _ in range(TRIAL_LOOPS):
            state = _outer_iteration(feeder, state, factors)
            if has_diverged(state.v, state.w):
                return DIVERGED + logarithms.sum()  # sloping towards more damping
        return np.log(feeder.mismatch(state.v, state.w) + 1e-16)

    stiffest_share = feeder.nq_total / feeder.dg.nq.min()
    lowest = _Factors(alpha=min(PRINTED_LOWEST_ALPHA, stiffest_share / 2), beta=LOWEST_BETA)
    bounds = np.log(np.column_stack([lowest, highest]))
    # The first simplex: the present factors, α doubled or halved towards the middle of its range, and a smaller β
    corner = np.log(np.minimum(present, highest))
    alpha_step = 0.7 if corner[0] < bounds[0].mean() else -0.7
    simplex = corner + np.array([[0, 0], [alpha_step, 0], [0, -1.5]])
    options = {"initial_simplex": np.clip(simplex, *bounds.T), "maxfev": MOST_TRIALS, "xatol": 0.1, "fatol": 0.1}
    found = minimize(mismatch_after_trial, corner, method="Nelder-Mead", bounds=bounds, options=options)
    return _Factors(*np.exp(found.x))._replace(**given)
