"""Parsed rows on their way into a case, and the leaving out of those that are switched off or stranded."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..errors import listing
from ..model import TABLES, Id
from ..topology import groups
from .rows import BUS_COLUMNS, Row

ELEMENT_TABLES = tuple(table for table in TABLES if table != "bus")


@dataclass(slots=True)
class Entry:
    row: Row
    cells: dict[str, Any]  # a bad cell is None
    is_own: bool  # written in the case file, not brought by its network

    @property
    def buses(self) -> list[Id]:
        return [self.cells[column] for column in BUS_COLUMNS if self.cells.get(column) is not None]

    @property
    def open_column(self) -> str:
        return f"{self.cells.get('open_end')}_bus"

    @property
    def live_buses(self) -> list[Id]:
        if "open_end" not in self.cells:
            return self.buses
        return [self.cells[c] for c in BUS_COLUMNS if c != self.open_column and self.cells.get(c) is not None]

    def touches(self, buses: set[Id]) -> bool:
        return bool(buses) and not buses.isdisjoint(self.live_buses)


Entries = dict[str, list[Entry]]


def drop_switched_off(entries: Entries, voltages: dict[Id, float], notes: list[str]) -> None:
    state = {entry.cells["id"]: entry.cells["in_service"] for entry in entries["bus"] if "in_service" in entry.cells}
    off = {bus for bus, is_on in state.items() if is_on is False}
    for entry in entries["line"]:  # as in pandapower, a line still charges from its live end
        dead = [end for end in ("from", "to") if entry.cells.get(f"{end}_bus") in off]
        if len(dead) == 1:
            is_open_twice = entry.cells.setdefault("open_end", dead[0]) != dead[0]
            if is_open_twice or not (entry.cells.get("c_nf") or entry.cells.get("g_us")):
                entry.cells["in_service"] = False
    if names := _drop(entries, voltages, off, lambda e: e.cells.get("in_service") is False or e.touches(off)):
        notes.append(f"Switched off, and left out: {names}.")


def drop_stranded(entries: Entries, voltages: dict[Id, float], reference: Id, notes: list[str]) -> None:
    """Leave out the parts of a network that only the grid fed. Those that the file itself uses stay, as errors."""
    ends = (entry.live_buses for entry in entries["line"] + entries["trafo"])
    island = groups(voltages, ((pair[0], pair[1]) for pair in ends if len(pair) == 2))
    used = {island.get(bus) for rows in entries.values() for entry in rows if entry.is_own for bus in entry.live_buses}
    if lost := {bus for bus in voltages if island[bus] != island[reference] and island[bus] not in used}:
        megawatts = sum(entry.cells.get("p_mw") or 0 for entry in entries["load"] if entry.touches(lost))
        names = _drop(entries, voltages, lost, lambda entry: entry.touches(lost))
        notes.append(f"Stranded from the droop units, and left out with {megawatts:.6g} MW of load: {names}.")


def _drop(entries: Entries, voltages: dict[Id, float], buses: set[Id], goes: Callable[[Entry], bool]) -> str:
    """Take out buses and entries, and name them."""
    gone: dict[str, list[Id]] = {"bus": [bus for bus in voltages if bus in buses]}
    for table in ELEMENT_TABLES:
        gone[table] = [entry.cells["id"] for entry in entries[table] if goes(entry)]
        if gone[table]:
            entries[table] = [entry for entry in entries[table] if not goes(entry)]
    for entry in entries["line"] + entries["trafo"] if buses else ():
        # A branch that is open towards a lost bus stays, with both its ends named for the live one.
        if entry.cells.get(entry.open_column) in buses and entry.live_buses:
            entry.cells[entry.open_column] = entry.live_buses[0]
    for bus in buses:
        del voltages[bus]
    return "; ".join(f"{table} {listing(ids)}" for table, ids in gone.items() if ids)
