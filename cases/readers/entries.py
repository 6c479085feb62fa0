"""Parsed rows on their way into a case, and the leaving out of those that are switched off or stranded."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..errors import listing
from ..model import TABLES, Id
from ..topology import groups
from .rows import BUS_COLUMNS, Row

ELEMENT_TABLES = tuple(table for table in TABLES if table != "bus")
BRANCH_TABLES = ("line", "trafo")


@dataclass(slots=True)
class Entry:
    """A row whose cells are parsed, but not yet in the model's units."""

    row: Row
    cells: dict[str, Any]  # a bad cell is None
    is_own: bool  # written in the case file, not brought by its network

    @property
    def buses(self) -> list[Id]:
        return [self.cells[column] for column in BUS_COLUMNS if self.cells.get(column) is not None]

    @property
    def open_column(self) -> str:
        """The column of the bus at a branch's open end, such as "to_bus"."""
        return f"{self.cells.get('open_end')}_bus"

    @property
    def live_buses(self) -> list[Id]:
        """The buses that the row is connected to: not the one at an open end."""
        if "open_end" not in self.cells:
            return self.buses
        columns = [column for column in BUS_COLUMNS if column != self.open_column]
        return [self.cells[column] for column in columns if self.cells.get(column) is not None]

    def touches(self, buses: set[Id]) -> bool:
        return bool(buses) and not buses.isdisjoint(self.live_buses)


Entries = dict[str, list[Entry]]


def drop_switched_off(entries: Entries, voltages: dict[Id, float], notes: list[str]) -> None:
    """Leave out the rows and buses that are not in service, and all that is connected to such a bus."""
    in_service = {row.cells["id"]: row.cells["in_service"] for row in entries["bus"] if "in_service" in row.cells}
    dead_buses = {bus for bus, is_on in in_service.items() if is_on is False}
    for line in entries["line"]:
        _open_at_dead_bus(line, dead_buses)

    def is_off(entry: Entry) -> bool:
        return entry.cells.get("in_service") is False or entry.touches(dead_buses)

    names = _drop(entries, voltages, dead_buses, is_off)
    if names:
        notes.append(f"Switched off, and left out: {names}.")


def _open_at_dead_bus(line: Entry, dead_buses: set[Id]) -> None:
    """As in pandapower, a line that leads to a switched-off bus still charges from its live end."""
    dead_ends = [end for end in ("from", "to") if line.cells.get(f"{end}_bus") in dead_buses]
    if len(dead_ends) != 1:
        return
    open_end = line.cells.setdefault("open_end", dead_ends[0])
    is_open_at_both_ends = open_end != dead_ends[0]
    charges = any(line.cells.get(key) for key in ("c_nf", "g_us", "b_pu", "g_pu"))
    if is_open_at_both_ends or not charges:
        line.cells["in_service"] = False


def drop_stranded(entries: Entries, voltages: dict[Id, float], reference_bus: Id, notes: list[str]) -> None:
    """Leave out the parts of a network that only the grid fed. Those that the file itself uses stay, as errors."""
    branch_ends = [entry.live_buses for entry in entries["line"] + entries["trafo"]]
    island_of = groups(voltages, [(ends[0], ends[1]) for ends in branch_ends if len(ends) == 2])
    kept_islands = {island_of[reference_bus]}
    for rows in entries.values():
        for entry in rows:
            if entry.is_own:
                kept_islands.update(island_of[bus] for bus in entry.live_buses if bus in island_of)
    lost = {bus for bus in voltages if island_of[bus] not in kept_islands}
    if not lost:
        return
    megawatts = sum(entry.cells.get("p_mw") or 0 for entry in entries["load"] if entry.touches(lost))
    names = _drop(entries, voltages, lost, lambda entry: entry.touches(lost))
    notes.append(f"Stranded from the droop units, and left out with {megawatts:.6g} MW of load: {names}.")


def _drop(entries: Entries, voltages: dict[Id, float], buses: set[Id], is_dropped: Callable[[Entry], bool]) -> str:
    """Take out buses and entries, and name them."""
    dropped: dict[str, list[Id]] = {"bus": [bus for bus in voltages if bus in buses]}
    for table in ELEMENT_TABLES:
        dropped[table] = [entry.cells["id"] for entry in entries[table] if is_dropped(entry)]
        if dropped[table]:
            entries[table] = [entry for entry in entries[table] if not is_dropped(entry)]
    if buses:
        # A branch that is open towards a lost bus stays, with both its ends named for the live one.
        for branch in entries["line"] + entries["trafo"]:
            if branch.cells.get(branch.open_column) in buses and branch.live_buses:
                branch.cells[branch.open_column] = branch.live_buses[0]
    for bus in buses:
        del voltages[bus]
    return "; ".join(f"{table} {listing(ids)}" for table, ids in dropped.items() if ids)
