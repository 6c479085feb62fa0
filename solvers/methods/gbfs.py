"""GBFS, the general backward/forward sweep: Kreishan and Zobaa (2022), section II.C, and (2023), 2.4.

Equation numbers are those of the 2022 paper. Departures:
- Our own ant colony searches ζ1 and ζ2, where the papers use the commercial MIDACO. It minimises (48) after
  a short trial, at the start and again whenever progress stops. Trials are not counted as iterations.
- ζ1 stays below 1: from there on, (26) stands still or moves away from the sweep's result.
- As printed, γ of (29) returns a unit at its limit to Q0 once Qc is zero, so no solution with a binding
  limit is a fixed point. Here γ is the correction that puts the unit on its limit; ``gamma="paper"`` is (29).
- Set points enter the complex law (24), (25), and P is held within its limits.
- The power balance must hold as well as (22), unless ``stop="paper"``.
"""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.sweep import NOT_SWEEPABLE, Feeder, Stop, has_diverged
from ..interface import solver
from ..optimisers.ant_colony import ant_colony
from ..optimisers.problem import Problem

TRIAL_ITERATIONS, ANTS, GENERATIONS = 60, 20, 4
MOST_SEARCHES = 10
Gamma = Literal["limit", "paper"]


class _State(NamedTuple):
    """One state, or one for each ant along the first axis. The scalars keep a last axis of length 1."""

    v: np.ndarray
    w: np.ndarray
    q_short: np.ndarray  # Qc of (30)
    error: np.ndarray  # E' of (22)


@solver(lacks=[*NOT_SWEEPABLE, "shared-voltage", "three-phase"])
def gbfs(
    case: Case,
    tolerance: float = 1e-8,
    max_iterations: int = 10_000,
    stop: Stop = "safe",
    gamma: Gamma = "limit",
    seed: int = 0,
) -> OperatingPoint:
    """General backward/forward sweep, with two damping factors searched by an ant colony."""
    feeder = Feeder(case.per_unit())
    best = _State(feeder.flat_start(), np.ones(1), np.zeros(1), np.full(1, np.inf))
    residuals, random = [], np.random.default_rng(seed)
    for search in range(MOST_SEARCHES):
        horizon = TRIAL_ITERATIONS * (1 + search // 2)  # a short trial can miss a slow instability
        zeta_1, zeta_2 = _search(feeder, best, gamma, horizon, random)
        state, idle = best, 0
        while idle < 2 * horizon and len(residuals) < max_iterations:
            state = _iteration(feeder, state, zeta_1, zeta_2, gamma)
            if has_diverged(state.v, w := state.w.item()):
                break
            residuals.append(state.error.item())
            if state.error < tolerance and feeder.accepts(state.v, w, stop):
                factors = f"zeta1 = {zeta_1.item():.4f}, zeta2 = {zeta_2.item():.4f}"
                return replace(feeder.point(state.v, w, residuals), message=factors)
            best, idle = (state, 0) if state.error < 0.7 * best.error else (best, idle + 1)
    return not_converged("no ζ1 and ζ2 that the search found lead to a solution", residuals)


def _iteration(feeder: Feeder, state: _State, zeta_1: Any, zeta_2: Any, gamma: Gamma) -> _State:
    v, w, q_short, _ = state
    swept, short = feeder.sweep(v, w, _outputs(feeder, v, w, q_short, gamma))  # (5) to (7)
    short = short[..., None]
    delta_v = -feeder.nq_total * short.imag  # (10)
    damped = swept - zeta_1 * (swept - v)  # (26)
    damped[..., feeder.root, None] += zeta_2 * delta_v  # (27)
    error = abs(delta_v) + abs(swept - v).max(axis=-1, keepdims=True)  # (22), which is (48) with equal weights
    return _State(damped, w - feeder.mp_total * short.real, short.imag, error)  # (9), (19)


def _outputs(feeder: Feeder, v: np.ndarray, w: np.ndarray, q_short: np.ndarray, gamma: Gamma) -> np.ndarray:
    dg = feeder.dg
    p, q = dg.wish(abs(v[..., dg.node]), w)  # (14) and (23), or (24) and (25)
    if gamma == "paper":
        beta, change = (q <= dg.q_min) | (q >= dg.q_max), q - dg.q0  # (31)
        correction = np.where(beta, np.nan_to_num(q_short / change.sum(axis=-1, keepdims=True) - 1) * change, 0)  # (29)
    else:
        correction = np.minimum(np.maximum(q, dg.q_min), dg.q_max) - q
    return np.minimum(np.maximum(p, dg.p_min), dg.p_max) + 1j * (q + correction)  # (32)


def _search(
    feeder: Feeder, start: _State, gamma: Gamma, horizon: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    def factors(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return 1 - 10 ** x[..., :1], 10 ** x[..., 1:]

    def error_after_trial(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        state = _State(*(np.tile(part, (len(x), 1)) for part in start))
        zeta_1, zeta_2 = factors(x)
        late = np.zeros((len(x), 1))
        for k in range(horizon):
            state = _iteration(feeder, state, zeta_1, zeta_2, gamma)
            late = np.maximum(late, state.error * (k >= 0.8 * horizon))  # an oscillation passes through zero
        is_sane = np.isfinite(late[:, 0]) & (abs(state.v).min(axis=1) > 0.5) & (abs(state.v).max(axis=1) < 2)
        return np.log(late + 1e-16), np.where(is_sane, 0, 10 + x.sum(axis=1))

    problem = Problem(np.array([-3.0, -3.0]), np.array([0.0, 1.0]), error_after_trial)
    return factors(ant_colony(problem, ANTS * GENERATIONS, seed=random, ants=ANTS, kernels=4).x)
