"""Case files: one TOML document, with the table files and the network that it names."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..builtin import builtin_path, list_cases
from ..errors import InputError, suggest
from ..model import TABLES, Case, stated
from .assembly import Draft, assemble
from .files import beside, read_toml
from .rows import BUS_ID_COLUMNS, Network, is_per_phase
from .settings import FORMAT, read_settings
from .table_source import table_rows
from .units import NO_VOLTAGE_BASE

MAX_NESTING = 8
_NETWORK_SUFFIXES = (".m", ".mat", ".json", ".xlsx", ".csv", ".dss")

CaseLike = Case | str | os.PathLike[str] | Mapping[str, Any]


def load_case(source: CaseLike) -> Case:
    """Read a microgrid, and check that it is well posed.

    Args:
        source: The name of a built-in case, the path of a case file, a dict with the keys of a case file, or a
            ``Case``, which is returned as it is. In a dict, ``network`` may be a live pandapower net, and the names
            of files are taken from the current folder.

    Returns:
        The case in the model's units. Its ``notes`` say what was left out or had to be assumed.

    Raises:
        InputError: With every problem found, each naming its file, row and column.
    """
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        if hasattr(source.get("bus"), "columns"):
            raise InputError('a pandapower net is not yet a case; pass {"network": net, "dg": [...]}')
        draft = Draft(place=str(source.get("name", "case")), settings={"name": "case"})
        return _read_document({"format": FORMAT, **source}, draft, folder=Path(), depth=0)
    path = locate(source, Path())
    if path.suffix.lower() in _NETWORK_SUFFIXES:
        raise InputError(f'{path}: a case is a TOML file; in one, write network = "{path.name}" and your dg rows')
    return _read_file(path, defaults={}, depth=0)


def locate(name: str | os.PathLike[str], folder: Path) -> Path:
    """The file of a built-in case, or else the path taken from ``folder``."""
    if isinstance(name, str) and name in list_cases():
        return builtin_path(name)
    path = beside(folder, name)
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on an overlong name)
        raise InputError(f"'{name}' is neither a file nor a built-in case{suggest(name, list_cases())}")
    return path


def written_form(table: str, row: Any) -> dict[str, Any]:
    """The cells that a case file needs for a row of the model."""
    cells = stated(row)
    if table == "line" and "r_matrix_ohm" not in cells:
        cells["r_ohm"] = row.r_ohm
    if table == "line" and "x_matrix_ohm" not in cells:
        cells["x_ohm"] = row.x_ohm
    return cells


def _read_file(path: Path, defaults: dict[str, Any], depth: int, with_units: bool = True) -> Case:
    """``depth`` counts the case files that lead to this one through their ``network``."""
    if depth > MAX_NESTING:
        raise InputError(f"{path}: its network leads back to itself")
    draft = Draft(place=str(path), settings={"name": path.stem})
    document = defaults | read_toml(path, draft.notes)
    if not with_units:  # the generators of a pandapower or MATPOWER network are in no dg table, and stay
        if document.get("dg"):
            draft.notes.append(f"The droop units of {path.stem} are replaced by this file's dg table.")
        document["dg"] = []
    return _read_document(document, draft, path.parent, depth)


def _read_document(document: Mapping[str, Any], draft: Draft, folder: Path, depth: int) -> Case:
    read_settings(document, draft)
    unreadable: list[str] = []
    for table in TABLES:
        with _collecting(unreadable):
            draft.tables[table] = table_rows(table, document.get(table, []), draft, folder)
    _settle_phases(draft)
    if "network" in document:
        with _collecting(unreadable):
            network = _read_network(document["network"], draft, folder, with_units="dg" not in document, depth=depth)
            _adopt(network, draft)
    if unreadable:  # with a table missing, the rules would only report its absence in many ways
        raise InputError(*draft.problems, *unreadable)
    for key in ("f_hz", "base_mva"):
        if key not in draft.settings:
            draft.problems.append(f"{draft.place}: {key} is missing")
            draft.settings[key] = 1.0  # stands in, so that the other checks can run
    return assemble(draft, is_network_only=depth > 0)


@contextmanager
def _collecting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems += error.problems


def _settle_phases(draft: Draft) -> None:
    """A case is three-phase if it says so, or if any row speaks of phases."""
    for rows in draft.tables.values():
        for row in filter(is_per_phase, rows):
            if draft.settings.get("phases") == 1:
                draft.problems.append(f"{row.place}: this row has per-phase data, but the file says phases = 1")
            draft.settings["phases"] = 3
            return


def _read_network(given: Any, draft: Draft, folder: Path, with_units: bool, depth: int) -> Network:
    from .matpower import network as matpower
    from .pandapower import network as pandapower_net

    settings = draft.settings
    is_three_phase = settings.get("phases") == 3
    if isinstance(given, Mapping):
        return _from_other_tool(pandapower_net.from_live(given, is_three_phase), draft)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{draft.place}: network must name a file or a built-in case")
    path = locate(given, folder)
    match path.suffix.lower():
        case ".toml":
            return _from_case(_read_network_case(path, draft, depth + 1, with_units), draft, with_units)
        case ".m" | ".mat":
            return _from_other_tool(matpower.read(path, settings.get("f_hz"), settings.get("vn_kv")), draft)
        case ".json" | ".xlsx":
            return _from_other_tool(pandapower_net.read(path, is_three_phase), draft)
        case ".dss":
            return _from_other_tool(_read_opendss(path, draft), draft)
    kinds = "a .toml, MATPOWER (.m, .mat) or pandapower (.json, .xlsx) file, or an OpenDSS script (.dss)"
    raise InputError(f"{path}: a network is {kinds}")


def _read_opendss(path: Path, draft: Draft) -> Network:
    from .opendss import network as opendss

    if draft.settings.setdefault("phases", 3) == 1:
        draft.problems.append(f"{draft.place}: the network {path.name} is three-phase, but the file says phases = 1")
    # OpenDSS ignores letter case, so its buses take the spelling of the case file.
    named_buses = [draft.settings.get("reference_bus")]
    for rows in draft.tables.values():
        for row in rows:
            named_buses += [row.cells.get(column) for column in BUS_ID_COLUMNS]
    return opendss.read(path, named_buses)


def _read_network_case(path: Path, draft: Draft, depth: int, with_units: bool) -> Case:
    defaults: dict[str, Any] = {}
    if draft.settings.get("phases") == 3:
        defaults["phases"] = 3
    case = _read_file(path, defaults, depth, with_units)
    if NO_VOLTAGE_BASE in case.notes and "vn_kv" in draft.settings:  # its per-unit values are then on this voltage
        return _read_file(path, defaults | {"vn_kv": draft.settings["vn_kv"]}, depth, with_units)
    return case


def _from_other_tool(network: Network, draft: Draft) -> Network:
    """Another tool's power base is rarely the one that the user's gains were chosen on."""
    keys = set()
    for rows in draft.tables.values():
        for row in rows:
            keys.update(
                key for key, value in row.cells.items() if str(key).endswith("_pu") and str(value) not in ("0", "0.0")
            )
    keys.discard("v0_pu")
    if keys and "base_mva" not in draft.settings:
        what = "gains" if keys <= {"mp_pu", "nq_pu"} else "values"
        network.notes.append(
            f"Per-unit {what} are taken on the network's base of {network.base_mva:g} MVA. Set base_mva to change it."
        )
    return network


def _from_case(case: Case, draft: Draft, with_units: bool) -> Network:
    """Another case as the network. Its droop units and their settings come too, unless there are new ones."""
    network = Network(case.base_mva, case.f_hz, notes=list(case.notes))
    settings = draft.settings
    settings.setdefault("fitted", case.fitted)
    settings.setdefault("phases", case.phases)
    if settings["phases"] < case.phases:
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
    """Make the network the draft's, and take from it the bases that the file does not set."""
    draft.network = network
    draft.notes += network.notes
    draft.settings.setdefault("base_mva", network.base_mva)
    f_hz = draft.settings.setdefault("f_hz", network.f_hz)
    if f_hz != network.f_hz:
        draft.notes.append(f"The network is for {network.f_hz:g} Hz. Its ohms are kept, and it runs at {f_hz:g} Hz.")
