"""The units in which a case file may give a column, and their conversion to the model's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

from ..model import TABLES, Id
from ..voltage_conventions import VOLTS_PER_KV

NQ_VOLTAGES = ("phase_rms", "phase_peak", "line_rms")  # what nq_v_per_var may act on
_INDUCTANCES = {"x_ohm": "l_mh", "x0_ohm": "l0_mh", "x_matrix_ohm": "l_matrix_mh"}
_GAINS = {"mp_hz_per_mw": "mp_pu", "mp_rad_s_per_w": "mp_pu", "nq_v_per_var": "nq_pu"}


@dataclass(frozen=True)
class Bases:
    """What the conversions rest on."""

    f_hz: float
    base_mva: float
    vn_kv: Mapping[Id, float]


@cache
def spellings(table: str) -> dict[str, str]:
    """Every key that a table accepts, with the model's column that it gives."""
    columns = [column.name for column in fields(TABLES[table])]
    keys = {column: column for column in columns}
    keys["in_service"] = "in_service"
    for column in columns:
        if column.endswith(("_mw", "_mvar")):
            keys[column.replace("_mw", "_kw").replace("_mvar", "_kvar")] = column
        elif column in _INDUCTANCES:
            keys[_INDUCTANCES[column]] = column
    if table == "dg":
        keys |= _GAINS
        keys["nq_voltage"] = "nq_voltage"
    return keys


def to_model_unit(key: str, cells: Mapping[str, Any], bases: Bases) -> Any:
    """The cell ``key`` of a row, in the unit of the model's column that it gives."""
    value = cells[key]
    if key.endswith(("_kw", "_kvar")):
        return value / 1000
    if key.endswith("_mh"):
        return _times(value, math.tau * bases.f_hz / 1000)
    if key == "mp_hz_per_mw":
        return value * bases.base_mva / bases.f_hz
    if key == "mp_rad_s_per_w":
        return value * bases.base_mva * 1e6 / (math.tau * bases.f_hz)
    # nq_v_per_var. An unknown bus or voltage is reported elsewhere; 1 stands in for it.
    base_volts = bases.vn_kv.get(cells.get("bus", ""), 1.0) * VOLTS_PER_KV.get(cells.get("nq_voltage", ""), 1.0)
    return value * bases.base_mva * 1e6 / base_volts


def _times(value: Any, factor: float) -> Any:
    """A number or a matrix, times a factor."""
    if isinstance(value, tuple):
        return tuple(_times(part, factor) for part in value)
    return value * factor
