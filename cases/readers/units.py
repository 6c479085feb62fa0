"""The units in which a case file may give a column, and their conversion to the model's."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

from ..model import TABLES, Id
from ..voltage_conventions import VOLTS_PER_KV

STAND_IN_KV = 1.0
NO_VOLTAGE_BASE = f"All is per unit and vn_kv is not given, so {STAND_IN_KV:g} kV stands in. No result depends on it."
NQ_VOLTAGES = ("phase_rms", "phase_peak", "line_rms")  # what nq_v_per_var may act on
PERCENT_DROOPS = ("mp_percent", "nq_percent")

_INDUCTANCES = {"x_ohm": "l_mh", "x0_ohm": "l0_mh", "x_matrix_ohm": "l_matrix_mh"}
_PER_UNIT_ADMITTANCES = {"c_nf": "b_pu", "c0_nf": "b0_pu", "c_matrix_nf": "b_matrix_pu", "g_us": "g_pu"}
_UNIT_KEYS = {  # the further keys of the dg table
    "mp_hz_per_mw": "mp_pu",
    "mp_rad_s_per_w": "mp_pu",
    "mp_percent": "mp_pu",
    "nq_v_per_var": "nq_pu",
    "nq_percent": "nq_pu",
    "nq_voltage": "nq_voltage",
    "sn_mva": "sn_mva",
    "sn_kva": "sn_mva",
}


@dataclass(frozen=True)
class Bases:
    """What the conversions rest on."""

    f_hz: float
    base_mva: float
    vn_kv: Mapping[Id, float]

    def kv_of(self, cells: Mapping[str, Any]) -> float:
        """The nominal voltage at a row's bus. An unknown bus is reported elsewhere."""
        bus = cells.get("bus", cells.get("from_bus", ""))
        return self.vn_kv.get(bus, STAND_IN_KV)


@cache
def spellings(table: str) -> dict[str, str]:
    """Every key that a table accepts, with the model's column that it gives."""
    columns = [column.name for column in fields(TABLES[table])]
    keys = {column: column for column in columns}
    keys["in_service"] = "in_service"
    for column in columns:
        if column.endswith(("_mw", "_mvar", "_mva")):
            keys[re.sub("_m(?=w$|var?$)", "_k", column)] = column
        if column in _INDUCTANCES:
            keys[_INDUCTANCES[column]] = column
        if column.endswith(("_mw", "_mvar", "_ohm")):
            keys[column.rpartition("_")[0] + "_pu"] = column
        if column in _PER_UNIT_ADMITTANCES:
            keys[_PER_UNIT_ADMITTANCES[column]] = column
    if table == "dg":
        keys |= _UNIT_KEYS
    return keys


def needs_voltage_base(key: str) -> bool:
    """Whether a key is in a unit that means nothing without a nominal voltage."""
    return key.endswith(("_ohm", "_mh", "_nf", "_uf", "_us", "_kv", "_ka", "_v_per_var"))


def to_model_unit(key: str, column: str, cells: Mapping[str, Any], bases: Bases) -> Any:
    """The cell ``key`` of a row, in the unit of the model's ``column``."""
    value = cells[key]
    if key.endswith(("_kw", "_kvar", "_kva")):
        return value / 1000
    if key.endswith("_mh"):
        return _times(value, math.tau * bases.f_hz / 1000)
    if key.endswith("_pu"):
        return _times(value, _one_per_unit(column, bases.kv_of(cells), bases))
    if key in PERCENT_DROOPS:  # the drop at the unit's rated power
        return value / 100 * bases.base_mva / _rating_mva(cells)
    if key == "mp_hz_per_mw":
        return value * bases.base_mva / bases.f_hz
    if key == "mp_rad_s_per_w":
        return value * bases.base_mva * 1e6 / (math.tau * bases.f_hz)
    base_volts = bases.kv_of(cells) * VOLTS_PER_KV.get(cells.get("nq_voltage", ""), 1.0)  # for nq_v_per_var
    return value * bases.base_mva * 1e6 / base_volts


def _one_per_unit(column: str, vn_kv: float, bases: Bases) -> float:
    """One per unit, in the unit of a column."""
    base_ohm = vn_kv**2 / bases.base_mva
    if column.endswith("_ohm"):
        return base_ohm
    if column.endswith("_nf"):
        return 1e9 / (math.tau * bases.f_hz * base_ohm)
    if column.endswith("_us"):
        return 1e6 / base_ohm
    return bases.base_mva


def _rating_mva(cells: Mapping[str, Any]) -> float:
    """A unit's rating. One that is missing or not positive is reported elsewhere; 1 stands in for it."""
    rating = cells.get("sn_mva") or (cells.get("sn_kva") or 0) / 1000
    return rating if rating > 0 else 1.0


def _times(value: Any, factor: float) -> Any:
    """A number or a matrix, times a factor."""
    if isinstance(value, tuple):
        return tuple(_times(part, factor) for part in value)
    return value * factor
