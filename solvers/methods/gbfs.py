"""GBFS, the general backward/forward sweep: Kreishan and Zobaa (2022), section II.C, and (2023), 2.4.

Equation numbers are those of the 2022 paper. Its (26), V′ = Vin − ζ1 (Vin − Vi), can be read in two ways:
- "two-sweep": Vi and Vin are the results of two sweeps, as in SBFS-II. The 2023 paper says that V′ comes from ζ1
  "and another sweep", and only this reading works with the printed ζ1 above 1. But ζ1 then hardly damps the units'
  Q-V loops, and under small gains there may be no fixed ζ1 and ζ2 that converge.
- "one-sweep": Vi is the voltage before the only sweep. Then ζ1 damps those loops, and must be below 1.
By default the first reading is tried and, if it finds no solution, the second. The result's message says which.

Departures:
- Our own ant colony searches ζ1 and ζ2, where the papers use the commercial MIDACO. It minimises (48) after
  a short trial, at the start and, with one sweep, again whenever progress stops. The 2023 flow chart may mean that
  they change in every iteration. Trials are not counted as iterations, nor is a reading that failed.
- As printed, γ of (29) returns a unit at its limit to Q0 once Qc is zero, so no solution with a binding
  limit is a fixed point. Here γ is the correction that puts the unit on its limit; ``gamma="paper"`` is (29).
- Set points enter the complex law (24), (25), and P is held within its limits.
- The power balance must hold as well as (22), unless ``stop="paper"``.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.sweep import NOT_SWEEPABLE, Feeder, Stop, check_factor, has_diverged
from ..common.work_log import work_log
from ..interface import solver
from ..optimisers.ant_colony import ant_colony
from ..optimisers.problem import Problem

HIGHEST_ZETA = 10.0  # section III.C
TRIAL_ITERATIONS = 60
ANTS = 20
GENERATIONS = 4
# With two sweeps, the factors that converge are few or none, so a second search would seldom repay its cost.
MOST_SEARCHES = {"two-sweep": 1, "one-sweep": 10}
PROGRESS = 0.7  # an iteration makes progress if its error is below this share of the lowest so far
Gamma = Literal["limit", "paper"]
Reading = Literal["either", "two-sweep", "one-sweep"]


class _State(NamedTuple):
    """One state, or one for each ant along the first axis. The scalars keep a last axis of length 1."""

    v: np.ndarray
    w: np.ndarray
    q_shortfall: np.ndarray  # Qc of (30)
    error: np.ndarray  # E′ of (22)


class _Factors(NamedTuple):
    """Two numbers, or two columns with a row for each ant."""

    zeta1: Any
    zeta2: Any


@dataclass(frozen=True)
class _Method:
    feeder: Feeder
    reading: Reading
    gamma: Gamma
    zeta1: float | None  # None: to be searched
    zeta2: float | None


@solver(lacks=[*NOT_SWEEPABLE, "shared-voltage", "three-phase"])
def gbfs(
    case: Case,
    tolerance: float = 1e-8,
    max_iterations: int = 10_000,
    stop: Stop = "safe",
    gamma: Gamma = "limit",
    seed: int = 0,
    zeta1: float | None = None,
    zeta2: float | None = None,
    reading: Reading = "either",
) -> OperatingPoint:
    """General backward/forward sweep, with two damping factors searched by an ant colony.

    A factor that is given, as ``zeta1`` or ``zeta2``, is kept and not searched.
    """
    check_factor("gbfs", "zeta1", zeta1, HIGHEST_ZETA, may_be_zero=True)
    check_factor("gbfs", "zeta2", zeta2, HIGHEST_ZETA)
    method = _Method(Feeder(case.per_unit()), reading, gamma, zeta1, zeta2)
    if reading != "either":
        return _solve(method, tolerance, max_iterations, stop, seed)
    point = _solve(replace(method, reading="two-sweep"), tolerance, max_iterations, stop, seed)
    if point.converged or (zeta1 is not None and zeta1 >= 1):
        return point
    return _solve(replace(method, reading="one-sweep"), tolerance, max_iterations, stop, seed)


def _solve(method: _Method, tolerance: float, max_iterations: int, stop: Stop, seed: int) -> OperatingPoint:
    feeder = method.feeder
    random = np.random.default_rng(seed)
    is_fixed = method.zeta1 is not None and method.zeta2 is not None
    best = _State(feeder.flat_start(), w=np.ones(1), q_shortfall=np.zeros(1), error=np.full(1, np.inf))
    residuals = []
    for search in range(1 if is_fixed else MOST_SEARCHES[method.reading]):
        if is_fixed:
            factors = _Factors(method.zeta1, method.zeta2)
            patience = max_iterations
        else:
            horizon = TRIAL_ITERATIONS * (1 + search // 2)  # a short trial can miss a slow instability
            factors = _search(method, best, horizon, random)
            patience = 2 * horizon
        state = best
        idle = 0
        while idle < patience and len(residuals) < max_iterations:
            state = _iteration(method, state, factors)
            w = state.w.item()
            if has_diverged(state.v, w):
                break
            residuals.append(state.error.item())
            if state.error < tolerance and feeder.accepts(state.v, w, stop):
                work_log().found = {"zeta1": factors.zeta1, "zeta2": factors.zeta2, "reading": method.reading}
                message = f"zeta1 = {factors.zeta1:.4f}, zeta2 = {factors.zeta2:.4f}, {method.reading}"
                return replace(feeder.point(state.v, w, residuals), message=message)
            idle += 1
            if state.error < PROGRESS * best.error:
                best = state
                idle = 0
        if len(residuals) == max_iterations:
            return not_converged(f"no solution within {max_iterations} iterations", residuals)
    if is_fixed:
        return not_converged("diverged with the given ζ1 and ζ2", residuals)
    return not_converged("no ζ1 and ζ2 that the search found lead to a solution", residuals)


def _iteration(method: _Method, state: _State, factors: _Factors) -> _State:
    feeder = method.feeder
    s = _outputs(method, state)
    v_i = state.v
    if method.reading == "two-sweep":
        v_i, _ = feeder.sweep(v_i, state.w, s)
    v_in, shortfall = feeder.sweep(v_i, state.w, s)  # (5) to (7)
    shortfall = shortfall[..., None]
    v = v_in - factors.zeta1 * (v_in - v_i)  # (26)
    if method.reading == "two-sweep":
        change = v - v_i  # (21)
    else:
        change = v_in - v_i  # undamped, or a ζ1 near 1 would pass for convergence
    delta_v = -feeder.nq_total * shortfall.imag  # (10)
    v[..., feeder.root, None] += factors.zeta2 * delta_v  # (27)
    w = state.w - feeder.mp_total * shortfall.real  # (9), (19)
    error = abs(delta_v) + abs(change).max(axis=-1, keepdims=True)  # (22), which is (48) with equal weights
    return _State(v, w, shortfall.imag, error)


def _outputs(method: _Method, state: _State) -> np.ndarray:
    dg = method.feeder.dg
    p, q = dg.wish(abs(state.v.take(dg.node, axis=-1)), state.w)  # (14) and (23), or (24) and (25)
    if method.gamma == "paper":
        is_at_limit = (q <= dg.q_min) | (q >= dg.q_max)  # β of (31)
        delta_q = q - dg.q0
        share = np.nan_to_num(state.q_shortfall / delta_q.sum(axis=-1, keepdims=True) - 1)
        gamma = np.where(is_at_limit, share * delta_q, 0)  # (29)
    else:
        gamma = np.minimum(np.maximum(q, dg.q_min), dg.q_max) - q
    return np.minimum(np.maximum(p, dg.p_min), dg.p_max) + 1j * (q + gamma)  # (32)


def _search(method: _Method, start: _State, horizon: int, random: np.random.Generator) -> _Factors:
    """The factors that leave the least error after ``horizon`` iterations from ``start``."""

    def error_after_trial(ants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        state = _State(*(np.tile(part, (len(ants), 1)) for part in start))
        factors = _factors_at(method, ants)
        late_error = np.zeros((len(ants), 1))
        for iteration in range(horizon):
            state = _iteration(method, state, factors)
            if iteration >= 0.8 * horizon:  # the worst of the last fifth, since an oscillation passes through zero
                late_error = np.maximum(late_error, state.error)
        vm = abs(state.v)
        is_sane = np.isfinite(late_error[:, 0]) & (vm.min(axis=1) > 0.5) & (vm.max(axis=1) < 2)
        violation = np.where(is_sane, 0, 10 + ants.sum(axis=1))  # sloping towards more damping
        return np.log(late_error + 1e-16), violation

    if method.reading == "two-sweep":
        problem = Problem(np.array([0.0, -1.0]), np.array([1.0, 1.0]), error_after_trial)
    else:
        problem = Problem(np.array([-3.0, -3.0]), np.array([0.0, 1.0]), error_after_trial)
    best = ant_colony(problem, ANTS * GENERATIONS, seed=random, ants=ANTS, kernels=4).x
    factors = _factors_at(method, best)
    return _Factors(np.asarray(factors.zeta1).item(), np.asarray(factors.zeta2).item())


def _factors_at(method: _Method, ants: np.ndarray) -> _Factors:
    """An ant's coordinates are ζ1 as a share of its range (with one sweep, log10 of 1 − ζ1), and log10 of ζ2."""
    zeta1 = method.zeta1
    if zeta1 is None and method.reading == "two-sweep":
        zeta1 = HIGHEST_ZETA * ants[..., :1]
    elif zeta1 is None:
        zeta1 = 1 - 10 ** ants[..., :1]
    zeta2 = method.zeta2
    if zeta2 is None:
        zeta2 = 10 ** ants[..., 1:]
    return _Factors(zeta1, zeta2)
