"""A case's lines and transformers as pandapower elements."""

import math
from collections.abc import Sequence
from typing import Any

import pandapower as pp

from ..cases.model import Line, Trafo

Ends = Sequence[tuple[int, int]]
_TRAFO_COLUMNS = ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vkr_percent", "vk_percent", "pfe_kw", "i0_percent", "shift_degree")
_TAP_COLUMNS = ("tap_neutral", "tap_step_percent", "tap_step_degree", "tap_changer_type", "parallel")
UNRATED_KA = 99999.0


def create_lines(net: Any, lines: Sequence[Line], ends: Ends) -> None:
    if lines:
        per_km: Any = {
            f"{name}_per_km": [getattr(x, name) for x in lines] for name in ("r_ohm", "x_ohm", "c_nf", "g_us")
        }
        ratings = [min(x.max_i_ka, UNRATED_KA) for x in lines]
        from_buses, to_buses = map(list, zip(*ends, strict=True))
        pp.create_lines_from_parameters(net, from_buses, to_buses, length_km=1.0, max_i_ka=ratings, **per_km)
        net.line["name"] = [str(x.id) for x in lines]


def create_trafos(net: Any, trafos: Sequence[Trafo], ends: Ends) -> None:
    if trafos:
        columns: Any = {name: [getattr(x, name) for x in trafos] for name in _TRAFO_COLUMNS}
        hv_buses, lv_buses = map(list, zip(*ends, strict=True))
        pp.create_transformers_from_parameters(net, hv_buses, lv_buses, **columns)
        for name in _TAP_COLUMNS:
            net.trafo[name] = [getattr(x, name) for x in trafos]
        net.trafo["tap_side"] = [x.tap_side or "hv" for x in trafos]
        net.trafo["tap_pos"] = [x.tap_neutral if x.tap_pos is None else x.tap_pos for x in trafos]
        net.trafo["name"] = [str(x.id) for x in trafos]


def retune(net: Any, nominal_x_ohm: Sequence[float], trafos: Sequence[Trafo], f_hz: float, w: float) -> None:
    """Move a net to the frequency ``f_hz``, ``w`` times nominal. pandapower's own f_hz scales line charging only."""
    net.f_hz = f_hz
    net.line["x_ohm_per_km"] = [x * w for x in nominal_x_ohm]
    if trafos:
        leakage = [math.sqrt(x.vk_percent**2 - x.vkr_percent**2) * w for x in trafos]
        iron = [x.pfe_kw / 10 / x.sn_mva for x in trafos]
        magnetising = [math.sqrt(max(x.i0_percent**2 - fe**2, 0)) / w for x, fe in zip(trafos, iron, strict=True)]
        net.trafo["vk_percent"] = [
            math.copysign(math.hypot(x.vkr_percent, vkx), x.vk_percent) for x, vkx in zip(trafos, leakage, strict=True)
        ]
        net.trafo["i0_percent"] = list(map(math.hypot, iron, magnetising))
