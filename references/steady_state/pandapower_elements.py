"""A case's lines and transformers as pandapower elements, at any frequency, and how ``runpp`` is called."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandapower as pp

from ...cases.model import Case, Line, Trafo

Ends = Sequence[tuple[int, int]]
_LINE_COLUMNS = ("r_ohm", "x_ohm", "c_nf", "g_us")
_TRAFO_COLUMNS = ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vkr_percent", "vk_percent", "pfe_kw", "i0_percent", "shift_degree")
_TRAFO_COLUMNS += ("tap_neutral", "tap_step_percent", "tap_step_degree", "tap_changer_type", "parallel")
UNRATED_KA = 99999.0
# runpp cannot balance a bus beside a nearly zero impedance, so a line across which the whole load
# would drop less than this, in pu, is a closed switch to it.
NEGLIGIBLE_DROP = 2e-9


def is_short(case: Case, line: Line) -> bool:
    return _drop(case, line) < NEGLIGIBLE_DROP


def _drop(case: Case, line: Line) -> float:
    return math.hypot(line.r_ohm, line.x_ohm) * case.total_load_mva / case.vn_kv[line.from_bus] ** 2


def runpp_tolerance(case: Case) -> float:
    """The least mismatch, as a share of the load, that rounding beside the smallest impedance allows."""
    load = case.total_load_mva
    drops = [_drop(case, line) for line in case.line if not is_short(case, line)]
    drops += [math.hypot(g.r_ohm, g.x_ohm) * load / case.vn_kv[g.bus] ** 2 for g in case.dg if g.is_coupled]
    drops += [abs(x.vk_percent) / 100 * load / (x.sn_mva * x.parallel) for x in case.trafo]
    return max(1e-12, 4e-15 / min(drops, default=1))


def create_lines(net: Any, lines: Sequence[Line], ends: Ends) -> None:
    if lines:
        columns: Any = {f"{name}_per_km": [getattr(x, name) for x in lines] for name in _LINE_COLUMNS}
        columns |= {"max_i_ka": [min(x.max_i_ka, UNRATED_KA) for x in lines], "name": [str(x.id) for x in lines]}
        from_buses, to_buses = map(list, zip(*ends, strict=True))
        pp.create_lines_from_parameters(net, from_buses, to_buses, length_km=1.0, **columns)


def create_trafos(net: Any, trafos: Sequence[Trafo], ends: Ends) -> None:
    if trafos:
        columns: Any = {name: [getattr(x, name) for x in trafos] for name in _TRAFO_COLUMNS}
        columns["tap_side"] = [x.tap_side or "hv" for x in trafos]
        columns["tap_pos"] = [x.tap_neutral if x.tap_pos is None else x.tap_pos for x in trafos]
        hv_buses, lv_buses = map(list, zip(*ends, strict=True))
        pp.create_transformers_from_parameters(net, hv_buses, lv_buses, name=[str(x.id) for x in trafos], **columns)


def retune(net: Any, line: Any, trafo: Any, f_hz: float, w: float) -> None:
    """Move a net to ``f_hz``, ``w`` times the frequency of the tables ``line`` and ``trafo``.

    pandapower's own f_hz scales line charging only.
    """
    net.f_hz = f_hz
    net.line["x_ohm_per_km"] = line.x_ohm_per_km * w
    if len(trafo):
        leakage = np.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2)
        iron = trafo.pfe_kw / 10 / trafo.sn_mva
        magnetising = np.sqrt(np.maximum(trafo.i0_percent**2 - iron**2, 0))
        net.trafo["vk_percent"] = np.copysign(np.hypot(trafo.vkr_percent, leakage * w), trafo.vk_percent)
        net.trafo["i0_percent"] = np.hypot(iron, magnetising / w)


def run_from(net: Any, vm_pu: np.ndarray, va_degree: np.ndarray, tolerance: float) -> bool:
    """Run ``runpp`` from the given voltages, and say whether it converged.

    Its default start fails on a line without reactance, and a flat one across a large phase shift.
    """
    options: Any = {"init_vm_pu": vm_pu, "init_va_degree": va_degree, "tolerance_mva": tolerance, "max_iteration": 15}
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a diverging run warns of singular matrices before it gives up
            pp.runpp(net, **options, numba=False, lightsim2grid=False)
    except pp.LoadflowNotConverged:
        return False
    return True
