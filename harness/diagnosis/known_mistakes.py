"""The mistakes that have a cause of their own. To add a cause, add its forms here.

Where two forms are alike on some case, the earlier one is told.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...cases.model import Case, Dg, Id, Line, Trafo
from ...cases.voltage_conventions import LINE_OVER_PHASE, LINE_RMS_OVER_PHASE_PEAK, PEAK_OVER_RMS
from ..comparison.measures import with_power_loads
from .columns import CAPACITANCES, REACTANCES, RESISTANCES, times, with_cells, with_each_row, with_values
from .frequency_mistakes import fixed_reactance, other_nominal_frequency
from .mistake import WRONG_DATA, Mistake, with_factor

UNIT_POWERS = ("p0_mw", "q0_mvar", "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
ZIP_SHARES = ("const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent")


def known_mistakes(case: Case, w: float) -> list[Mistake]:
    """Every form of every known mistake.

    Args:
        case: The case that should have been solved.
        w: The result's frequency in pu, on which a reactance that is left unscaled depends.

    Returns:
        The forms, likeliest first. Many change nothing in a given case.
    """
    return [
        *fixed_reactance(w),
        *_shared_voltage(case),
        *_load_models(),
        *_limits(),
        *_set_points(),
        *_gains(),
        *_power_bases(),
        *_branches(),
        *_coupling(w),
        *_virtual_impedance(w),
        *other_nominal_frequency(case),
        *_wrong_voltage_bus(case),
    ]


def _setting(table: str, cells: dict[str, Any]) -> partial[Case]:
    return partial(with_values, table=table, cells=cells)


def _shared_voltage(case: Case) -> Iterator[Mistake]:
    if case.q_droop_voltage == "shared":
        advice = "Each unit reads its own voltage, but in this case all read the reference bus's (q_droop_voltage)."
        yield Mistake("shared-voltage", advice, lambda case: case.with_model("local"))
        return
    for bus in dict.fromkeys([case.reference_bus, case.bus[0].id, case.dg[0].bus]):
        yield reading_buses({unit.id: bus for unit in case.dg})


def reading_buses(bus_of: dict[Id, Id], rule: str = "") -> Mistake:
    """The mistake of units whose laws read these buses, given by the unit's id. ``rule`` says how they are chosen."""

    def reading(unit: Dg) -> Dg:
        return with_cells(unit, {"sense_bus": bus_of.get(unit.id, unit.sense_bus)})

    change = partial(with_each_row, table="dg", change=reading)
    buses = list(bus_of.values())
    if len(set(buses)) == 1 and len(buses) > 1 and not rule:
        advice = (
            f"Every unit's droop law reads the voltage of bus {buses[0]}. Let each read its own or, if this is the "
            'model that you mean, declare model="shared".'
        )
        return Mistake("shared-voltage", advice, change)
    readings = ", ".join(f"dg {unit} reads bus {bus}" for unit, bus in list(bus_of.items())[:6])
    advice = f"The droop laws read the voltages of the wrong buses{rule}: {readings}. Index each by its unit's bus."
    return Mistake("wrong-voltage-bus", advice, change)


def _wrong_voltage_bus(case: Case) -> Iterator[Mistake]:
    buses = list(case.vn_kv)
    by_position = {unit.id: bus for unit, bus in zip(case.dg, buses, strict=False)}
    yield reading_buses(by_position, " (the k-th unit reads the k-th bus)")

    position = {bus: k for k, bus in enumerate(buses)}
    for step, side in ((1, "after"), (-1, "before")):
        beside = {unit.id: buses[(position[unit.bus] + step) % len(buses)] for unit in case.dg}
        yield reading_buses(beside, f" (each reads the bus {side} its own)")

    advice = "Each unit reads its own terminal, and sense_bus is ignored. Let its law read that bus's voltage."
    yield Mistake("wrong-voltage-bus", advice, _setting("dg", {"sense_bus": None}))
    advice = "The droop laws read the voltage of the bus. They should read the terminal's, behind the coupling."
    yield Mistake("wrong-voltage-bus", advice, partial(with_each_row, table="dg", change=_reading_its_bus))


def _reading_its_bus(unit: Dg) -> Dg:
    if unit.is_coupled and unit.sense_bus is None:
        return replace(unit, sense_bus=unit.bus)
    return unit


def _load_models() -> Iterator[Mistake]:
    by_voltage = dict.fromkeys(("alpha", "beta", *ZIP_SHARES), 0.0)
    by_frequency = {"kpf": 0.0, "kqf": 0.0}
    by_both = by_voltage | by_frequency
    for name, cells in {"voltage and frequency": by_both, "voltage": by_voltage, "frequency": by_frequency}.items():
        advice = f"The loads' dependence on {name} is ignored. Recompute each load in each iteration."
        yield Mistake("constant-power-loads", advice, _setting("load", cells))
    advice = "R-L loads are taken as constant powers. Keep them as impedances, or recompute them in each iteration."
    yield Mistake("constant-power-loads", advice, _without_impedance_loads)
    advice = "All loads, R-L loads too, draw their nominal power. Recompute each in each iteration."
    yield Mistake(
        "constant-power-loads", advice, lambda case: with_values(_without_impedance_loads(case), "load", by_both)
    )

    advice = "The loads' Q follows the exponent of P: the implied exponent is alpha at each. Use Q = Q0 · V^beta."
    change = partial(with_each_row, table="load", change=lambda load: with_cells(load, {"beta": load.alpha}))
    yield Mistake("p-exponent-for-q", advice, change)


def _without_impedance_loads(case: Case) -> Case:
    return with_power_loads(case) if case.impedance_load else case


def _limits() -> Iterator[Mistake]:
    on_p = {"min_p_mw": -math.inf, "max_p_mw": math.inf}
    on_q = {"min_q_mvar": -math.inf, "max_q_mvar": math.inf}
    lower = {"min_p_mw": -math.inf, "min_q_mvar": -math.inf}
    upper = {"max_p_mw": math.inf, "max_q_mvar": math.inf}
    forms = {"limits": on_p | on_q, "P limits": on_p, "Q limits": on_q, "lower limits": lower, "upper limits": upper}
    forms |= {f"limits {name}": {name: value} for name, value in (on_p | on_q).items()}
    for name, cells in forms.items():
        advice = f"The units' {name} are ignored. Hold each output inside them; the others take the rest."
        yield Mistake("limits-ignored", advice, _setting("dg", cells))


def _set_points() -> Iterator[Mistake]:
    p0 = {"p0_mw": 0.0}
    q0 = {"q0_mvar": 0.0}
    v0 = {"v0_pu": 1.0}
    f0 = {"f0_hz": None}
    forms = {"P0": p0, "Q0": q0, "v0": v0, "f0": f0, "P0 and Q0": p0 | q0, "v0 and f0": v0 | f0}
    forms["P0, Q0, v0 and f0"] = p0 | q0 | v0 | f0
    for name, cells in forms.items():
        advice = f"The droop laws leave out {name}. They are P = P0 + (w0 − w) / mp and Q = Q0 + (v0 − V) / nq."
        yield Mistake("setpoints-ignored", advice, _setting("dg", cells))


def _gains() -> Iterator[Mistake]:
    mixed_up = (
        (PEAK_OVER_RMS, "√2", "peak and RMS"),
        (LINE_OVER_PHASE, "√3", "line and phase"),
        (LINE_RMS_OVER_PHASE_PEAK, "√(3/2)", "line RMS and phase peak"),
    )
    for factor, name, kinds in mixed_up:
        for k, size in ((factor, "large"), (1 / factor, "small")):
            advice = (
                f"The voltage gains nq are {name} times too {size}: {kinds} voltage are mixed up in converting them."
            )
            yield Mistake("peak-rms", advice, partial(times, table="dg", names=("nq_pu",), k=k))

    for gain, base in (("nq", "voltage"), ("mp", "frequency")):
        advice = f"Every unit's {base} gain acts as {gain} × {{k}}. Check how it is put in pu of {base} and base_mva."
        yield with_factor("gain-factor", advice, lambda case, k, gain=gain: times(case, "dg", (f"{gain}_pu",), k))
        advice = f"Every unit's {base} gain acts as {gain} × −1. The output must rise as the {base} falls."
        yield Mistake("gain-factor", advice, partial(times, table="dg", names=(f"{gain}_pu",), k=-1.0))


def _power_bases() -> Iterator[Mistake]:
    fix = "Put everything on one three-phase power base, base_mva."
    yield with_factor("power-base", f"Both droop gains act {{k}} times as large as they are. {fix}", _gains_times)
    advice = f"The units' per-unit powers are {{k}} times the right ones, and their gains that much smaller. {fix}"
    yield with_factor("power-base", advice, _unit_ratings_times)
    advice = "The per-unit line impedances are {k} times the right ones. Their base is kV² / base_mva, line to line."
    yield with_factor("power-base", advice, lambda case, k: times(case, "line", RESISTANCES + REACTANCES, k))
    yield with_factor("power-base", advice, _lines_times)
    advice = (
        f"The per-unit loads are {{k}} times the right ones, and the outputs are converted back on their base. {fix}"
    )
    yield with_factor("power-base", advice, _all_but_loads_over)


def _gains_times(case: Case, k: float) -> Case:
    return times(case, "dg", ("mp_pu", "nq_pu"), k)


def _unit_ratings_times(case: Case, k: float) -> Case:
    return times(_gains_times(case, 1 / k), "dg", UNIT_POWERS, k)


def _lines_times(case: Case, k: float) -> Case:
    case = times(case, "line", RESISTANCES + REACTANCES, k)
    return times(case, "line", (*CAPACITANCES, "g_us"), 1 / k)


def _all_but_loads_over(case: Case, k: float) -> Case:
    """Loads k times too large, with the outputs divided by k, look like all the rest being k times too small."""
    case = _lines_times(_unit_ratings_times(case, 1 / k), k)
    case = times(case, "dg", ("r_ohm", "x_ohm", "rv_ohm", "xv_ohm"), k)
    case = times(case, "trafo", ("sn_mva", "pfe_kw"), 1 / k)
    case = times(case, "sgen", ("p_mw", "q_mvar"), 1 / k)
    return times(case, "shunt", ("p_mw", "q_mvar"), 1 / k)


def _branches() -> Iterator[Mistake]:
    advice = "The lines' charging is left out. Put half of it, B / 2, at each end."
    yield Mistake("charging-factor", advice, partial(times, table="line", names=CAPACITANCES, k=0.0))
    advice = "The lines' charging is {k} times what it should be. c_nf is the whole line's: half of B goes at each end."
    yield with_factor("charging-factor", advice, lambda case, k: times(case, "line", CAPACITANCES, k))

    fix = "Multiply the ratio of the windings, at their tap, by that of the buses' nominal voltages."
    no_taps = _setting("trafo", {"tap_pos": None})
    yield Mistake("ratio-ignored", f"The transformers' taps are ignored. {fix}", no_taps)
    yield Mistake("ratio-ignored", f"The windings are taken as rated for their buses. {fix}", _nominal_windings)
    advice = f"The transformers' ratios are taken as 1 pu. {fix}"
    yield Mistake("ratio-ignored", advice, lambda case: _nominal_windings(no_taps(case)))
    yield Mistake("ratio-ignored", advice, partial(_unit_ratios, cells={}))
    advice = f"The transformers' ratios are taken as 1 pu, with no phase shift. {fix}"
    yield Mistake("ratio-ignored", advice, partial(_unit_ratios, cells={"shift_degree": 0.0}))

    fix = "Add each branch to the admittance matrix (+=) rather than setting its entries."
    for kept in ("last", "first"):
        for tables in (("line",), ("trafo",), ("line", "trafo")):
            for is_directed in (False, True):
                change = partial(_one_of_parallel, tables=tables, kept=kept, is_directed=is_directed)
                yield Mistake("parallel-lines-lost", f"Of parallel branches, only the {kept} counts. {fix}", change)
    advice = "Each row of transformers counts as one. Divide its impedance by its column parallel."
    yield Mistake("parallel-lines-lost", advice, _setting("trafo", {"parallel": 1}))

    advice = "The mutual impedances between the phases are left out. Use each line's whole phase matrix."
    for names in (("r", "x"), ("r", "x", "c"), ("x",), ("r",), ("c",)):
        change = partial(with_each_row, table="line", change=partial(_diagonal, names=names))
        yield Mistake("mutual-coupling-ignored", advice, change)
    advice = "The phases are uncoupled, each with the positive-sequence impedance. Use the zero sequence too."
    for names in (("r0_ohm", "x0_ohm"), ("r0_ohm", "x0_ohm", "c0_nf")):
        yield Mistake("mutual-coupling-ignored", advice, _setting("line", dict.fromkeys(names)))


def _nominal_kv(case: Case, trafo: Trafo) -> tuple[float, float]:
    """What the high and the low winding would be rated at, for a ratio of 1 pu."""
    hv_kv = case.vn_kv[trafo.hv_bus]
    lv_kv = case.vn_kv[trafo.lv_bus]
    if len(trafo.phases) == 1:
        hv_kv /= LINE_OVER_PHASE
    if len(trafo.lv_phases or trafo.phases) == 1:
        lv_kv /= LINE_OVER_PHASE
    return hv_kv, lv_kv


def _nominal_windings(case: Case) -> Case:
    def nominal(trafo: Trafo) -> Trafo:
        hv_kv, lv_kv = _nominal_kv(case, trafo)
        return with_cells(trafo, {"vn_hv_kv": hv_kv, "vn_lv_kv": lv_kv})

    return with_each_row(case, "trafo", nominal)


def _unit_ratios(case: Case, cells: dict[str, float]) -> Case:
    """Ratios of 1 pu, with each transformer's impedance still the one that its own low winding gives."""

    def without_ratio(trafo: Trafo) -> Trafo:
        hv_kv, lv_kv = _nominal_kv(case, trafo)
        windings = trafo.windings()
        rated = {"vn_hv_kv": windings.lv_kv * hv_kv / lv_kv, "vn_lv_kv": windings.lv_kv}
        return with_cells(trafo, rated | {"tap_pos": None, "shift_degree": windings.shift_degree} | cells)

    return with_each_row(case, "trafo", without_ratio)


def _one_of_parallel(case: Case, tables: tuple[str, ...], kept: str, is_directed: bool) -> Case:
    for table in tables:
        branches = getattr(case, table)
        survivor = {}
        for branch in branches if kept == "last" else reversed(branches):
            ends = branch.ends if is_directed else frozenset(branch.ends)
            survivor[ends, frozenset(branch.phases), branch.open_end] = branch
        ids = {branch.id for branch in survivor.values()}
        case = with_each_row(case, table, lambda branch, ids=ids: branch if branch.id in ids else None)
    return case


def _diagonal(line: Line, names: tuple[str, ...]) -> Line:
    """The line with only the diagonal of its matrices of R, X or C."""
    cells = {}
    for name, unit, matrix in zip("rxc", ("ohm", "ohm", "nf"), line.phase_matrices(), strict=True):
        diagonal = np.diag(np.diag(matrix))
        if name in names and (matrix != diagonal).any():
            cells[f"{name}_matrix_{unit}"] = tuple(map(tuple, diagonal.tolist()))
    return with_cells(line, cells)


def _coupling(w: float) -> Iterator[Mistake]:
    advice = "The units' coupling impedances are left out. Each unit has a terminal of its own, behind r_ohm + j x_ohm."
    yield Mistake("coupling-ignored", advice, _setting("dg", {"r_ohm": 0.0, "x_ohm": 0.0}))
    advice = "P and Q are measured at the bus. Measure them at the terminal, behind r_ohm and x_ohm of table dg."
    yield Mistake(WRONG_DATA, advice, partial(with_each_row, table="dg", change=partial(_measuring_at_its_bus, w=w)))


def _measuring_at_its_bus(unit: Dg, w: float) -> Dg:
    """The law still reads the terminal, so the coupling impedance acts as a virtual one."""
    virtual = {"rv_ohm": unit.rv_ohm + unit.r_ohm, "xv_ohm": unit.xv_ohm + w * unit.x_ohm}
    return with_cells(unit, virtual | {"r_ohm": 0.0, "x_ohm": 0.0})


def _virtual_impedance(w: float) -> Iterator[Mistake]:
    """These have no id of their own, but the advice of a pattern over rv_ohm and xv_ohm would not say what to do."""
    fix = "The law reads |U + (rv + j xv) I|, with the terminal's U and I. P and Q stay those at the terminal."
    advice = f"The units' virtual impedances, rv_ohm and xv_ohm of table dg, are ignored. {fix}"
    yield Mistake(WRONG_DATA, advice, _setting("dg", {"rv_ohm": 0.0, "xv_ohm": 0.0}))
    advice = f"The drop over the virtual impedances, rv_ohm and xv_ohm of table dg, has the wrong sign. {fix}"
    yield Mistake(WRONG_DATA, advice, partial(times, table="dg", names=("rv_ohm", "xv_ohm"), k=-1.0))
    advice = "The virtual reactances, xv_ohm of table dg, follow the frequency. They are gains, and must stay fixed."
    yield Mistake(WRONG_DATA, advice, partial(times, table="dg", names=("xv_ohm",), k=w))
    advice = f"The virtual impedances, rv_ohm and xv_ohm of table dg, are treated as real ones, with losses. {fix}"
    for on_reactance in (1.0, 1 / w):
        change = partial(_with_real_impedance, on_reactance=on_reactance)
        yield Mistake(WRONG_DATA, advice, partial(with_each_row, table="dg", change=change))


def _with_real_impedance(unit: Dg, on_reactance: float) -> Dg:
    coupling = {"r_ohm": unit.r_ohm + unit.rv_ohm, "x_ohm": unit.x_ohm + unit.xv_ohm * on_reactance}
    return with_cells(unit, coupling | {"rv_ohm": 0.0, "xv_ohm": 0.0})
