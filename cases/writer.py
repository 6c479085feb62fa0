"""Writes a case as a case file, or as the flat per-unit JSON that an outside program reads."""

import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from .features import FEATURES
from .model import TABLES, Case
from .readers.case_file import FORMAT, written_form

FLAT_FORMAT = 1
FLAT_INFINITY = 1e30  # JSON has no infinity
# Fields that are written only for a case with one of these opt-in features, so that older programs never meet them.
OPT_IN_FIELDS = {
    "rv": ("virtual-impedance",),
    "xv": ("virtual-impedance",),
    "is_three_wire": ("three-wire-units",),
    "conductor": ("three-phase-switches",),
    "trafo": ("three-phase-transformers", "single-phase-transformers"),
    "unearthed": ("unearthed",),
}


def save_case(case: Case, path: str | os.PathLike[str]) -> None:
    """Write one self-contained case file, from which ``load_case`` gives the same case again.

    Args:
        case: The microgrid.
        path: The TOML file to write. One that exists is replaced.

    Raises:
        OSError: If the file cannot be written.
    """
    Path(path).write_text(case_toml(case), encoding="utf-8")


def case_toml(case: Case) -> str:
    """The text of the case's file."""
    description = {
        "format": FORMAT,
        "name": case.name,
        "title": case.title,
        "source": case.source,
        "assumptions": list(case.assumptions),
        "fitted": case.fitted,
    }
    settings = {key: value for key, value in description.items() if value}
    settings["f_hz"] = case.f_hz
    settings["base_mva"] = case.base_mva
    settings["reference_bus"] = case.reference_bus
    settings["q_droop_voltage"] = case.q_droop_voltage
    if case.phases == 3:
        settings["phases"] = 3
    text = ""
    for key, value in settings.items():
        text += tomli_w.dumps({key: _plain(value)})
    for table in TABLES:
        if getattr(case, table):
            text += _table_toml(table, getattr(case, table))
    return text


def _table_toml(table: str, rows: Sequence[Any]) -> str:
    """One line to a row, which tomli_w does for short rows only."""
    text = f"\n{table} = [\n"
    for row in rows:
        cells = ", ".join(_cell_toml(key, value) for key, value in written_form(table, row).items())
        text += f"  {{ {cells} }},\n"
    return text + "]\n"


def _cell_toml(key: str, value: Any) -> str:
    if isinstance(value, tuple):
        return f"{key} = {np.array(value, dtype=float).tolist()}"
    return tomli_w.dumps({key: _plain(value)}).strip()


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return value


def flat_case(case: Case) -> dict[str, Any]:
    """The per-unit arrays as JSON: the fields of ``PerUnit``, or of ``PerPhase`` in three phases."""
    data = {
        "format": FLAT_FORMAT,
        "name": case.name,
        "phases": case.phases,
        "f_hz": case.f_hz,
        "base_mva": case.base_mva,
        "bus_id": [bus for bus, _ in case.terminals],
        "dg_bus_id": [unit.bus for unit in case.dg],
    }
    if case.phases == 1:
        arrays = case.per_unit()
        data["va_start"] = np.angle(arrays.v_start).tolist()
    else:
        from .per_phase import to_per_phase

        arrays = to_per_phase(case)
        across = arrays.across.tocoo()
        data["bus_phase"] = [phase for _, phase in case.terminals]
        data["across"] = {"leg": across.row.tolist(), "slot": across.col.tolist(), "sign": across.data.tolist()}
        if case.trafo:
            data["va_start"] = np.angle(arrays.v_start).tolist()
    left_out = {"case", "v_start", "across"}
    for name, needing in OPT_IN_FIELDS.items():
        if not any(FEATURES[feature].is_used(case) for feature in needing):
            left_out.add(name)
    return data | _flat(arrays, left_out)


def _flat(value: Any, left_out: set[str]) -> Any:
    """A number, an array or a dataclass of them as JSON, without the fields named in ``left_out``."""
    if isinstance(value, int):
        return value
    if isinstance(value, np.ndarray):
        if value.dtype == complex:
            return {"real": np.real(value).tolist(), "imag": np.imag(value).tolist()}
        if value.dtype == float:
            value = np.clip(value, -FLAT_INFINITY, FLAT_INFINITY)
        return value.tolist()
    flat = {}
    for field in fields(value):
        if field.name not in left_out:
            flat[field.name] = _flat(getattr(value, field.name), left_out)
    return flat
