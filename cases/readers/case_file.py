"""Case files: one TOML document, with the table files and the network that it names."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..builtin import builtin_path, list_cases
from ..errors import InputError, check_format, suggest
from ..model import TABLES, Case, stated
from .assembly import assemble
from .files import read_toml
from .rows import Network, Row, parse_id, parse_number, spellings
from .table import read_tables

FORMAT = 1
MAX_NESTING = 8
_NUMBERS = ("f_hz", "base_mva", "vn_kv", "load_scale")
_CHOICES = {"q_droop_voltage": ("local", "shared"), "phases": (1, 3), "fitted": (False, True)}
_TEXTS = ("name", "title", "source")
_KEYS = ("format", "network", "reference_bus", "assumptions", *_NUMBERS, *_CHOICES, *_TEXTS, *TABLES)

CaseLike = Case | str | os.PathLike[str] | Mapping[str, Any]


def load_case(source: CaseLike) -> Case:
    """A built-in case by name, a case file by path, or a dict with the keys of a case file.

    In a dict, ``network`` may be a live pandapower net. Raises ``InputError`` with every problem found.
    """
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        return _read({"format": FORMAT, **source}, Path(str(source.get("name", "case"))), Path(), [])
    path = locate(source, Path())
    if path.suffix.lower() in (".m", ".mat", ".json", ".xlsx", ".csv"):
        raise InputError(f'{path}: a case is a TOML file; in one, write network = "{path.name}" and your dg rows')
    return _read_file(path, 0)


def locate(name: str | os.PathLike[str], folder: Path) -> Path:
    """The file of a built-in case, or else the path taken from ``folder``."""
    if isinstance(name, str) and name in list_cases():
        return builtin_path(name)
    path = folder / str(name).replace("\\", "/")
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on an overlong name)
        raise InputError(f"'{name}' is neither a file nor a built-in case{suggest(name, list_cases())}")
    return path


def _read_file(path: Path, depth: int) -> Case:
    if depth > MAX_NESTING:
        raise InputError(f"{path}: its network leads back to itself")
    notes: list[str] = []
    return _read(read_toml(path, notes), path, path.parent, notes, depth)


def _read(document: Mapping[str, Any], place: Path, folder: Path, notes: list[str], depth: int = 0) -> Case:
    problems = [f"{place}: unknown key '{key}'{suggest(key, _KEYS)}" for key in document if key not in _KEYS]
    if "format" in document:
        check_format(document["format"], FORMAT, place)
    else:
        problems.append(f"{place}: the line 'format = {FORMAT}' is missing")
    settings = {"name": place.stem} | _settings(document, place, problems)
    tables, network, whole = {}, None, True
    for table in (*TABLES, "network"):
        try:
            if table != "network":
                tables[table] = _rows(table, document.get(table, []), place, folder, notes, problems)
            elif "network" in document:
                network = _network(document["network"], place, folder, settings, "dg" not in document, depth)
        except InputError as error:
            problems += error.problems
            whole = False
    if not whole:
        raise InputError(*problems)
    for key in ("f_hz", "base_mva"):
        if key not in document and network is None:
            problems.append(f"{place}: {key} is missing")
        settings.setdefault(key, getattr(network, key, 1.0))
    return assemble(str(place), settings, tables, network, notes, problems, is_network_only=depth > 0)


def _settings(document: Mapping[str, Any], place: Path, problems: list[str]) -> dict[str, Any]:
    settings = {}
    for key, value in document.items():
        try:
            if key in _NUMBERS:
                settings[key] = 1.0  # stands in for a bad value, so that it is reported only once
                if (number := parse_number(value)) < 0 or (number == 0 and key != "load_scale"):
                    raise ValueError(f"it must be positive, not {value!r}")
                settings[key] = number
            elif key == "reference_bus":
                settings[key] = parse_id(value)
            elif key in _CHOICES:
                if value not in _CHOICES[key]:
                    raise ValueError(f"it must be {' or '.join(map(repr, _CHOICES[key]))}, not {value!r}")
                settings[key] = _CHOICES[key][_CHOICES[key].index(value)]
            elif key in _TEXTS:
                if not isinstance(value, str) or (key == "name" and not (value.strip() and value.isprintable())):
                    raise ValueError(f"it must be text{', on one line' * (key == 'name')}, not {value!r}")
                settings[key] = value
            elif key == "assumptions":
                settings[key] = tuple(map(str, value if isinstance(value, list | tuple) else [value]))
        except ValueError as error:
            problems.append(f"{place}: {key}: {error}")
    return settings


def _rows(table: str, given: Any, place: Path, folder: Path, notes: list[str], problems: list[str]) -> list[Row]:
    if isinstance(given, list | tuple) and all(isinstance(cells, Mapping) for cells in given):
        return [Row(f"{place}: {table} row {k}", cells) for k, cells in enumerate(given, 1)]
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{place}: {table} must be a list of rows, or the name of a CSV or xlsx file")
    path, known = folder / str(given).replace("\\", "/"), spellings(table)
    sheets = read_tables(path, known.__contains__, notes)
    named = [sheet for title, sheet in sheets.items() if title.strip().lower() in (table, f"{table}s", f"{table}es")]
    if len(candidates := named or list(sheets.values())) > 1:
        raise InputError(f"{path}: sheets {', '.join(sheets)} could each be the {table} table; name one '{table}'")
    sheet = candidates[0]
    unknown = [(key, written) for key, written in sheet.headers.items() if key not in known]
    problems += [f"{sheet.place}: unknown column '{written}'{suggest(key, known)}" for key, written in unknown]
    return [Row(f"{sheet.place}, row {number}", cells, sheet) for number, cells in sheet.rows]


def _network(given: Any, place: Path, folder: Path, settings: dict[str, Any], with_units: bool, depth: int) -> Network:
    from . import matpower, pandapower_net

    if isinstance(given, Mapping):
        return pandapower_net.from_live(given)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{place}: network must name a file or a built-in case")
    path = locate(given, folder)
    match path.suffix.lower():
        case ".toml":
            return _from_case(_read_file(path, depth + 1), settings, with_units)
        case ".m" | ".mat":
            return matpower.read(path, settings.get("f_hz"), settings.get("vn_kv"))
        case ".json" | ".xlsx":
            return pandapower_net.read(path)
    raise InputError(f"{path}: a network is a .toml, MATPOWER (.m, .mat) or pandapower (.json, .xlsx) file")


def _from_case(case: Case, settings: dict[str, Any], with_units: bool) -> Network:
    """Another case as the network. Its droop units and their settings come too, unless there are new ones."""
    network = Network(case.base_mva, case.f_hz, notes=list(case.notes))
    settings.setdefault("phases", case.phases if case.phases == 3 else None)
    if with_units and case.dg:
        settings.setdefault("reference_bus", case.reference_bus)
        settings.setdefault("q_droop_voltage", case.q_droop_voltage)
        case = case.rebased(settings.get("base_mva", case.base_mva))
    elif case.dg:
        network.notes.append(f"The droop units of {case.name} are replaced by this file's dg table.")
        case = replace(case, dg=())
    for table in TABLES:
        for row in getattr(case, table):
            network.add(table, f"{case.name}: {table} {row.id}", **written_form(table, row))
    return network


def written_form(table: str, row: Any) -> dict[str, Any]:
    """The cells that a case file needs for a row of the model."""
    cells = stated(row)
    if table == "line":
        cells |= {f"{x}_ohm": getattr(row, f"{x}_ohm") for x in "rx" if f"{x}_matrix_ohm" not in cells}
    return cells
