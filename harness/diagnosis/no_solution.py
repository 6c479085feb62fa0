"""Why a valid case has no solution."""

import math
from dataclasses import replace

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...solvers.methods.newton import newton


def why_unsolved(case: Case) -> str:
    """The likely cause, found by solving easier versions of the case."""
    if newton(case).converged:
        return "The case has a solution, which newton finds, so the failure is the method's."
    free = case.without_limits()
    if free != case and (point := newton(free)).converged:
        return f"The case has no solution within the units' limits: {_beyond_limits(case, point)}."
    scale, last = _largest_scale(free)
    if last is None:
        return "newton finds no solution even at a thousandth of the load: check the units of gains and impedances."
    reach = f"solutions end at about {scale:.1%} of this load{' even without limits' * (free != case)}"
    if (last.f_hz or 0) < 0.3 * case.f_hz:
        return f"The case has no solution: the droop gains take the frequency to zero; {reach}."
    bus = case.terminals[last.vm_pu.argmin()][0]
    return (
        f"The case has no solution: its load is past the nose of the voltage curve (voltage collapse); {reach}, "
        f"with bus {bus} weakest."
    )


def _beyond_limits(case: Case, point: OperatingPoint) -> str:
    for name, unit in (("p_mw", "MW"), ("q_mvar", "Mvar")):
        needed = getattr(point, name).sum()
        low, high = (sum(getattr(dg, f"{side}_{name}") for dg in case.dg) for side in ("min", "max"))
        if not low <= needed <= high:
            bound = f"can give at most {high:.4g}" if needed > high else f"must give at least {low:.4g}"
            return f"load and losses need about {needed:.4g} {unit}, and the units {bound} {unit}"
    return "it has one without them, so the units that are still free cannot supply the rest"


def _largest_scale(case: Case) -> tuple[float, OperatingPoint | None]:
    low, high, last = 1e-3, 1.0, None
    for scale in (low, *[None] * 11):
        scale = scale or math.sqrt(low * high)
        sgens = tuple(replace(x, p_mw=x.p_mw * scale, q_mvar=x.q_mvar * scale) for x in case.sgen)
        if (point := newton(replace(case.scaled(scale), sgen=sgens), max_iterations=25)).converged:
            low, last = scale, point
        elif last is None:
            break
        else:
            high = scale
    return low, last
