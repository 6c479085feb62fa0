"""Droop control round a load-flow tool that knows none.

The tool solves the network with every unit's terminal as a slack bus. The loop moves the frequency and
those slack voltages until the power each slack delivers is what the droop laws ask. It works in MW, Mvar
and Hz, and shares no equations with the solvers or the certificate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..cases.model import Case
from ..cases.point import OperatingPoint, not_converged

DIFFERENCE = 1e-6
SETTLED = 1e-11
NOISE_FLOOR = 1e-8  # steps may stop shrinking here, when tiny impedances blur the tool's own answer
MAX_ITERATIONS = 40


class NetworkFailed(Exception):
    """The tool found no solution of the network at the given slack voltages."""


@dataclass(frozen=True)
class Flow:
    """One solution of the network."""

    slack_mva: np.ndarray  # complex, delivered at each slack
    read_vm_pu: np.ndarray  # the voltage that each unit's law reads
    voltage: np.ndarray  # complex per unit, for each of case.terminals
    loss_mva: complex


class Plant(Protocol):
    slack_of_unit: np.ndarray
    start_angle: np.ndarray  # of each slack, in radians

    def solve(self, f_hz: float, vm_pu: np.ndarray, va_rad: np.ndarray) -> Flow: ...


def solve_with_droop(case: Case, plant: Plant) -> OperatingPoint:
    """Newton's method on (frequency, slack magnitudes, slack angles but the first), by finite differences."""
    flat = np.concatenate([np.ones(len(plant.start_angle) + 1), plant.start_angle[1:]])
    if (unlimited := case.without_limits()) != case:
        # Equal slack voltages overstate the losses, which can drive every unit to a limit and so towards
        # a low-voltage solution. The solution without limits is a better start, where there is one.
        point, start = _iterate(unlimited, plant, flat, settled=1e-3)
        if point.converged and (point := _iterate(case, plant, start)[0]).converged:
            return point
    return _iterate(case, plant, flat)[0]


def _iterate(case: Case, plant: Plant, x: np.ndarray, settled: float = SETTLED) -> tuple[OperatingPoint, np.ndarray]:
    slacks = len(plant.start_angle)

    def run(x: np.ndarray) -> tuple[Flow, np.ndarray]:
        flow = plant.solve(x[0] * case.f_hz, x[1 : slacks + 1], np.append(plant.start_angle[0], x[slacks + 1 :]))
        return flow, np.concatenate([flow.slack_mva.real, flow.slack_mva.imag, flow.read_vm_pu])

    sizes: list[float] = []
    try:
        flow, seen = run(x)
        slopes = None
        for _ in range(MAX_ITERATIONS):
            if slopes is None:
                slopes = np.array([run(x + nudge)[1] - seen for nudge in DIFFERENCE * np.eye(len(x))]).T / DIFFERENCE
            step, outputs = _droop_step(case, plant.slack_of_unit, x[0], seen, slopes)
            sizes.append(float(abs(step).max()))
            is_slow = len(sizes) > 1 and sizes[-1] > 0.2 * sizes[-2]
            if sizes[-1] < settled or (is_slow and sizes[-1] < NOISE_FLOOR):
                return _point(case, x[0], flow, outputs, sizes), x
            x, (flow, seen) = _advance(x, step * min(1.0, 0.2 / sizes[-1]), run)
            slopes = None if is_slow else slopes
    except NetworkFailed as error:
        return not_converged(str(error), sizes), x
    return not_converged(f"the outer loop did not settle in {MAX_ITERATIONS} iterations", sizes), x


def _advance(
    x: np.ndarray, step: np.ndarray, run: Callable[[np.ndarray], tuple[Flow, np.ndarray]]
) -> tuple[np.ndarray, tuple[Flow, np.ndarray]]:
    for length in (1, 0.5, 0.1):
        trial = x + length * step
        if trial[: len(x) // 2 + 1].min() > 0.02:
            try:
                return trial, run(trial)
            except NetworkFailed:
                continue
    raise NetworkFailed("the droop laws lead to where the network has no solution")


def _droop_step(
    case: Case, slack_of_unit: np.ndarray, w: float, seen: np.ndarray, slopes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The step, and the units' P and Q in MW and Mvar, that satisfy laws and limits on the linear network.

    The corners of the limits are rounded, then sharpened in stages, so that Newton's method cannot
    get caught on one.
    """
    size, units, scale = slopes.shape[1], len(case.dg), case.total_load_mva
    membership = np.kron(np.eye(2), np.arange(size // 2)[:, None] == slack_of_unit)
    balance = np.hstack([slopes[:size], -membership])
    by_f, by_v, offset = _laws(case, w * case.f_hz, seen[size:])
    # wish = offset + wish_slopes · (step, outputs): what each output would be without its limits
    wish_slopes = np.hstack([by_v[:, None] * np.tile(slopes[size:], (2, 1)), np.diag(_holds(case))])
    wish_slopes[:, 0] += by_f * case.f_hz
    low = np.array([[g.min_p_mw, g.min_q_mvar] for g in case.dg]).T.ravel()
    high = np.array([[g.max_p_mw, g.max_q_mvar] for g in case.dg]).T.ravel()
    outputs = np.eye(size + 2 * units)[size:]

    def equations(y: np.ndarray, rounding: float) -> tuple[np.ndarray, np.ndarray]:
        limited, slope = _rounded_clip(offset + wish_slopes @ y, low, high, rounding)
        residual = np.concatenate([seen[:size] + balance @ y, y[size:] - limited])
        return residual, np.vstack([balance, outputs - slope[:, None] * wish_slopes])

    y = np.zeros(size + 2 * units)
    for rounding in scale * 10.0 ** -np.arange(0, 14) if np.isfinite([low, high]).any() else [scale]:
        for _ in range(30):
            residual, jacobian = equations(y, rounding)
            try:
                step = np.linalg.solve(jacobian, -residual)
            except np.linalg.LinAlgError as error:
                raise NetworkFailed("no output of the units within their limits meets the load") from error
            norm = np.linalg.norm(residual)
            length = next(
                (t for t in 0.5 ** np.arange(20) if np.linalg.norm(equations(y + t * step, rounding)[0]) < norm), 0
            )
            y += length * step
            if not length or abs(step).max() < 1e-3 * rounding / scale:
                break
    if not abs(equations(y, 1e-13 * scale)[0]).max() < 1e-6 * scale:
        raise NetworkFailed("no output of the units within their limits meets the load")
    return y[:size], y[size:]


def _holds(case: Case) -> np.ndarray:
    return np.array([[g.mp_pu == 0, g.nq_pu == 0] for g in case.dg], dtype=float).T.ravel()


def _laws(case: Case, f_hz: float, vm_pu: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each wish's slope by frequency and by voltage, and its value now; all P's, then all Q's.

    A unit with a zero gain wishes for its present output plus a stiff correction, so it rests only where
    the correction is zero or a limit stops it.
    """
    rows = []
    for unit, vm in zip(case.dg, vm_pu, strict=True):
        mw_per_hz = (case.base_mva / unit.mp_pu if unit.mp_pu else 100 * case.total_load_mva) / case.f_hz
        mvar_per_pu = case.base_mva / unit.nq_pu if unit.nq_pu else 20 * case.total_load_mva
        a = np.array([-mw_per_hz, 0, mw_per_hz * ((unit.f0_hz or case.f_hz) - f_hz)])
        b = np.array([0, -mvar_per_pu, mvar_per_pu * (unit.v0_pu - vm)])
        p, q = {"inductive": (a, b), "resistive": (b, -a), "complex": ((a + b) / 2, (b - a) / 2)}[unit.law]
        rows.append(
            [p + np.array([0, 0, unit.p0_mw * (unit.mp_pu > 0)]), q + np.array([0, 0, unit.q0_mvar * (unit.nq_pu > 0)])]
        )
    by_f, by_v, now = np.array(rows).transpose(2, 1, 0).reshape(3, -1)
    return by_f, by_v, now


def _rounded_clip(x: np.ndarray, low: np.ndarray, high: np.ndarray, rounding: float) -> tuple[np.ndarray, np.ndarray]:
    value, slope = np.clip(x, low, high), ((x > low) & (x < high)).astype(float)
    for limit, sign, is_past in ((low, 1, x <= low), (high, -1, x >= high)):
        distance = abs(x - limit)
        root = np.hypot(distance, rounding)
        bulge = rounding**2 / (2 * (root + distance))
        value, slope = value + sign * bulge, slope + np.where(is_past, 1, -1) * bulge / root
    return value, slope


def _point(case: Case, w: float, flow: Flow, outputs: np.ndarray, sizes: list[float]) -> OperatingPoint:
    reference = [bus for bus, _ in case.terminals].index(case.reference_bus)
    voltage = flow.voltage * np.exp(-1j * np.angle(flow.voltage[reference]))
    p_mw, q_mvar = outputs.reshape(2, -1)
    return OperatingPoint(
        iterations=len(sizes),
        residuals=tuple(sizes),
        f_hz=float(w * case.f_hz),
        terminals=case.terminals,
        vm_pu=abs(voltage),
        va_degree=np.angle(voltage, deg=True),
        dg_bus=tuple(unit.bus for unit in case.dg),
        p_mw=p_mw,
        q_mvar=q_mvar,
        loss_mw=float(flow.loss_mva.real),
        loss_mvar=float(flow.loss_mva.imag),
    )
