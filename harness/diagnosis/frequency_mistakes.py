"""The known mistakes in how a solver treats the frequency."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ...cases.model import Case, Dg, Load, Shunt, Trafo
from .columns import CAPACITANCES, REACTANCES, times, with_cells, with_each_row
from .mistake import WRONG_DATA, Mistake

USUAL_FREQUENCIES_HZ = (50.0, 60.0)


def fixed_reactance(w: float) -> Iterator[Mistake]:
    """Each set of reactances that a solver may leave unscaled, at the frequency ``w`` in pu."""
    forms = {
        "lines": ("line", "trafo"),
        "lines and coupling impedances": ("line", "trafo", "dg"),
        "R-L loads": ("impedance_load",),
        "lines and R-L loads": ("line", "trafo", "dg", "impedance_load"),
        "shunts and line charging": ("shunt", "charging"),
        "lines, shunts and line charging": ("line", "trafo", "dg", "shunt", "charging"),
        "all elements": ("line", "trafo", "dg", "impedance_load", "shunt", "charging"),
        "lines (but not transformers)": ("line",),
        "lines and their charging": ("line", "charging"),
        "transformers": ("trafo",),
        "coupling impedances": ("dg",),
        "shunts": ("shunt",),
        "line charging": ("charging",),
    }
    for name, parts in forms.items():
        advice = (
            f"The reactances of {name} stay at their nominal-frequency values. "
            "Recompute them in each iteration: X·w and B·w, with w = f / f_hz."
        )
        yield Mistake("fixed-reactance", advice, partial(_frozen, parts=parts, w=w))
        if "trafo" in parts:
            yield Mistake("fixed-reactance", advice, partial(_frozen, parts=(*parts, "magnetising"), w=w))


def _frozen(case: Case, parts: tuple[str, ...], w: float) -> Case:
    """The case that has, at the frequency w, the reactances that ``case`` has at nominal frequency."""
    for part in parts:
        if part == "line":
            case = times(case, "line", REACTANCES, 1 / w)
        elif part == "charging":
            case = times(case, "line", CAPACITANCES, 1 / w)
        elif part == "trafo":
            case = with_each_row(case, "trafo", partial(_frozen_leakage, w=w))
        elif part == "magnetising":
            case = with_each_row(case, "trafo", partial(_frozen_magnetising, w=w))
        elif part == "shunt":
            case = with_each_row(case, "shunt", partial(_frozen_shunt, w=w))
        else:
            case = times(case, part, ("x_ohm",), 1 / w)
    return case


def _frozen_leakage(trafo: Trafo, w: float) -> Trafo:
    def frozen(vk_percent: float, vkr_percent: float) -> float:
        reactive = math.sqrt(vk_percent**2 - vkr_percent**2)
        return math.copysign(math.hypot(vkr_percent, reactive / w), vk_percent)

    cells = {"vk_percent": frozen(trafo.vk_percent, trafo.vkr_percent)}
    if trafo.vk0_percent is not None:
        vkr0_percent = trafo.vkr_percent if trafo.vkr0_percent is None else trafo.vkr0_percent
        cells["vk0_percent"] = frozen(trafo.vk0_percent, vkr0_percent)
    return with_cells(trafo, cells)


def _frozen_magnetising(trafo: Trafo, w: float) -> Trafo:
    iron_percent = trafo.pfe_kw / 10 / trafo.sn_mva
    if trafo.i0_percent <= iron_percent:
        return trafo
    reactive = math.sqrt(trafo.i0_percent**2 - iron_percent**2)
    return replace(trafo, i0_percent=math.hypot(iron_percent, reactive * w))


def _frozen_shunt(shunt: Shunt, w: float) -> Shunt:
    is_capacitor = shunt.q_mvar < 0
    return replace(shunt, q_mvar=shunt.q_mvar / w if is_capacitor else shunt.q_mvar * w)


def other_nominal_frequency(case: Case) -> Iterator[Mistake]:
    """A solver that has 50 Hz or 60 Hz written into it."""
    for f_hz in USUAL_FREQUENCIES_HZ:
        if f_hz != case.f_hz:
            advice = f"The nominal frequency is taken as {f_hz:g} Hz; the case has f_hz = {case.f_hz:g}."
            yield Mistake(WRONG_DATA, advice, partial(_as_if_nominal, f_hz=f_hz))


def _as_if_nominal(case: Case, f_hz: float) -> Case:
    """The case that acts, on its own nominal frequency, as ``case`` would on ``f_hz``."""
    k = case.f_hz / f_hz  # the solver's per-unit frequency over the right one

    def unit_as_used(unit: Dg) -> Dg:
        return replace(unit, mp_pu=unit.mp_pu / k, f0_hz=unit.f0_hz or f_hz)

    def load_as_used(load: Load) -> Load:
        on_p = 1 + load.kpf * (k - 1)
        on_q = 1 + load.kqf * (k - 1)
        powers = {"p_mw": load.p_mw * on_p, "q_mvar": load.q_mvar * on_q}
        return with_cells(load, powers | {"kpf": load.kpf * k / on_p, "kqf": load.kqf * k / on_q})

    case = _frozen(case, ("line", "trafo", "magnetising", "dg", "impedance_load", "shunt"), 1 / k)
    case = with_each_row(case, "dg", unit_as_used)
    return with_each_row(case, "load", load_as_used)
