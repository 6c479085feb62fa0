"""The certificate: does a result satisfy the equations? It needs no reference."""

import math
from itertools import groupby

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..comparison.compare import compare, turned_to
from ..comparison.rows import Limits, Row, bus_name, unit_names
from .equations import Equations

CHECK = "certificate"


def is_certifiable(point: OperatingPoint) -> bool:
    """It takes every voltage, angle and output, and the frequency, all finite and on a sane scale."""
    parts = [point.vm_pu, point.va_degree, point.p_mw, point.q_mvar, np.array([point.f_hz or math.nan])]
    return all(len(part) and (abs(part) < 1e30).all() for part in parts) and min(parts[0].min(), parts[4][0]) > 1e-9


def certify(case: Case, point: OperatingPoint, limits: Limits) -> list[Row]:
    """Rows for the balance at each bus, each law and limit, and the estimated distance to the solution.

    A residual may be as large as errors within ``limits`` could make it, so across a small impedance it
    is a blunt test. The distance, from one Newton step, is the sharp one.
    """
    with np.errstate(all="ignore"):
        equations = Equations(case, point)
        rows = residual_rows(equations, limits)
        if (stepped := equations.stepped()) is None:
            return [*rows, Row(CHECK, "distance", "system", "", math.nan, 0, 1, "the equations are singular here")]
        return rows + compare(CHECK, case, point, turned_to(case, stepped, point), limits)


def residual_rows(equations: Equations, limits: Limits) -> list[Row]:
    case, circuit = equations.case, equations.circuit
    w_limit = limits["f_hz"] / case.f_hz
    voltage_limit = limits["vm_pu"] + math.radians(limits["va_degree"])
    units_at = abs(circuit.injection).sum(axis=1)
    reach = equations.short_circuit_mva() * voltage_limit + 10 * case.total_load_mva * (voltage_limit + w_limit)
    reach += (1 + units_at) * (limits["p_mw"] + limits["q_mvar"])
    if case.phases == 3:  # a coupling impedance turns an error of unbalance into current
        reach += (
            abs(equations.paths)
            @ np.where(z := abs(equations.path_ohm), 1 / z, 0)
            * abs(equations.v) ** 2
            * voltage_limit
        )
    names = dict(zip(circuit.terminal_node[::-1].tolist(), case.terminals[::-1], strict=True))
    mismatch = equations.power_mismatch()
    rows = [
        Row(CHECK, quantity, bus_name(names[node]), unit, value, 0.0, allowed)
        for quantity, unit, part in (("p_balance", "MW", np.real(mismatch)), ("q_balance", "Mvar", np.imag(mismatch)))
        for node, (value, allowed) in enumerate(zip(part.tolist(), reach.tolist(), strict=True))
    ]

    off_law, held = (part.reshape(2, -1).tolist() for part in equations.laws(*equations.law_arguments()))
    for k, (unit, name, (per_w, per_v)) in enumerate(
        zip(case.dg, unit_names(case), equations.stiffness(), strict=True)
    ):
        by_w = per_w * w_limit
        by_v = per_v * (
            limits["vm_pu"]
            + math.hypot(unit.r_ohm, unit.x_ohm) * (limits["p_mw"] + limits["q_mvar"]) / case.vn_kv[unit.bus] ** 2
        )
        plays = (by_w, by_v) if unit.law == "inductive" else (by_w + by_v,) * 2
        bounds = (unit.min_p_mw, unit.max_p_mw), (unit.min_q_mvar, unit.max_q_mvar)
        for j, (quantity, symbol) in enumerate((("p_mw", "MW"), ("q_mvar", "Mvar"))):
            output, note = (
                float(getattr(equations.point, quantity)[k]),
                "" if math.isnan(held[j][k]) else "at its limit",
            )
            rows.append(
                Row(
                    CHECK,
                    f"{quantity[0]}_law",
                    name,
                    symbol,
                    output,
                    output - off_law[j][k],
                    limits[quantity] + plays[j],
                    note,
                )
            )
            if any(map(math.isfinite, bounds[j])):
                inside = min(max(output, bounds[j][0]), bounds[j][1])
                rows.append(Row(CHECK, f"{quantity[0]}_limit", name, symbol, output, inside, limits[quantity]))
    return rows


def condensed(rows: list[Row]) -> list[Row]:
    """Every row that fails, and for a quantity with none, its worst."""
    kept = []
    for _, group in groupby(sorted(rows, key=lambda row: (row.quantity, -row.share)), key=lambda row: row.quantity):
        worst, *others = group
        kept += [worst, *(row for row in others if row.fails)]
    return kept
