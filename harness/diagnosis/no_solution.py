"""Why a valid case has no solution."""

import math
from dataclasses import dataclass, replace

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...solvers.methods.newton import newton

LIGHTEST_LOAD = 1e-3  # as a share of the case's load
BISECTIONS = 11  # of the three decades above the lightest load, which leaves 0.3 %
COLLAPSED_FREQUENCY_PU = 0.3  # below this, it is the frequency that gives way and not the voltage


@dataclass(frozen=True)
class _Loadability:
    """The largest share of a case's load that has a solution, and that solution."""

    scale: float
    point: OperatingPoint


def why_unsolved(case: Case) -> str:
    """Find the likely reason why a case has no solution, by solving easier versions of it.

    Args:
        case: A valid case on which some method has failed.

    Returns:
        One sentence. It blames the method if ``newton`` solves the case, and otherwise the units' limits, the
        droop gains, or voltage collapse.
    """
    if newton(case).converged:
        return "The case has a solution, which newton finds, so the failure is the method's."

    unlimited = case.without_limits()
    has_limits = unlimited != case
    if has_limits:
        point = newton(unlimited)
        if point.converged:
            return f"The case has no solution within the units' limits: {_beyond_limits(case, point)}."

    heaviest = _loadability(unlimited)
    if heaviest is None:
        return "newton finds no solution even at a thousandth of the load: check the units of gains and impedances."
    extent = f"solutions end at about {heaviest.scale:.1%} of this load"
    if has_limits:
        extent += " even without limits"
    if (heaviest.point.f_hz or 0) < COLLAPSED_FREQUENCY_PU * case.f_hz:
        return f"The case has no solution: the droop gains take the frequency to zero; {extent}."
    weakest_bus, _ = case.terminals[heaviest.point.vm_pu.argmin()]
    return (
        f"The case has no solution: its load is past the nose of the voltage curve (voltage collapse); {extent}, "
        f"with bus {weakest_bus} weakest."
    )


def _beyond_limits(case: Case, unlimited: OperatingPoint) -> str:
    """Compare the total output of the solution without limits with what the limits allow."""
    for quantity, unit in (("p_mw", "MW"), ("q_mvar", "Mvar")):
        needed = getattr(unlimited, quantity).sum()
        least = sum(getattr(dg, f"min_{quantity}") for dg in case.dg)
        most = sum(getattr(dg, f"max_{quantity}") for dg in case.dg)
        demand = f"load and losses need about {needed:.4g} {unit}"
        if needed > most:
            return f"{demand}, and the units can give at most {most:.4g} {unit}"
        if needed < least:
            return f"{demand}, and the units must give at least {least:.4g} {unit}"
    return "it has one without them, so the units that are still free cannot supply the rest"


def _loadability(case: Case) -> _Loadability | None:
    """Bisect on the logarithm of the load. The result is None if not even the lightest load has a solution."""
    heaviest = _Loadability(LIGHTEST_LOAD, _solve_scaled(case, LIGHTEST_LOAD))
    if not heaviest.point.converged:
        return None
    too_heavy = 1.0
    for _ in range(BISECTIONS):
        scale = math.sqrt(heaviest.scale * too_heavy)
        point = _solve_scaled(case, scale)
        if point.converged:
            heaviest = _Loadability(scale, point)
        else:
            too_heavy = scale
    return heaviest


def _solve_scaled(case: Case, scale: float) -> OperatingPoint:
    """Solve the case with its loads and its sgens multiplied by ``scale``."""
    sgens = tuple(replace(sgen, p_mw=sgen.p_mw * scale, q_mvar=sgen.q_mvar * scale) for sgen in case.sgen)
    return newton(replace(case.scaled(scale), sgen=sgens), max_iterations=25)
