"""What the pattern of a whole result's residuals tells, with no re-solving."""

import math

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..certificate.equations import Equations
from ..certificate.residuals import residual_rows
from ..comparison.compare import turned_to
from ..comparison.rows import Limits, Row

ROUGHEST = 0.2  # independent errors at each bus give about 0.5; unfinished iterations, 0.01 to 0.2
FARTHEST = 0.2  # of the load, in a unit's output
PLACES = {"p_balance": "the active power balance", "q_balance": "the reactive power balance"}
PLACES |= {"p_law": "the droop law for P", "q_law": "the droop law for Q"}
PLACES |= {"p_limit": "the limit on P", "q_limit": "the limit on Q"}


def worst_place(case: Case, point: OperatingPoint, limits: Limits) -> str:
    """Where the equations break worst. A wrong voltage unbalances its neighbours too, but itself the most."""
    rows = residual_rows(Equations(case, point), limits)
    worst = max(rows, key=lambda row: row.share)
    if worst.share < 1e-3:
        return (
            "Its voltages and outputs satisfy the equations: it is another root of them, or only its losses are wrong."
        )
    gap = f"{abs(worst.error):.3g} {worst.unit}"
    return f"The equations break worst at {worst.element}: {PLACES[worst.quantity]} is off by {gap}."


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
    # The solver's own last residual, if it gives one: far below its error, it has converged to something else.
    last = point.residuals[-1] if point.residuals else math.nan
    if last < 1e-4 * size:
        return False
    equations = Equations(case, point)
    roughness = (abs(equations.power_mismatch()) / equations.short_circuit_mva()).max() / math.hypot(size, turn)
    is_smooth_and_near = roughness < ROUGHEST and max(outputs) < FARTHEST * case.total_load_mva
    return bool(is_smooth_and_near or last > 0.03 * size) and _is_widespread(residual_rows(equations, limits))


def _is_widespread(rows: list[Row]) -> bool:
    """Three places, or two droop laws: an outer loop leaves the network exact, and may have few units."""
    largest = max(abs(row.error) for row in rows)
    places = {row.element for row in rows if abs(row.error) > 0.01 * largest}
    return len(places) >= (3 if any(place.startswith("bus") for place in places) else 2)
