"""Tells the operating point from the other roots of the equations. The certificate holds at all of them.

The operating point is the root that a microgrid reaches when its load is raised from almost nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...solvers.common.newton_system import System
from ...solvers.methods.newton import newton, solve_from
from ..comparison.compare import values

SAME_ROOT = 0.01  # pu, in any voltage, in any drop along a line and in the frequency
# A root that is this near nominal needs no further evidence, unless newton finds another.
NEAR_VM = 0.2  # pu
NEAR_W = 0.1  # pu
NEAR_LINE_DROP = 0.5  # pu across a line, which is an angle of about 30 degrees
# The path from light load is followed in steps that are short enough not to jump to another root.
LIGHTEST_LOAD = 0.01
LONGEST_STEP = 0.1  # of the path
SHORTEST_STEP = 1e-4
LARGEST_MOVE = 0.05  # pu of voltage or frequency, or radians, in one step
ITERATIONS = 8  # of Newton's method in one step


def why_not_operating_point(case: Case, point: OperatingPoint) -> str:
    """Why a root of the equations is not the operating point.

    Args:
        case: The microgrid.
        point: A result that passes the certificate, in the case's order.

    Returns:
        The reason, or an empty text if it is the operating point.
    """
    usual = newton(case)
    agrees_with_newton = usual.converged and _is_same_root(case, point, usual)
    if is_near_nominal(case, point) and (agrees_with_newton or not usual.converged):
        return ""
    source = "newton has"
    if not (usual.converged and is_near_nominal(case, usual)):
        usual = from_light_load(case)
        source = "raising the load from nothing leads to"
    if usual is None:
        if is_near_nominal(case, point):
            return ""
        return f"its answer is a far root of the equations ({_where(point)}), to which no path from light load leads"
    if _is_same_root(case, point, usual):
        return ""
    return f"its answer is another root of the equations ({_where(point)}; {source} {_where(usual)})"


def _where(point: OperatingPoint) -> str:
    return f"lowest voltage {point.vm_pu.min():.3f} pu at {point.f_hz:.4g} Hz"


def _line_drops(case: Case, point: OperatingPoint) -> np.ndarray:
    """The size of the voltage across each conductor. Unlike an angle, it does not depend on the reference."""
    voltage = dict(zip(case.terminals, point.voltage.tolist(), strict=True))
    drops = [0.0]
    for line in case.line:
        if not line.open_end:
            phases = line.phases if case.phases == 3 else [""]
            drops += [abs(voltage[line.from_bus, phase] - voltage[line.to_bus, phase]) for phase in phases]
    return np.array(drops)


def _magnitudes(case: Case, point: OperatingPoint) -> np.ndarray:
    """Where nothing is earthed, only the voltages between phases have a meaning."""
    return np.array([value for (quantity, _), value in values(case, point).items() if quantity == "vm_pu"])


def is_near_nominal(case: Case, point: OperatingPoint) -> bool:
    """Whether the voltages, the frequency and the drops along the lines are those at which a microgrid can run."""
    w = (point.f_hz or 0) / case.f_hz
    if abs(_magnitudes(case, point) - 1).max() > NEAR_VM or abs(w - 1) > NEAR_W:
        return False
    return bool(_line_drops(case, point).max() <= NEAR_LINE_DROP)


def _is_same_root(case: Case, one: OperatingPoint, other: OperatingPoint) -> bool:
    gaps = [
        abs(_magnitudes(case, one) - _magnitudes(case, other)).max(),
        abs((one.f_hz or 0) - (other.f_hz or 0)) / case.f_hz,
        abs(_line_drops(case, one) - _line_drops(case, other)).max(),
    ]
    return max(gaps) <= SAME_ROOT


class _TracedSystem(System):
    """It keeps the unknowns of its solution, from which the next step of a path starts."""

    solution: np.ndarray

    def point(self, x: np.ndarray, residuals: Sequence[float]) -> OperatingPoint:
        self.solution = x
        return super().point(x, residuals)


def from_light_load(case: Case) -> OperatingPoint | None:
    """The root that is reached by raising the load without limits, and then closing the limits in.

    If that path ends early, the load is raised with the limits in place. If that does too, the result is None.
    """
    unlimited = case.without_limits()
    free = _follow(partial(_at_share_of_load, unlimited), None)
    if free is not None and unlimited == case:
        return free.point
    if free is not None:
        held = _follow(partial(_with_limits_closing, case, free.point), free.x)
        if held is not None:
            return held.point
    if unlimited == case:
        return None
    held = _follow(partial(_at_share_of_load, case), None)
    return held.point if held else None


class _Root(NamedTuple):
    point: OperatingPoint
    x: np.ndarray  # the unknowns of Newton's method


def _follow(case_at: Callable[[float], Case], x: np.ndarray | None) -> _Root | None:
    """Follows a root of ``case_at(position)`` from position 0 to 1, from ``x`` or else from a flat start."""
    system = _TracedSystem(case_at(0.0))
    point = solve_from(system, system.flat_start() if x is None else x, 5 * ITERATIONS)
    if not point.converged:
        return None
    root = _Root(point, system.solution)
    position = 0.0
    step = LONGEST_STEP
    while position < 1:
        if step < SHORTEST_STEP:
            return None
        ahead = min(position + step, 1.0)
        system = _TracedSystem(case_at(ahead))
        point = solve_from(system, root.x, ITERATIONS)
        if point.converged and abs(system.solution - root.x)[: system.w + 1].max() <= LARGEST_MOVE:
            root = _Root(point, system.solution)
            position = ahead
            step = min(2 * step, LONGEST_STEP)
        else:
            step /= 2
    return root


def _at_share_of_load(case: Case, position: float) -> Case:
    """Everything that drives a current is scaled: loads, generation, shunts, and the units' set points."""
    share = LIGHTEST_LOAD + (1 - LIGHTEST_LOAD) * position
    scaled = case.scaled(share)
    for table in ("sgen", "shunt"):
        scaled = scaled.with_rows(table, p_mw=lambda row: share * row.p_mw, q_mvar=lambda row: share * row.q_mvar)
    return scaled.with_rows(
        "dg",
        p0_mw=lambda unit: share * unit.p0_mw,
        q0_mvar=lambda unit: share * unit.q0_mvar,
        v0_pu=lambda unit: 1 + share * (unit.v0_pu - 1),
        f0_hz=lambda unit: case.f_hz + share * ((unit.f0_hz or case.f_hz) - case.f_hz),
        min_p_mw=lambda unit: min(unit.min_p_mw, share * unit.min_p_mw),
        max_p_mw=lambda unit: max(unit.max_p_mw, share * unit.max_p_mw),
        min_q_mvar=lambda unit: min(unit.min_q_mvar, share * unit.min_q_mvar),
        max_q_mvar=lambda unit: max(unit.max_q_mvar, share * unit.max_q_mvar),
    )


def _with_limits_closing(case: Case, free: OperatingPoint, position: float) -> Case:
    """At position 0, each limit that the ``free`` solution passes is moved out to it. At 1 it is the case's own."""
    opening = 1 - position
    units = []
    for unit, p, q in zip(case.dg, free.p_mw.tolist(), free.q_mvar.tolist(), strict=True):
        moved = replace(
            unit,
            min_p_mw=unit.min_p_mw - opening * max(unit.min_p_mw - p, 0),
            max_p_mw=unit.max_p_mw + opening * max(p - unit.max_p_mw, 0),
            min_q_mvar=unit.min_q_mvar - opening * max(unit.min_q_mvar - q, 0),
            max_q_mvar=unit.max_q_mvar + opening * max(q - unit.max_q_mvar, 0),
        )
        units.append(moved)
    return replace(case, dg=tuple(units))
