"""Joins a file's own rows and its network's into one checked case."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from .. import rules
from ..earthing import earthing_note
from ..errors import InputError, listing
from ..model import TABLES, Bus, Case, Id
from .entries import BRANCH_TABLES, ELEMENT_TABLES, Entries, Entry, drop_stranded, drop_switched_off
from .files import check_bus_count
from .rows import BUS_ID_COLUMNS, Network, Row, build, parse_cells
from .units import NO_VOLTAGE_BASE, PERCENT_DROOPS, STAND_IN_KV, Bases, needs_voltage_base

# The settings that pass into the case as they are.
_CASE_SETTINGS = ("name", "f_hz", "base_mva", "phases", "q_droop_voltage", "title", "source", "assumptions", "fitted")
_SPACES_AND_LEADING_ZEROS = re.compile(r"\s|(?<![\d.])0+(?=\d)")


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
    """Build the case that a draft describes.

    Args:
        draft: The file's settings and rows, and its network.
        is_network_only: The file is the ``network`` of another case, so it need not be a solvable microgrid.

    Returns:
        The case, without what is switched off or stranded.

    Raises:
        InputError: With every problem of the draft, and every one found here.
    """
    entries = {table: _entries(table, draft) for table in TABLES}
    voltages = _nominal_voltages(_bus_ids(entries, draft), entries, draft)
    _note_unused_ratings(entries["dg"], draft.notes)
    drop_switched_off(entries, voltages, draft.notes)
    reference_bus = _reference_bus(entries, voltages, draft)
    if draft.network and not is_network_only and reference_bus in voltages:
        drop_stranded(entries, voltages, reference_bus, draft.notes)

    tables = _model_tables(entries, voltages, draft)
    settings = {key: draft.settings[key] for key in _CASE_SETTINGS if key in draft.settings}
    case = Case(reference_bus=reference_bus, notes=tuple(dict.fromkeys(draft.notes)), **settings, **tables)

    if not is_network_only:
        draft.problems += _broken_rules(case, entries, draft)
    if draft.problems:
        raise InputError(*dict.fromkeys(draft.problems))
    unearthed = "" if is_network_only else earthing_note(case)
    if unearthed:
        case = replace(case, notes=(*case.notes, unearthed))
    if "load_scale" in draft.settings:
        return case.scaled(draft.settings["load_scale"])
    return case


def _model_tables(entries: Entries, voltages: dict[Id, float], draft: Draft) -> dict[str, Any]:
    bases = Bases(draft.settings["f_hz"], draft.settings["base_mva"], voltages)
    tables: dict[str, Any] = {"bus": tuple(Bus(id=bus, vn_kv=vn_kv) for bus, vn_kv in voltages.items())}
    for table in ELEMENT_TABLES:
        buses_needed = 2 if table in BRANCH_TABLES else 1
        rows = []
        for entry in entries[table]:
            row = build(table, entry.row, entry.cells, bases, draft.problems)
            if len(entry.buses) == buses_needed:  # else a bus is missing or bad, which has been reported
                rows.append(row)
        tables[table] = tuple(rows)
    return tables


def _broken_rules(case: Case, entries: Entries, draft: Draft) -> list[str]:
    """What ``rules`` finds, with each row named by the file and line that it came from."""
    places = {}
    for table in ELEMENT_TABLES:
        for entry in entries[table]:
            places[table, entry.cells["id"]] = entry.row.place

    def place_of(table: str, row: Any) -> str:
        return places[table, row.id] if row else draft.place

    return rules.problems(case, place_of)


def _entries(table: str, draft: Draft) -> list[Entry]:
    """Parsed rows, each with an id. The file's own units come first; its other rows follow the network's."""
    network_rows = draft.network.tables[table] if draft.network else []
    inherited = [Entry(row, parse_cells(table, row, draft.problems), is_own=False) for row in network_rows]
    own = [Entry(row, parse_cells(table, row, draft.problems), is_own=True) for row in draft.tables[table]]
    entries = own + inherited if table == "dg" else inherited + own
    _check_ids(table, entries, draft.problems)
    if table == "bus":
        return [entry for entry in entries if entry.cells.get("id") is not None]
    _number_rows(entries)
    return entries


def _check_ids(table: str, entries: list[Entry], problems: list[str]) -> None:
    first_with_id: dict[tuple[str, bool], Entry] = {}
    for entry in entries:
        row_id = entry.cells.get("id")
        if row_id is None:
            if table == "bus" and "id" not in entry.cells:
                problems.append(f"{entry.row.place}: id is missing")
            continue
        may_override_network = table == "bus" and entry.is_own
        first = first_with_id.setdefault((str(row_id), may_override_network), entry)
        if first is not entry:
            problems.append(f"{entry.row.place}, column id: {row_id!r} is already the id of {first.row.place}")


def _number_rows(entries: list[Entry]) -> None:
    """Give each row with no id its position in the table, or the next number that is free."""
    taken = {str(entry.cells["id"]) for entry in entries if entry.cells.get("id") is not None}
    number = 0
    for position, entry in enumerate(entries, 1):
        if entry.cells.get("id") is None:
            number = max(number + 1, position)
            while str(number) in taken:
                number += 1
            entry.cells["id"] = number


def _bus_ids(entries: Entries, draft: Draft) -> list[Id]:
    """Every bus, listed ones first. An id is the same whether it is written 7 or "7", and the entries are made so."""
    listed = [entry.cells["id"] for entry in entries["bus"]]
    branch_ends = []
    for entry in entries["line"] + entries["trafo"]:
        branch_ends += entry.buses
    if not listed and not branch_ends and entries["dg"]:  # a microgrid of one bus
        branch_ends = entries["dg"][0].buses
    if all(isinstance(bus, int) for bus in branch_ends):
        branch_ends = sorted(branch_ends)

    first_spelling: dict[str, Id] = {}
    for bus in listed + branch_ends:
        first_spelling.setdefault(str(bus), bus)
    check_bus_count(draft.place, len(first_spelling))
    _respell_buses(entries, first_spelling)
    buses = list(first_spelling.values())
    draft.problems += [f"{draft.place}: {fault}" for fault in _lookalikes(buses, set(listed))]
    return buses


def _respell_buses(entries: Entries, spelling: dict[str, Id]) -> None:
    for table, rows in entries.items():
        columns = ("id",) if table == "bus" else BUS_ID_COLUMNS
        for entry in rows:
            for column in columns:
                bus = entry.cells.get(column)
                if bus is not None:
                    entry.cells[column] = spelling.get(str(bus), bus)


def _lookalikes(buses: list[Id], listed: set[Id]) -> list[str]:
    """A branch creates the buses that it names, so a typing error would open a tie line unseen."""
    first_alike: dict[str, Id] = {}
    faults = []
    for bus in buses:
        plain = str(bus) if isinstance(bus, int) else _SPACES_AND_LEADING_ZEROS.sub("", bus.casefold())
        twin = first_alike.setdefault(plain, bus)
        if twin != bus and bus not in listed:
            faults.append(f"buses {twin!r} and {bus!r} look alike; spell them the same, or list both in the bus table")
    return faults


def _nominal_voltages(buses: list[Id], entries: Entries, draft: Draft) -> dict[Id, float]:
    """Each bus's nominal voltage: from its own row, else the file's ``vn_kv``, else the network's."""
    bus_rows = entries["bus"]
    network_levels = {entry.cells.get("vn_kv") for entry in bus_rows if not entry.is_own} - {None}
    has_several_levels = len(network_levels) > 1
    only_level = next(iter(network_levels)) if len(network_levels) == 1 else None
    default = draft.settings.get("vn_kv", only_level)
    if default and has_several_levels:
        draft.notes.append("The network has several voltage levels and keeps them; vn_kv applies to new buses only.")
    elif only_level and default != only_level:
        draft.notes.append(f"The network is for {only_level:g} kV. Its ohms are kept, and it runs at {default:g} kV.")

    voltages: dict[Id, Any] = dict.fromkeys(buses, default)
    for entry in bus_rows:
        vn_kv = entry.cells.get("vn_kv")
        if vn_kv is None:
            continue
        if vn_kv <= 0:
            draft.problems.append(f"{entry.row.place}, column vn_kv: it must be positive, not {vn_kv!r}")
        elif entry.is_own or has_several_levels:
            voltages[entry.cells["id"]] = vn_kv

    unknown = [bus for bus, vn_kv in voltages.items() if vn_kv is None]
    if (unknown and len(unknown) == len(voltages)) or NO_VOLTAGE_BASE in draft.notes:
        _do_without_voltage_base(entries, draft)
    elif unknown:
        draft.problems.append(f"{draft.place}: vn_kv is missing for bus {listing(unknown)}")
    return {bus: vn_kv or STAND_IN_KV for bus, vn_kv in voltages.items()}


def _do_without_voltage_base(entries: Entries, draft: Draft) -> None:
    """No voltage is given. That is no fault, so long as all is per unit."""
    for rows in entries.values():
        for entry in rows:
            physical = [key for key in entry.cells if needs_voltage_base(key)]
            if physical and entry.is_own:
                cause = f"{physical[0]} needs it ({entry.row.place}); it may be left out only if all is per unit"
                draft.problems.append(f"{draft.place}: vn_kv is missing, and {cause}")
                return
    draft.notes.append(NO_VOLTAGE_BASE)


def _note_unused_ratings(units: list[Entry], notes: list[str]) -> None:
    for unit in units:
        is_rated = "sn_mva" in unit.cells or "sn_kva" in unit.cells
        if is_rated and unit.cells.keys().isdisjoint(PERCENT_DROOPS):
            notes.append("A unit's rating is the base of mp_percent and nq_percent alone: not of mp_pu, and no limit.")


def _reference_bus(entries: Entries, voltages: dict[Id, float], draft: Draft) -> Id:
    """The bus that the file names, else that of the first unit, else the first bus."""
    given = draft.settings.get("reference_bus")
    if given is not None:
        return next((bus for bus in voltages if str(bus) == str(given)), given)
    for entry in entries["dg"]:
        for bus in entry.buses:
            if bus in voltages:
                return bus
    return next(iter(voltages), 0)
