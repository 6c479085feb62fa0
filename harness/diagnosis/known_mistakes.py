"""The common slips, each as the case that a solver with that slip really solves."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from ...cases.model import Case, Trafo
from ...cases.point import OperatingPoint
from ..comparison.measures import with_power_loads


@dataclass(frozen=True)
class KnownMistake:
    """One form of a cause. ``case`` takes the case and k: the per-unit frequency, or the factor if ``is_scaled``."""

    cause: str
    advice: str
    case: Callable[[Case, float], Case] = lambda case, _: case
    result: Callable[[OperatingPoint, float], OperatingPoint] | None = None  # a slip made after solving
    is_scaled: bool = False


LOW_VOLTAGE = KnownMistake(
    "low-voltage-solution",
    "The result solves the equations, but on the unstable low-voltage branch. Start from 1 pu at every bus and "
    "limit the size of a step.",
)
STOPPED_EARLY = (
    "The errors have the pattern of an iteration that had not finished. Stop on the power mismatch and the droop "
    "laws, not on the size of a step, and report no-convergence at the iteration limit. If a tighter tolerance "
    "changes nothing, look for wrong data instead."
)


def mistakes(case: Case) -> list[KnownMistake]:
    """Those that would change this case, each once. Where two are alike here, the earlier one stays."""
    kept, seen = [], {case.fingerprint}
    for mistake in (*_reactance(), *_voltage_model(case), *_loads(), *_units(), *_gains(), *_bases(), *_angles()):
        if (key := mistake.case(case, 0.9).fingerprint) not in seen or mistake.result:
            seen.add(key)
            kept.append(mistake)
    return kept


def _reactance() -> Iterator[KnownMistake]:
    forms = {
        "lines": ("line", "trafo"),
        "lines and coupling impedances": ("line", "trafo", "dg"),
        "R-L loads": ("impedance_load",),
        "lines and R-L loads": ("line", "trafo", "dg", "impedance_load"),
        "shunts and line charging": ("shunt",),
        "lines, shunts and line charging": ("line", "trafo", "dg", "shunt"),
        "all elements": ("line", "trafo", "dg", "impedance_load", "shunt"),
    }
    for name, tables in forms.items():
        advice = f"The reactances of {name} stay at their nominal-frequency values. Recompute them in each iteration"
        yield KnownMistake("fixed-reactance", f"{advice}: X·w and B·w, with w = f / f_hz.", partial(_frozen, tables))


def _frozen(tables: tuple[str, ...], case: Case, w: float) -> Case:
    """At the frequency w, this case has the reactances that ``case`` has at nominal frequency."""

    def over_w(value: object) -> object:
        return (
            tuple(map(over_w, value)) if isinstance(value, tuple) else value / w if isinstance(value, float) else value
        )

    def vk_percent(trafo: Trafo) -> float:
        reactive = math.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2)
        return math.copysign(math.hypot(trafo.vkr_percent, reactive / w), trafo.vk_percent)

    def divided(*names: str) -> dict[str, Callable[[object], object]]:
        return {name: lambda row, name=name: over_w(getattr(row, name)) for name in names}

    for table in tables:
        if table == "trafo":
            case = case.with_rows(table, vk_percent=vk_percent)
        elif table == "shunt":
            case = case.with_rows(table, q_mvar=lambda x: x.q_mvar / w if x.q_mvar < 0 else x.q_mvar * w)
            case = case.with_rows("line", **divided("c_nf", "c0_nf", "c_matrix_nf"))
        else:
            case = case.with_rows(table, **divided("x_ohm", *(("x0_ohm", "x_matrix_ohm") if table == "line" else ())))
    return case


def _voltage_model(case: Case) -> Iterator[KnownMistake]:
    if case.q_droop_voltage == "shared":
        advice = "Each unit reads its own voltage, but in this case all read the reference bus's (q_droop_voltage)."
        yield KnownMistake("shared-voltage", advice, lambda case, _: case.with_model("local"))
    elif case.phases == 1 and all(unit.nq_pu for unit in case.dg):
        for bus in (case.reference_bus, case.bus[0].id):
            advice = (
                f"Every unit's droop law reads the voltage of bus {bus}. Let each read its own or, if this is the "
                'model that you mean, declare model="shared".'
            )
            yield KnownMistake(
                "shared-voltage", advice, lambda x, _, bus=bus: replace(x.with_model("shared"), reference_bus=bus)
            )


def _loads() -> Iterator[KnownMistake]:
    shares = ("const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent")
    voltage, frequency = ("alpha", "beta", *shares), ("kpf", "kqf")
    forms = {"voltage and frequency": voltage + frequency, "voltage": voltage, "frequency": frequency}
    advice = "The loads' dependence on {} is ignored. Recompute each load in each iteration."
    for name, columns in forms.items():
        zeros = dict.fromkeys(columns, 0.0)
        yield KnownMistake(
            "constant-power-loads", advice.format(name), lambda case, _, zeros=zeros: case.with_rows("load", **zeros)
        )
    advice = "R-L loads are taken as constant powers. Keep them as impedances, or recompute them in each iteration."
    yield KnownMistake("constant-power-loads", advice, lambda case, _: with_power_loads(case))
    advice = "All loads, R-L loads too, draw their nominal power. Recompute each in each iteration."
    zeros = dict.fromkeys(voltage + frequency, 0.0)
    yield KnownMistake(
        "constant-power-loads", advice, lambda case, _: with_power_loads(case).with_rows("load", **zeros)
    )


def _units() -> Iterator[KnownMistake]:
    def setting(columns: dict[str, float | None]) -> Callable[[Case, float], Case]:
        return lambda case, _: case.with_rows("dg", **columns)

    p, q = {"min_p_mw": -math.inf, "max_p_mw": math.inf}, {"min_q_mvar": -math.inf, "max_q_mvar": math.inf}
    lower, upper = ({k: v for k, v in (p | q).items() if k.startswith(side)} for side in ("min", "max"))
    for name, columns in {"": p | q, "P ": p, "Q ": q, "lower ": lower, "upper ": upper}.items():
        advice = f"The units' {name}limits are ignored. Hold each output inside them; the others take the rest."
        yield KnownMistake("limits-ignored", advice, setting({**columns}))
    p0, q0, v0, f0 = {"p0_mw": 0.0}, {"q0_mvar": 0.0}, {"v0_pu": 1.0}, {"f0_hz": None}
    forms = {"P0 and Q0": p0 | q0, "P0": p0, "Q0": q0, "v0 and f0": v0 | f0, "v0": v0, "f0": f0}
    for name, columns in (forms | {"P0, Q0, v0 and f0": p0 | q0 | v0 | f0}).items():
        advice = f"The droop laws leave out {name}. They are P = P0 + (w0 − w) / mp and Q = Q0 + (v0 − V) / nq."
        yield KnownMistake("setpoints-ignored", advice, setting({**columns}))


def _gains() -> Iterator[KnownMistake]:
    mixed_up = {2: ("√2", "peak and RMS"), 3: ("√3", "line and phase"), 1.5: ("√(3/2)", "line RMS and phase peak")}
    for square, (factor, kinds) in mixed_up.items():
        for power, size in ((0.5, "large"), (-0.5, "small")):
            advice = (
                f"The voltage gains nq are {factor} times too {size}: {kinds} voltage are mixed up in converting them."
            )
            yield KnownMistake("peak-rms", advice, lambda case, _, k=square**power: times("dg", "nq_pu")(case, k))


def times(table: str, *columns: str) -> Callable[[Case, float], Case]:
    """Multiplies columns of a table by k."""
    return lambda case, k: case.with_rows(table, **{x: lambda row, x=x: getattr(row, x) * k for x in columns})


def _bases() -> Iterator[KnownMistake]:
    gains, lines = times("dg", "mp_pu", "nq_pu"), times("line", "r_ohm", "x_ohm")
    powers = times("dg", "p0_mw", "q0_mvar", "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
    fix = "Put everything on one three-phase power base, base_mva."
    scaled = partial(KnownMistake, "power-base", is_scaled=True)
    yield scaled(f"Both droop gains act {{k:.4g}} times as large as they are. {fix}", gains)
    advice = f"The units' per-unit data are read on a base {{inverse:.4g}} times the right one. {fix}"
    yield scaled(advice, lambda case, k: powers(gains(case, k), 1 / k))
    advice = "The per-unit line impedances are {k:.4g} times the right ones."
    yield scaled(f"{advice} Their base is kV² / base_mva, with the line-to-line kV.", lines)
    advice = "The reported powers are {k:.4g} times the right ones. Report three-phase MW and Mvar: pu times base_mva."
    yield scaled(advice, result=_scaled_outputs)
    advice = f"Loads are put in per unit on a base {{inverse:.4g}} times the one that the rest is on. {fix}"
    yield scaled(advice, lambda case, k: case.scaled(k), lambda point, k: _scaled_outputs(point, 1 / k))


def _scaled_outputs(point: OperatingPoint, k: float) -> OperatingPoint:
    return replace(point, p_mw=point.p_mw * k, q_mvar=point.q_mvar * k)


def _angles() -> Iterator[KnownMistake]:
    forms = {math.pi / 180: "in radians, but are labelled as degrees", 180 / math.pi: "converted to degrees twice"}
    for k, what in forms.items():
        advice = f"The angles are {what}. va_degree takes degrees."
        yield KnownMistake(
            "angle-units", advice, result=lambda point, _, k=k: replace(point, va_degree=point.va_degree * k)
        )
