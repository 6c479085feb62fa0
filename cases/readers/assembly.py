"""Joins a file's own rows and its network's into one checked case."""

from dataclasses import dataclass
from typing import Any

from .. import rules
from ..errors import InputError, listing
from ..model import TABLES, Bus, Case, Id
from ..topology import groups
from .files import check_bus_count
from .rows import BUS_COLUMNS, Bases, Network, Row, build, parse_cells

_PER_PHASE = ("r0_ohm", "x0_ohm", "l0_mh", "c0_nf", "r_matrix_ohm", "x_matrix_ohm", "l_matrix_mh", "c_matrix_nf")


@dataclass(slots=True)
class _Entry:
    row: Row
    cells: dict[str, Any]
    is_own: bool

    @property
    def buses(self) -> list[Id]:
        return [self.cells[column] for column in BUS_COLUMNS if self.cells.get(column) is not None]


Entries = dict[str, list[_Entry]]


def assemble(
    place: str,
    settings: dict[str, Any],
    tables: dict[str, list[Row]],
    network: Network | None,
    notes: list[str],
    problems: list[str],
    is_network_only: bool,
) -> Case:
    """``problems`` are those found so far; they are raised together with any that are found here."""
    notes += network.notes if network else []
    entries = {table: _entries(table, tables[table], network, problems) for table in TABLES}
    voltages = _buses(place, entries, settings, notes, problems)
    units = [e for e in entries["dg"] if e.buses and e.cells.get("in_service") is not False]
    spelled = {str(bus): bus for bus in voltages}
    reference = settings.get("reference_bus", units[0].buses[0] if units else next(iter(voltages), 0))
    reference = spelled.get(str(reference), reference)
    _drop_switched_off(entries, voltages, notes)
    if network and not is_network_only and reference in voltages:
        _drop_stranded(entries, voltages, reference, notes)

    bases = Bases(settings["f_hz"], settings["base_mva"], lambda bus: voltages.get(bus, 1.0))
    rows: dict[str, Any] = {"bus": tuple(Bus(id=bus, vn_kv=kv) for bus, kv in voltages.items())}
    places = {}
    for table in list(TABLES)[1:]:
        built = []
        for entry in entries[table]:
            row = build(
                table, entry.row, {"bus": None} | entry.cells if table == "dg" else entry.cells, bases, problems
            )
            if len(entry.buses) == (2 if table in ("line", "trafo") else 1):
                places[table, row.id] = entry.row.place
                built.append(row)
        rows[table] = tuple(built)
    described = ("name", "f_hz", "base_mva", "q_droop_voltage", "title", "source", "assumptions", "fitted")
    case = Case(
        reference_bus=reference,
        phases=_phases(entries, settings.get("phases"), problems),
        notes=tuple(dict.fromkeys(notes)),
        **{key: settings[key] for key in described if key in settings},
        **rows,
    )
    if not is_network_only:
        problems += rules.problems(case, lambda table, row: places.get((table, row.id), place) if row else place)
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return case.scaled(settings["load_scale"]) if "load_scale" in settings else case


def _entries(table: str, own: list[Row], network: Network | None, problems: list[str]) -> list[_Entry]:
    """Parsed rows, each with an id. The file's own units come first; its other rows follow the network's."""
    theirs = [
        _Entry(row, parse_cells(table, row, problems), False) for row in (network.tables[table] if network else ())
    ]
    ours = [_Entry(row, parse_cells(table, row, problems), True) for row in own]
    entries = ours + theirs if table == "dg" else theirs + ours
    taken: dict[object, _Entry] = {}
    for entry in entries:
        if (label := entry.cells.get("id")) is not None:
            key = (str(label), entry.is_own) if table == "bus" else str(label)  # own bus rows may override
            if taken.setdefault(key, entry) is not entry:
                problems.append(f"{entry.row.place}, column id: {label!r} is already the id of {taken[key].row.place}")
        elif table == "bus" and "id" not in entry.cells:
            problems.append(f"{entry.row.place}: id is missing")
    number = 0
    for position, entry in enumerate(entries, 1):
        if entry.cells.get("id") is None and table != "bus":
            number = max(number + 1, position)
            while str(number) in taken:
                number += 1
            entry.cells["id"] = number
    return entries


def _buses(
    place: str, entries: Entries, settings: dict[str, Any], notes: list[str], problems: list[str]
) -> dict[Id, float]:
    """Every bus with its nominal voltage. An id is the same whether it is written 7 or "7"."""
    entries["bus"] = [entry for entry in entries["bus"] if entry.cells.get("id") is not None]
    listed = [entry.cells["id"] for entry in entries["bus"]]
    others = [bus for entry in entries["line"] + entries["trafo"] for bus in entry.buses]
    if not listed and not others:
        others = [bus for entry in entries["dg"][:1] for bus in entry.buses]
    spelled: dict[str, Id] = {}
    for bus in listed + (sorted(others) if all(isinstance(bus, int) for bus in others) else others):
        spelled.setdefault(str(bus), bus)
    check_bus_count(place, len(spelled))
    for table, rows in entries.items():
        for entry in rows:
            for column in ("id",) if table == "bus" else BUS_COLUMNS:
                if entry.cells.get(column) is not None:
                    entry.cells[column] = spelled.get(str(entry.cells[column]), entry.cells[column])

    levels = {entry.cells.get("vn_kv") for entry in entries["bus"] if not entry.is_own}
    default = settings.get("vn_kv", next(iter(levels)) if len(levels) == 1 else None)
    if "vn_kv" in settings and len(levels) > 1:
        notes.append("The network has several voltage levels and keeps them; vn_kv applies to new buses only.")
    voltages: dict[Id, Any] = dict.fromkeys(spelled.values(), default)
    for entry in entries["bus"]:
        if (kv := entry.cells.get("vn_kv")) is not None and kv <= 0:
            problems.append(f"{entry.row.place}, column vn_kv: it must be positive, not {kv!r}")
        elif kv is not None and (entry.is_own or len(levels) > 1):
            voltages[entry.cells["id"]] = kv
    if unknown := [bus for bus, kv in voltages.items() if kv is None]:
        which = "" if len(unknown) == len(voltages) else f" for bus {listing(unknown)}"
        problems.append(f"{place}: vn_kv is missing{which}")
    return {bus: kv or 1.0 for bus, kv in voltages.items()}


def _drop_switched_off(entries: Entries, voltages: dict[Id, float], notes: list[str]) -> None:
    state = {entry.cells["id"]: entry.cells["in_service"] for entry in entries["bus"] if "in_service" in entry.cells}
    off = {bus for bus, is_on in state.items() if is_on is False}
    dropped = [f"bus {listing(bus for bus in voltages if bus in off)}"] if off else []
    for entry in entries["line"]:  # as in pandapower, a line still charges from its live end
        dead = [end for end in ("from", "to") if entry.cells.get(f"{end}_bus") in off]
        if len(dead) == 1:
            _open_at(entry, dead[0])
    for table in list(TABLES)[1:]:
        gone = [e for e in entries[table] if e.cells.get("in_service") is False or _is_cut_off(e, off)]
        if gone:
            dropped.append(f"{table} {listing(entry.cells['id'] for entry in gone)}")
            identities = set(map(id, gone))
            entries[table] = [entry for entry in entries[table] if id(entry) not in identities]
    _remove(off, entries, voltages)
    if dropped:
        notes.append(f"Switched off, and left out: {'; '.join(dropped)}.")


def _open_at(entry: _Entry, end: str) -> None:
    if entry.cells.setdefault("open_end", end) != end or not (entry.cells.get("c_nf") or entry.cells.get("g_us")):
        entry.cells["in_service"] = False


def _live_ends(entry: _Entry) -> list[Id]:
    open_column = f"{entry.cells.get('open_end')}_bus"
    return [entry.cells[c] for c in BUS_COLUMNS if c != open_column and entry.cells.get(c) is not None]


def _is_cut_off(entry: _Entry, buses: set[Id]) -> bool:
    return bool(buses) and any(bus in buses for bus in _live_ends(entry))


def _drop_stranded(entries: Entries, voltages: dict[Id, float], reference: Id, notes: list[str]) -> None:
    """Leave out the parts of a network that only the grid fed. Those that the file itself uses stay, as errors."""
    links = (ends for entry in entries["line"] + entries["trafo"] if len(ends := _live_ends(entry)) == 2)
    island = groups(voltages, ((a, b) for a, b in links))
    used = {island.get(bus) for rows in entries.values() for entry in rows if entry.is_own for bus in _live_ends(entry)}
    lost = {bus for bus in voltages if island[bus] != island[reference] and island[bus] not in used}
    if lost:
        megawatts = sum(entry.cells.get("p_mw") or 0 for entry in entries["load"] if _is_cut_off(entry, lost))
        names = listing(bus for bus in voltages if bus in lost)
        notes.append(f"Stranded, with no path to a droop unit, and left out: bus {names} ({megawatts:.6g} MW of load).")
        for table in list(TABLES)[1:]:
            entries[table] = [entry for entry in entries[table] if not _is_cut_off(entry, lost)]
        _remove(lost, entries, voltages)


def _remove(buses: set[Id], entries: Entries, voltages: dict[Id, float]) -> None:
    """Take buses out. A branch that is open towards one stays, with both its ends named for the live bus."""
    for entry in entries["line"] + entries["trafo"]:
        column = f"{entry.cells.get('open_end')}_bus"
        if entry.cells.get(column) in buses and (live := _live_ends(entry)):
            entry.cells[column] = live[0]
    for bus in buses:
        del voltages[bus]


def _phases(entries: Entries, declared: int | None, problems: list[str]) -> Any:
    """3 if the file says so, or if any row speaks of phases."""
    for rows in entries.values():
        for entry in rows:
            cells = entry.cells
            if (
                cells.get("phases", "abc") != "abc"
                or cells.get("connection") == "delta"
                or any(k in cells for k in _PER_PHASE)
            ):
                if declared == 1:
                    problems.append(f"{entry.row.place}: this row has per-phase data, but the file says phases = 1")
                return 3
    return declared or 1
