"""Writes a case as a case file, or as the flat per-unit JSON that an outside program reads."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from .model import TABLES, Case
from .readers.case_file import FORMAT, written_form

FLAT_FORMAT = 1
FLAT_INFINITY = 1e30  # JSON has no infinity


def save_case(case: Case, path: str | os.PathLike[str]) -> None:
    """Write one self-contained case file, from which ``load_case`` gives the same case again."""
    Path(path).write_text(case_toml(case), encoding="utf-8")


def case_toml(case: Case) -> str:
    head = {"format": FORMAT, "name": case.name, "title": case.title, "source": case.source}
    head |= {"assumptions": list(case.assumptions), "fitted": case.fitted}
    head = {key: value for key, value in head.items() if value}
    head |= {"f_hz": case.f_hz, "base_mva": case.base_mva, "reference_bus": case.reference_bus}
    head |= {"q_droop_voltage": case.q_droop_voltage} | ({"phases": 3} if case.phases == 3 else {})
    text = tomli_w.dumps({key: _plain(value) for key, value in head.items()})
    for table in TABLES:
        if rows := getattr(case, table):  # one line to a row, which tomli_w does for short rows only
            cells = (", ".join(map(_pair, written_form(table, row).items())) for row in rows)
            text += f"\n{table} = [\n" + "".join(f"  {{ {row} }},\n" for row in cells) + "]\n"
    return text


def _pair(item: tuple[str, Any]) -> str:
    key, value = item
    if isinstance(value, tuple):
        return f"{key} = {np.array(value, dtype=float).tolist()}"
    return tomli_w.dumps({key: _plain(value)}).strip()


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def flat_case(case: Case) -> dict[str, Any]:
    """The per-unit arrays as JSON: the fields of ``PerUnit``, or of ``PerPhase`` in three phases."""
    data = {"format": FLAT_FORMAT, "name": case.name, "phases": case.phases, "f_hz": case.f_hz}
    data |= {"base_mva": case.base_mva, "bus_id": [bus for bus, _ in case.terminals]}
    data |= {"dg_bus_id": [unit.bus for unit in case.dg]}
    if case.phases == 1:
        arrays = case.per_unit()
        data |= {"va_start": np.angle(arrays.v_start).tolist()}
    else:
        from .per_phase import to_per_phase

        arrays = to_per_phase(case)
        across = arrays.across.tocoo()
        data |= {"bus_phase": [phase for _, phase in case.terminals]}
        data |= {"across": {"leg": across.row.tolist(), "slot": across.col.tolist(), "sign": across.data.tolist()}}
    return data | _flat(arrays)


def _flat(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return (np.clip(value, -FLAT_INFINITY, FLAT_INFINITY) if value.dtype == float else value).tolist()
    if isinstance(value, int):
        return value
    names = (field.name for field in fields(value) if field.name not in ("case", "v_start", "across"))
    return {name: _flat(getattr(value, name)) for name in names}
