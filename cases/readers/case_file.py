"""Case files: one TOML document, with the table files and the network that it names."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..builtin import builtin_path, list_cases
from ..errors import InputError, check_format, suggest
from ..model import TABLES, Case, stated
from .assembly import Draft, assemble
from .cells import parse_id, parse_number
from .files import read_toml
from .rows import Network, Row, is_per_phase, spellings
from .table import NO_HEADER, Table, column_key, is_free_text, read_tables

FORMAT = 1
MAX_NESTING = 8
_NUMBERS = ("f_hz", "base_mva", "vn_kv", "load_scale")
_CHOICES = {"q_droop_voltage": ("local", "shared"), "phases": (1, 3), "fitted": (False, True)}
_TEXTS = ("name", "title", "source")
_KEYS = ("format", "network", "reference_bus", "assumptions", *_NUMBERS, *_CHOICES, *_TEXTS, *TABLES)
_SHEET_NAMES = {f"{table}{plural}": table for table in TABLES for plural in ("", "s", "es")}

CaseLike = Case | str | os.PathLike[str] | Mapping[str, Any]


def load_case(source: CaseLike) -> Case:
    """A built-in case by name, a case file by path, or a dict with the keys of a case file.

    In a dict, ``network`` may be a live pandapower net. Raises ``InputError`` with every problem found.
    """
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        if hasattr(source.get("bus"), "columns"):
            raise InputError('a pandapower net is not yet a case; pass {"network": net, "dg": [...]}')
        return _read({"format": FORMAT, **source}, Draft(str(source.get("name", "case")), {"name": "case"}), Path(), 0)
    path = locate(source, Path())
    if path.suffix.lower() in (".m", ".mat", ".json", ".xlsx", ".csv"):
        raise InputError(f'{path}: a case is a TOML file; in one, write network = "{path.name}" and your dg rows')
    return _read_file(path, {}, 0)


def locate(name: str | os.PathLike[str], folder: Path) -> Path:
    """The file of a built-in case, or else the path taken from ``folder``."""
    if isinstance(name, str) and name in list_cases():
        return builtin_path(name)
    path = _beside(folder, name)
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on an overlong name)
        raise InputError(f"'{name}' is neither a file nor a built-in case{suggest(name, list_cases())}")
    return path


def _beside(folder: Path, name: str | os.PathLike[str]) -> Path:
    return folder / os.fspath(name).replace("\\", "/")  # a case file written on Windows opens anywhere


def _read_file(path: Path, defaults: dict[str, Any], depth: int, with_units: bool = True) -> Case:
    if depth > MAX_NESTING:
        raise InputError(f"{path}: its network leads back to itself")
    draft = Draft(str(path), {"name": path.stem})
    document = defaults | read_toml(path, draft.notes)
    if not with_units:  # the generators of a pandapower or MATPOWER network are in no dg table, and stay
        if document.get("dg"):
            draft.notes.append(f"The droop units of {path.stem} are replaced by this file's dg table.")
        document["dg"] = []
    return _read(document, draft, path.parent, depth)


def _read(document: Mapping[str, Any], draft: Draft, folder: Path, depth: int) -> Case:
    _read_settings(document, draft)
    unread: list[str] = []
    for table in TABLES:
        with _collecting(unread):
            draft.tables[table] = _rows(table, document.get(table, []), draft, folder)
    _settle_phases(draft, [row for rows in draft.tables.values() for row in rows])
    if "network" in document:
        with _collecting(unread):
            _adopt(_network(document["network"], draft, folder, "dg" not in document, depth), draft)
    if unread:  # with a table missing, the rules would only report its absence in many ways
        raise InputError(*draft.problems, *unread)
    for key in ("f_hz", "base_mva"):
        if key not in draft.settings:
            draft.problems.append(f"{draft.place}: {key} is missing")
            draft.settings[key] = 1.0
    return assemble(draft, is_network_only=depth > 0)


@contextmanager
def _collecting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems += error.problems


def _read_settings(document: Mapping[str, Any], draft: Draft) -> None:
    if "format" in document:
        check_format(document["format"], FORMAT, draft.place)
    else:
        draft.problems.append(f"{draft.place}: the line 'format = {FORMAT}' is missing")
    for key, value in document.items():
        if key not in _KEYS:
            draft.problems.append(f"{draft.place}: unknown key '{key}'{suggest(key, _KEYS)}")
        elif key not in ("format", "network", *TABLES):
            try:
                draft.settings[key] = _setting(key, value)
            except ValueError as error:
                draft.problems.append(f"{draft.place}: {key}: {error}")
                if key in _NUMBERS:
                    draft.settings[key] = 1.0  # stands in, so that it is not reported as missing too


def _setting(key: str, value: Any) -> Any:
    if key in _NUMBERS:
        if (number := parse_number(value)) < 0 or (number == 0 and key != "load_scale"):
            raise ValueError(f"it must be positive, not {value!r}")
        return number
    if key in _CHOICES:
        if value not in _CHOICES[key]:
            raise ValueError(f"it must be {' or '.join(map(repr, _CHOICES[key]))}, not {value!r}")
        return _CHOICES[key][_CHOICES[key].index(value)]
    if key in _TEXTS:
        if not isinstance(value, str) or (
            key == "name" and not (value.strip() and value.replace("\xa0", " ").isprintable())
        ):
            raise ValueError(f"it must be text{', on one line' * (key == 'name')}, not {value!r}")
        return value
    if key == "assumptions":
        return tuple(map(str, value if isinstance(value, list | tuple) else [value]))
    return parse_id(value)


def _settle_phases(draft: Draft, rows: list[Row]) -> None:
    """A case is three-phase if it says so, or if any row speaks of phases."""
    if row := next(filter(is_per_phase, rows), None):
        if draft.settings.get("phases") == 1:
            draft.problems.append(f"{row.place}: this row has per-phase data, but the file says phases = 1")
        draft.settings["phases"] = 3


def _rows(table: str, given: Any, draft: Draft, folder: Path) -> list[Row]:
    if isinstance(given, list | tuple) and all(isinstance(cells, Mapping) for cells in given):
        return [Row(f"{draft.place}: {table} row {k}", cells) for k, cells in enumerate(given, 1)]
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{draft.place}: {table} must be a list of rows, or the name of a CSV or xlsx file")
    path, known = _beside(folder, given), spellings(table)
    sheet = _sheet_for(table, read_tables(path, known.__contains__, draft.notes), path, draft.notes)
    for key, written in sheet.headers.items():
        if key not in known and not is_free_text(key):
            draft.problems.append(f"{sheet.place}: unknown column '{written}'{suggest(key, known)}")
    draft.problems += [
        f"{sheet.place}, row {number}, column {key}: it is part of a merged cell; unmerge it, and fill each cell"
        for number, key in sheet.covered
        if key in known
    ]
    if not sheet.rows:
        draft.notes.append(f"The {table} table in {path.name} has no rows.")
    return [Row(f"{sheet.place}, row {number}", cells, sheet) for number, cells in sheet.rows]


def _sheet_for(table: str, sheets: dict[str, Table | None], path: Path, notes: list[str]) -> Table:
    """The sheet named for the table, or else the only one with known columns that is not named for another."""
    owner = {title: _SHEET_NAMES.get(column_key(title)) for title in sheets}
    named = [title for title in sheets if owner[title] == table]
    titles = named or [title for title, sheet in sheets.items() if sheet and sheet.headers and not owner[title]]
    if len(titles) != 1:
        raise InputError(f"{path}: it is not clear which of the sheets {', '.join(sheets)} to read; name one '{table}'")
    if (sheet := sheets[titles[0]]) is None:
        raise InputError(f"{path}, sheet {titles[0]}: {NO_HEADER}")
    if not named and None in sheets.values():
        notes.append(f"The {table} table is sheet {titles[0]} of {path.name}: no other sheet has its columns.")
    return sheet


def _network(given: Any, draft: Draft, folder: Path, with_units: bool, depth: int) -> Network:
    from .matpower import network as matpower
    from .pandapower import network as pandapower_net

    settings, is_three_phase = draft.settings, draft.settings.get("phases") == 3
    if isinstance(given, Mapping):
        return _from_outside(pandapower_net.from_live(given, is_three_phase), draft)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{draft.place}: network must name a file or a built-in case")
    path = locate(given, folder)
    match path.suffix.lower():
        case ".toml":
            case = _read_file(path, {"phases": 3} if is_three_phase else {}, depth + 1, with_units)
            return _from_case(case, draft, with_units)
        case ".m" | ".mat":
            return _from_outside(matpower.read(path, settings.get("f_hz"), settings.get("vn_kv")), draft)
        case ".json" | ".xlsx":
            return _from_outside(pandapower_net.read(path, is_three_phase), draft)
    raise InputError(f"{path}: a network is a .toml, MATPOWER (.m, .mat) or pandapower (.json, .xlsx) file")


def _from_outside(network: Network, draft: Draft) -> Network:
    """Another tool's power base is rarely the one that the user's gains were chosen on."""
    gains = (row.cells.get(key) for row in draft.tables.get("dg", []) for key in ("mp_pu", "nq_pu"))
    if "base_mva" not in draft.settings and any(gains):
        network.notes.append(
            f"Per-unit gains are taken on the network's base of {network.base_mva:g} MVA. Set base_mva to change it."
        )
    return network


def _from_case(case: Case, draft: Draft, with_units: bool) -> Network:
    """Another case as the network. Its droop units and their settings come too, unless there are new ones."""
    network, settings = Network(case.base_mva, case.f_hz, notes=list(case.notes)), draft.settings
    settings.setdefault("fitted", case.fitted)
    if settings.setdefault("phases", case.phases) < case.phases:
        draft.problems.append(f"{draft.place}: the network {case.name} is three-phase, but the file says phases = 1")
    if with_units and case.dg:
        settings.setdefault("reference_bus", case.reference_bus)
        settings.setdefault("q_droop_voltage", case.q_droop_voltage)
        case = case.rebased(settings.get("base_mva", case.base_mva))
    for table in TABLES:
        for row in getattr(case, table):
            network.add(table, f"{case.name}: {table} {row.id}", **written_form(table, row))
    return network


def _adopt(network: Network, draft: Draft) -> None:
    draft.network = network
    draft.notes += network.notes
    draft.settings.setdefault("base_mva", network.base_mva)
    if (f_hz := draft.settings.setdefault("f_hz", network.f_hz)) != network.f_hz:
        draft.notes.append(f"The network is for {network.f_hz:g} Hz. Its ohms are kept, and it runs at {f_hz:g} Hz.")


def written_form(table: str, row: Any) -> dict[str, Any]:
    """The cells that a case file needs for a row of the model."""
    cells = stated(row)
    if table == "line":
        cells |= {f"{x}_ohm": getattr(row, f"{x}_ohm") for x in "rx" if f"{x}_matrix_ohm" not in cells}
    return cells
