"""pandapower's two-winding transformers, with the meaning that ``runpp`` and ``runpp_3ph`` give them."""

from typing import Any

from ...vector_groups import VectorGroup, connections, parse_vector_group
from .builder import Builder
from .element import Element, ElementFault

_RATINGS = ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent")
_TAP_NUMBERS = ("tap_pos", "tap_neutral", "tap_step_percent", "tap_step_degree")
_CHANGER_TYPES = ("Ratio", "Symmetrical", "Ideal")


def add_trafo(builder: Builder, trafo: Element) -> None:
    _refuse_unmodelled(trafo)
    cells: dict[str, Any] = {column: trafo.number(column) for column in (*_RATINGS, "shift_degree", "parallel")}
    if cells["i0_percent"] < 0:  # nets converted from MATPOWER have it, for a branch's charging
        cells["i0_percent"] = abs(cells["i0_percent"])
        builder.remark("The sign of a negative i0_percent is dropped, as in runpp: {}.", trafo.name)
    cells |= builder.ends(trafo, "hv", "lv")
    cells |= _tap_cells(builder, trafo)
    if builder.is_three_phase:
        cells |= _three_phase_cells(builder, trafo)
    builder.add("trafo", trafo, **cells)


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
    changer_type = _changer_type(builder, trafo)
    side = trafo.cells.get("tap_side")
    if changer_type is None or side is None or "tap_neutral" not in trafo.cells:
        builder.remark("The tap has no type, side or neutral, so it is ignored, as in runpp: {}.", trafo.name)
        return {}
    if changer_type not in _CHANGER_TYPES or side not in ("hv", "lv"):
        spellings = f"type is not exactly {', '.join(_CHANGER_TYPES)} or its side not exactly hv or lv"
        builder.remark(f"The tap is ignored, as in runpp, since its {spellings}: {{}}.", trafo.name)
        return {}
    numbers = {column: trafo.number(column, 0.0) for column in _TAP_NUMBERS}
    return {**numbers, "tap_side": side, "tap_changer_type": changer_type}


def _changer_type(builder: Builder, trafo: Element) -> str | None:
    """The flag of pandapower 2 counts only where the column that replaced it is absent."""
    if "tap_changer_type" in trafo.columns:
        return trafo.cells.get("tap_changer_type")
    # On opening a file of version 2, pandapower 3 tells the type from the steps alone.
    has_only_angle = trafo.number("tap_step_degree", 0.0) and not trafo.number("tap_step_percent", 0.0)
    by_steps = "Ideal" if has_only_angle else "Ratio"
    if "tap_phase_shifter" not in trafo.columns:
        return by_steps if builder.data.is_file_of_version_2 else None
    by_flag = "Ideal" if trafo.flag("tap_phase_shifter", False) else "Ratio"
    if builder.data.is_file_of_version_2 and by_flag != by_steps:
        note = "tap_phase_shifter counts, as in pandapower 2; version 3 drops it on opening the file, and differs: {}."
        builder.remark(note, trafo.name)
    return by_flag


def _three_phase_cells(builder: Builder, trafo: Element) -> dict[str, Any]:
    """The vector group, and the zero-sequence data if a winding is earthed."""
    group = _vector_group(builder, trafo)
    if not any(side.endswith("n") for side in connections(group)):
        return {"vector_group": group}
    has_neutral_impedance = trafo.number("rn_ohm", 0.0) or trafo.number("xn_ohm", 0.0)
    trafo.refuse_if(has_neutral_impedance, "an impedance in the neutral (rn_ohm, xn_ohm)")

    if not {"vk0_percent", "vkr0_percent", "mag0_percent"} <= trafo.cells.keys():
        note = "Blank zero-sequence data are taken as the positive sequence's, with no magnetising branch: {}."
        builder.remark(note, trafo.name)
    if group == "Yzn":
        note = "A zigzag winding's zero-sequence impedance is vk0_percent, where runpp_3ph takes another: {}."
        builder.remark(note, trafo.name)
    if group == "YNyn" and trafo.number("shift_degree") % 180 in (60, 120):
        note = "The zero sequence passes a YNyn as its windings pass it, where runpp_3ph turns it by shift_degree: {}."
        builder.remark(note, trafo.name)

    cells: dict[str, Any] = {"vector_group": group}
    for column in ("vk0_percent", "vkr0_percent"):
        cells[column] = trafo.number(column, 0.0) or None  # to runpp_3ph, 0 means the positive sequence's
    for column in ("mag0_percent", "mag0_rx", "si0_hv_partial"):
        if column in trafo.cells:
            cells[column] = trafo.number(column)
    return cells


def _vector_group(builder: Builder, trafo: Element) -> VectorGroup:
    """The standard types name it with a clock number, as in Dyn5, but the shift is always shift_degree."""
    if "vector_group" not in trafo.cells:
        raise ElementFault("it is blank, and three phases need it, as in 'Dyn'", "vector_group")
    try:
        group = parse_vector_group(trafo.cells["vector_group"])
    except ValueError as error:
        raise ElementFault(error, "vector_group") from error
    if group.shift_degree not in (None, trafo.number("shift_degree") % 360):
        note = "The shift is shift_degree, as in runpp, though the vector group's clock number gives another: {}."
        builder.remark(note, trafo.name)
    return group.name
