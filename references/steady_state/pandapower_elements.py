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
_TRAFO_COLUMNS = (
    "sn_mva",
    "vn_hv_kv",
    "vn_lv_kv",
    "vkr_percent",
    "vk_percent",
    "pfe_kw",
    "i0_percent",
    "shift_degree",
    "tap_neutral",
    "tap_step_percent",
    "tap_step_degree",
    "tap_changer_type",
    "parallel",
)
UNRATED_KA = 99999.0
# runpp cannot balance a bus beside a nearly zero impedance, so a line across which the whole load
# would drop less than this, in pu, is a closed switch to it.
NEGLIGIBLE_DROP = 2e-9
VOLTAGE_ROUNDING_PU = 4e-15  # about twenty times the precision of a float
TIGHTEST_TOLERANCE = 1e-12
MAX_RUNPP_ITERATIONS = 15


def is_short(case: Case, line: Line) -> bool:
    """Whether a line's impedance is too small for runpp, which is then given a closed switch."""
    return _drop(case, line.r_ohm, line.x_ohm, case.vn_kv[line.from_bus]) < NEGLIGIBLE_DROP


def _drop(case: Case, r_ohm: float, x_ohm: float, vn_kv: float) -> float:
    """The voltage in pu that the whole load would drop across an impedance."""
    return math.hypot(r_ohm, x_ohm) * case.total_load_mva / vn_kv**2


def runpp_tolerance(case: Case) -> float:
    """The least mismatch, as a share of the load, that rounding beside the smallest impedance allows."""
    drops = []
    for line in case.line:
        if not is_short(case, line):
            drops.append(_drop(case, line.r_ohm, line.x_ohm, case.vn_kv[line.from_bus]))
    for unit in case.dg:
        if unit.is_coupled:
            drops.append(_drop(case, unit.r_ohm, unit.x_ohm, case.vn_kv[unit.bus]))
    for trafo in case.trafo:
        drops.append(abs(trafo.vk_percent) / 100 * case.total_load_mva / (trafo.sn_mva * trafo.parallel))
    return max(TIGHTEST_TOLERANCE, VOLTAGE_ROUNDING_PU / min(drops, default=1))


def create_lines(net: Any, lines: Sequence[Line], ends: Ends) -> None:
    """Add lines to a net, between the given buses of the net. Each is 1 km long."""
    if not lines:
        return
    columns: dict[str, Any] = {}
    for name in _LINE_COLUMNS:
        columns[f"{name}_per_km"] = [getattr(line, name) for line in lines]
    columns["max_i_ka"] = [min(line.max_i_ka, UNRATED_KA) for line in lines]
    columns["name"] = [str(line.id) for line in lines]
    from_buses, to_buses = np.transpose(ends).tolist()
    pp.create_lines_from_parameters(net, from_buses, to_buses, length_km=1.0, **columns)


def create_trafos(net: Any, trafos: Sequence[Trafo], ends: Ends) -> None:
    """Add transformers to a net, between the given buses of the net."""
    if not trafos:
        return
    columns: dict[str, Any] = {}
    for name in _TRAFO_COLUMNS:
        columns[name] = [getattr(trafo, name) for trafo in trafos]
    columns["tap_side"] = [trafo.tap_side or "hv" for trafo in trafos]
    columns["tap_pos"] = [trafo.tap_neutral if trafo.tap_pos is None else trafo.tap_pos for trafo in trafos]
    columns["name"] = [str(trafo.id) for trafo in trafos]
    hv_buses, lv_buses = np.transpose(ends).tolist()
    pp.create_transformers_from_parameters(net, hv_buses, lv_buses, **columns)


def set_frequency(net: Any, nominal_lines: Any, nominal_trafos: Any, f_hz: float, w: float) -> None:
    """Move a net to ``f_hz``, which is ``w`` times the frequency of the two nominal tables.

    pandapower's own f_hz scales line charging only.
    """
    net.f_hz = f_hz
    net.line["x_ohm_per_km"] = nominal_lines.x_ohm_per_km * w
    if len(nominal_trafos) == 0:
        return
    trafo = nominal_trafos
    leakage_percent = np.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2)
    iron_percent = trafo.pfe_kw / 10 / trafo.sn_mva
    magnetising_percent = np.sqrt(np.maximum(trafo.i0_percent**2 - iron_percent**2, 0))
    net.trafo["vk_percent"] = np.copysign(np.hypot(trafo.vkr_percent, leakage_percent * w), trafo.vk_percent)
    net.trafo["i0_percent"] = np.hypot(iron_percent, magnetising_percent / w)


def run_from(net: Any, vm_pu: np.ndarray, va_degree: np.ndarray, tolerance: float) -> bool:
    """Run ``runpp`` from the given voltages, and say whether it converged.

    Its default start fails on a line without reactance, and a flat one across a large phase shift.
    """
    start: dict[str, Any] = {"init_vm_pu": vm_pu, "init_va_degree": va_degree}
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a diverging run warns of singular matrices before it gives up
            pp.runpp(
                net,
                tolerance_mva=tolerance,
                max_iteration=MAX_RUNPP_ITERATIONS,  # pyright: ignore[reportArgumentType]
                numba=False,
                lightsim2grid=False,
                **start,
            )
    except pp.LoadflowNotConverged:
        return False
    return True
