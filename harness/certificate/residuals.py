"""The certificate: does a result satisfy the equations? It needs no reference."""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..comparison.compare import compare, turned_to
from ..comparison.rows import Limits, Row, bus_name, unit_names
from .equations import Equations

CHECK = "certificate"
LARGEST_VALUE = 1e30  # beyond these two, the equations overflow or divide by zero
SMALLEST_VOLTAGE_OR_FREQUENCY = 1e-9
LOAD_SENSITIVITY = 10  # no load changes by more than this many pu for one pu of voltage or frequency


def is_certifiable(point: OperatingPoint) -> bool:
    """Whether the point has every voltage, angle and output, and the frequency, all finite and on a sane scale."""
    f_hz = point.f_hz or math.nan
    for values in (point.vm_pu, point.va_degree, point.p_mw, point.q_mvar, np.array([f_hz])):
        if not len(values) or not (abs(values) < LARGEST_VALUE).all():
            return False
    return min(point.vm_pu.min(), f_hz) > SMALLEST_VOLTAGE_OR_FREQUENCY


def certify(case: Case, point: OperatingPoint, limits: Limits) -> list[Row]:
    """Check a result against the model's equations.

    A residual may be as large as errors within ``limits`` could make it, so across a small impedance it
    is a blunt test. The distance to the solution, estimated by one Newton step, is the sharp one.

    Args:
        case: The microgrid.
        point: A result in the case's order, for which ``is_certifiable`` holds.
        limits: The tolerance on each quantity.

    Returns:
        The rows of ``residual_rows``, and a row for each number's distance from the solution.
    """
    with np.errstate(all="ignore"):
        equations = Equations(case, point)
        rows = residual_rows(equations, limits)
        stepped = equations.stepped()
        if stepped is None:
            return [*rows, Row(CHECK, "distance", "system", "", math.nan, 0, 1, "the equations are singular here")]
        return rows + compare(CHECK, case, point, turned_to(case, stepped, point), limits)


def residual_rows(equations: Equations, limits: Limits) -> list[Row]:
    """A row for each equation of the model. Its ``error`` is the equation's residual, in MW or Mvar.

    ==========================  =====================================================================
    ``p_balance, q_balance``    at each node: the power that leaves equals the power that enters
    ``p_law, q_law``            at each unit: the output is what its law asks, held within its limits
    ``p_limit, q_limit``        at each unit with such a limit: the output lies within it
    ==========================  =====================================================================
    """
    mismatch = equations.power_mismatch()
    allowed = _balance_tolerance(equations, limits)
    rows = _balance_rows(equations, "p_balance", "MW", np.real(mismatch), allowed)
    rows += _balance_rows(equations, "q_balance", "Mvar", np.imag(mismatch), allowed)
    for output in _outputs(equations, limits):
        rows.append(_law_row(output))
        if math.isfinite(output.low) or math.isfinite(output.high):
            rows.append(_limit_row(output))
    return rows


def _balance_rows(
    equations: Equations, equation: str, unit: str, mismatch: np.ndarray, allowed: np.ndarray
) -> list[Row]:
    nodes = zip(equations.circuit.node_terminal, mismatch.tolist(), allowed.tolist(), strict=True)
    return [
        Row(CHECK, equation, bus_name(terminal), unit, value=value, reference=0.0, tolerance=tolerance)
        for terminal, value, tolerance in nodes
    ]


def _balance_tolerance(equations: Equations, limits: Limits) -> np.ndarray:
    """The largest mismatch, in MVA at each node, that errors within ``limits`` can cause."""
    case = equations.case
    circuit = equations.circuit
    w_error = limits["f_hz"] / case.f_hz
    v_error = limits["vm_pu"] + math.radians(limits["va_degree"])
    units_at_node = abs(circuit.injection).sum(axis=1)
    path_siemens = np.zeros(len(circuit.path_ohm))
    np.divide(1, abs(circuit.path_ohm), out=path_siemens, where=circuit.path_ohm != 0)

    from_branches = equations.short_circuit_mva() * v_error
    from_loads = LOAD_SENSITIVITY * case.total_load_mva * (v_error + w_error)
    from_outputs = (1 + units_at_node) * (limits["p_mw"] + limits["q_mvar"])
    from_unbalance = abs(circuit.paths) @ path_siemens * abs(equations.v) ** 2 * v_error
    return from_branches + from_loads + from_outputs + from_unbalance


@dataclass(frozen=True)
class _Output:
    """The P or the Q of one unit, in MW or Mvar."""

    letter: str
    unit: str
    element: str
    value: float
    tolerance: float
    off_law: float  # the output, less what its law and limits ask
    law_error: float  # how far errors of frequency and voltage within tolerance can move what the law asks
    is_at_limit: bool
    low: float
    high: float


def _outputs(equations: Equations, limits: Limits) -> list[_Output]:
    """P and then Q, unit by unit."""
    laws = equations.laws
    readings = equations.readings()
    binding = laws.binding_limits(readings)
    off_law = laws.residual(readings, binding)
    names = unit_names(equations.case)
    outputs = []
    for k, name in enumerate(names):
        p_error, q_error = _law_errors(equations, k, limits)
        for position, quantity, unit, law_error in (
            (k, "p_mw", "MW", p_error),
            (len(names) + k, "q_mvar", "Mvar", q_error),
        ):
            output = _Output(
                letter=quantity[0],
                unit=unit,
                element=name,
                value=float(getattr(equations.point, quantity)[k]),
                tolerance=limits[quantity],
                off_law=float(off_law[position]),
                law_error=law_error,
                is_at_limit=not math.isnan(binding[position]),
                low=float(laws.low[position]),
                high=float(laws.high[position]),
            )
            outputs.append(output)
    return outputs


def _law_errors(equations: Equations, k: int, limits: Limits) -> tuple[float, float]:
    """How far errors within ``limits`` can move the P and the Q that unit ``k``'s law asks."""
    case = equations.case
    unit = case.dg[k]
    # The voltage that the law reads is worked out from the outputs, so it has their error too.
    ohm = math.hypot(unit.r_ohm, unit.x_ohm) + math.hypot(unit.rv_ohm, unit.xv_ohm)
    v_error = limits["vm_pu"] + ohm * (limits["p_mw"] + limits["q_mvar"]) / case.vn_kv[unit.bus] ** 2
    by_voltage = equations.laws.mva_per_v[k] * v_error
    by_frequency = equations.laws.mva_per_w[k] * (limits["f_hz"] / case.f_hz)
    if unit.law == "inductive":
        return by_frequency, by_voltage
    return by_frequency + by_voltage, by_frequency + by_voltage


def _law_row(output: _Output) -> Row:
    return Row(
        CHECK,
        f"{output.letter}_law",
        output.element,
        output.unit,
        value=output.value,
        reference=output.value - output.off_law,
        tolerance=output.tolerance + output.law_error,
        note="at its limit" if output.is_at_limit else "",
    )


def _limit_row(output: _Output) -> Row:
    return Row(
        CHECK,
        f"{output.letter}_limit",
        output.element,
        output.unit,
        value=output.value,
        reference=min(max(output.value, output.low), output.high),
        tolerance=output.tolerance,
    )


def condensed(rows: list[Row]) -> list[Row]:
    """Every row that fails, and for a quantity with none, its worst."""
    kept = []
    worst_first = sorted(rows, key=lambda row: (row.quantity, -row.share))
    for _, group in groupby(worst_first, key=lambda row: row.quantity):
        worst, *others = group
        kept.append(worst)
        kept += [row for row in others if row.fails]
    return kept
