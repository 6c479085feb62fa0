"""Joins a file's own rows and its network's into one checked case."""

import re
from dataclasses import dataclass, field
from typing import Any

from .. import rules
from ..errors import InputError, listing
from ..model import TABLES, Bus, Case, Id
from .entries import ELEMENT_TABLES, Entries, Entry, drop_stranded, drop_switched_off
from .files import check_bus_count
from .rows import BUS_COLUMNS, Bases, Network, Row, build, parse_cells

_DESCRIBED = ("name", "f_hz", "base_mva", "phases", "q_droop_voltage", "title", "source", "assumptions", "fitted")


@dataclass
class Draft:
    """A case file as read, with the notes and the problems found so far."""

    place: str
    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, list[Row]] = field(default_factory=dict)
    network: Network | None = None
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def assemble(draft: Draft, is_network_only: bool) -> Case:
    """The case, or an ``InputError`` with every problem. A mere network need not be a solvable microgrid."""
    entries = {table: _entries(table, draft) for table in TABLES}
    voltages = _voltages(_bus_ids(entries, draft), entries["bus"], draft)
    drop_switched_off(entries, voltages, draft.notes)
    reference = _reference(entries, voltages, draft)
    if draft.network and not is_network_only and reference in voltages:
        drop_stranded(entries, voltages, reference, draft.notes)

    bases = Bases(draft.settings["f_hz"], draft.settings["base_mva"], voltages)
    rows: dict[str, Any] = {"bus": tuple(Bus(id=bus, vn_kv=kv) for bus, kv in voltages.items())}
    for table in ELEMENT_TABLES:
        ends = 2 if table in ("line", "trafo") else 1
        built = ((entry, build(table, entry.row, entry.cells, bases, draft.problems)) for entry in entries[table])
        rows[table] = tuple(row for entry, row in built if len(entry.buses) == ends)
    described = {key: draft.settings[key] for key in _DESCRIBED if key in draft.settings}
    case = Case(reference_bus=reference, notes=tuple(dict.fromkeys(draft.notes)), **described, **rows)

    if not is_network_only:
        places = {(table, entry.cells["id"]): entry.row.place for table in ELEMENT_TABLES for entry in entries[table]}
        draft.problems += rules.problems(case, lambda table, row: places[table, row.id] if row else draft.place)
    if draft.problems:
        raise InputError(*dict.fromkeys(draft.problems))
    return case.scaled(draft.settings["load_scale"]) if "load_scale" in draft.settings else case


def _entries(table: str, draft: Draft) -> list[Entry]:
    """Parsed rows, each with an id. The file's own units come first; its other rows follow the network's."""
    theirs, ours = (
        [Entry(row, parse_cells(table, row, draft.problems), is_own) for row in rows]
        for is_own, rows in ((False, draft.network.tables[table] if draft.network else []), (True, draft.tables[table]))
    )
    entries = ours + theirs if table == "dg" else theirs + ours
    taken: dict[object, Entry] = {}
    for entry in entries:
        if (label := entry.cells.get("id")) is not None:
            key = (str(label), entry.is_own) if table == "bus" else str(label)  # own bus rows may override
            if (first := taken.setdefault(key, entry)) is not entry:
                draft.problems.append(f"{entry.row.place}, column id: {label!r} is already the id of {first.row.place}")
        elif table == "bus" and "id" not in entry.cells:
            draft.problems.append(f"{entry.row.place}: id is missing")
    if table == "bus":
        return [entry for entry in entries if entry.cells.get("id") is not None]
    number = 0
    for position, entry in enumerate(entries, 1):
        if entry.cells.get("id") is None:
            number = max(number + 1, position)
            while str(number) in taken:
                number += 1
            entry.cells["id"] = number
    return entries


def _bus_ids(entries: Entries, draft: Draft) -> list[Id]:
    """Every bus, listed ones first. An id is the same whether it is written 7 or "7", and the entries are made so."""
    listed = [entry.cells["id"] for entry in entries["bus"]]
    ends = [bus for entry in entries["line"] + entries["trafo"] for bus in entry.buses]
    if not listed and not ends:
        ends = [bus for entry in entries["dg"][:1] for bus in entry.buses]
    spelled: dict[str, Id] = {}
    for bus in listed + (sorted(ends) if all(isinstance(bus, int) for bus in ends) else ends):
        spelled.setdefault(str(bus), bus)
    check_bus_count(draft.place, len(spelled))
    for table, rows in entries.items():
        for entry in rows:
            for column in ("id",) if table == "bus" else BUS_COLUMNS:
                if (bus := entry.cells.get(column)) is not None:
                    entry.cells[column] = spelled.get(str(bus), bus)
    draft.problems += [f"{draft.place}: {fault}" for fault in _lookalikes(list(spelled.values()), set(listed))]
    return list(spelled.values())


def _lookalikes(buses: list[Id], listed: set[Id]) -> list[str]:
    """A branch creates the buses that it names, so a slip of the keyboard would open a tie line unseen."""
    first: dict[str, Id] = {}
    faults = []
    for bus in buses:
        plain = str(bus) if isinstance(bus, int) else re.sub(r"\s|(?<![\d.])0+(?=\d)", "", bus.casefold())
        if (twin := first.setdefault(plain, bus)) != bus and bus not in listed:
            faults.append(f"buses {twin!r} and {bus!r} look alike; spell them the same, or list both in the bus table")
    return faults


def _voltages(buses: list[Id], rows: list[Entry], draft: Draft) -> dict[Id, float]:
    """Each bus's nominal voltage: from its own row, else the file's ``vn_kv``, else the network's."""
    levels = {entry.cells.get("vn_kv") for entry in rows if not entry.is_own} - {None}
    only_level = next(iter(levels)) if len(levels) == 1 else None
    default = draft.settings.get("vn_kv", only_level)
    if default and len(levels) > 1:
        draft.notes.append("The network has several voltage levels and keeps them; vn_kv applies to new buses only.")
    elif only_level and default != only_level:
        draft.notes.append(f"The network is for {only_level:g} kV. Its ohms are kept, and it runs at {default:g} kV.")
    voltages: dict[Id, Any] = dict.fromkeys(buses, default)
    for entry in rows:
        if (kv := entry.cells.get("vn_kv")) is not None and kv <= 0:
            draft.problems.append(f"{entry.row.place}, column vn_kv: it must be positive, not {kv!r}")
        elif kv is not None and (entry.is_own or len(levels) > 1):
            voltages[entry.cells["id"]] = kv
    if unknown := [bus for bus, kv in voltages.items() if kv is None]:
        which = "" if len(unknown) == len(voltages) else f" for bus {listing(unknown)}"
        draft.problems.append(f"{draft.place}: vn_kv is missing{which}")
    return {bus: kv or 1.0 for bus, kv in voltages.items()}


def _reference(entries: Entries, voltages: dict[Id, float], draft: Draft) -> Id:
    if (given := draft.settings.get("reference_bus")) is not None:
        return next((bus for bus in voltages if str(bus) == str(given)), given)
    at_units = (bus for entry in entries["dg"] for bus in entry.buses if bus in voltages)
    return next(at_units, next(iter(voltages), 0))
