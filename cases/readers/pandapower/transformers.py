"""pandapower's two-winding transformers, with the meaning that ``runpp`` gives them."""

from typing import Any

from .builder import Builder
from .element import Element

_RATINGS = ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent")
_TAP_NUMBERS = ("tap_pos", "tap_neutral", "tap_step_percent", "tap_step_degree")


def add_trafo(builder: Builder, trafo: Element) -> None:
    _refuse_unmodelled(trafo)
    cells = {column: trafo.number(column) for column in (*_RATINGS, "shift_degree", "parallel")}
    builder.add("trafo", trafo, **builder.ends(trafo, "hv", "lv"), **cells, **_tap_cells(builder, trafo))


def _refuse_unmodelled(trafo: Element) -> None:
    has_characteristic = trafo.flag("tap_dependency_table", False) or trafo.flag("tap_dependent_impedance", False)
    trafo.refuse_if(has_characteristic, "a tap-dependent characteristic")
    trafo.refuse_if(trafo.number("tap2_pos", 0.0) != trafo.number("tap2_neutral", 0.0), "a second tap changer")
    r_share = trafo.number("leakage_resistance_ratio_hv", 0.5)
    x_share = trafo.number("leakage_reactance_ratio_hv", 0.5)
    trafo.refuse_if(r_share != 0.5 or x_share != 0.5, "an unequal split of the leakage impedance")


def _tap_cells(builder: Builder, trafo: Element) -> dict[str, Any]:
    """The columns of the tap changer, or none if it has no effect."""
    neutral = trafo.number("tap_neutral", 0.0)
    if trafo.number("tap_pos", neutral) == neutral:
        return {}
    changer_type = _changer_type(trafo)
    if changer_type is None or "tap_side" not in trafo.cells or "tap_neutral" not in trafo.cells:
        builder.remark("The tap has no type, side or neutral, so it is ignored, as in runpp: {}.", trafo.name)
        return {}
    numbers = {column: trafo.number(column, 0.0) for column in _TAP_NUMBERS}
    return {**numbers, "tap_side": trafo.cells["tap_side"], "tap_changer_type": changer_type}


def _changer_type(trafo: Element) -> str | None:
    if "tap_changer_type" in trafo.cells:
        return trafo.cells["tap_changer_type"]
    if "tap_phase_shifter" in trafo.cells:  # pandapower 2
        return "Ideal" if trafo.flag("tap_phase_shifter") else "Ratio"
    return None
