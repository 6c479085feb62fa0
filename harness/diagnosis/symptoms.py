"""What the pattern of a whole result's residuals tells, with no re-solving."""

import math

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..certificate import residual_rows
from ..compare import turned_to
from ..equations import Equations
from ..rows import Limits

ROUGHEST = 0.1
PLACES = {"p_balance": "the active power balance", "q_balance": "the reactive power balance"}
PLACES |= {"p_law": "the droop law for P", "q_law": "the droop law for Q"}
PLACES |= {"p_limit": "the limit on P", "q_limit": "the limit on Q"}


def worst_place(case: Case, point: OperatingPoint, limits: Limits) -> str:
    """Where the equations break worst. A wrong voltage unbalances its neighbours too, but itself the most."""
    rows = residual_rows(Equations(case, point), limits)
    worst = max(rows, key=lambda row: row.share)
    if worst.share < 1e-3:
        return "The voltages and outputs satisfy every equation; look at the rows that fail."
    return f"The equations break worst at {worst.element}: {PLACES[worst.quantity]} is off by {abs(worst.error):.3g} {worst.unit}."


def looks_unfinished(case: Case, point: OperatingPoint, truth: OperatingPoint, limits: Limits) -> bool:
    """An iterate that stopped short is off everywhere, smoothly, and breaks equations in many places.

    Noise is rough: neighbouring voltages are off in different ways, so the mismatch is as large as errors of
    that size can make it. One wrong datum breaks the equations in one or two places only.
    """
    point = turned_to(case, point, truth)
    error = point.voltage / truth.voltage - 1
    size, turn = abs(np.real(error)).max(), np.ptp(np.imag(error))
    outputs = abs(point.p_mw - truth.p_mw).max(), abs(point.q_mvar - truth.q_mvar).max()
    if min(size, turn) < 1e-4 * max(size, turn, limits["vm_pu"]) or max(outputs) < 1e-4 * limits["p_mw"]:
        return False
    # A solver whose own last residual is far below its error has converged, to something else.
    if point.residuals and 0 <= point.residuals[-1] < 1e-4 * size:
        return False
    equations = Equations(case, point)
    roughness = (abs(equations.power_mismatch()) / equations.short_circuit_mva()).max() / math.hypot(size, turn)
    broken: dict[str, float] = {}
    for row in residual_rows(equations, limits):
        broken[row.element] = max(broken.get(row.element, 0), abs(row.error))
    places = sum(value > 0.01 * max(broken.values()) for value in broken.values())
    return roughness < ROUGHEST and places >= min(3, len(case.dg) + 1) - _laws_only(broken)


def _laws_only(broken: dict[str, float]) -> bool:
    """An outer loop leaves the network exact, and one unit often takes up the slack: two broken laws are many."""
    return all(value <= 0.01 * max(broken.values()) for name, value in broken.items() if name.startswith("bus"))
