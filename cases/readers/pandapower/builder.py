"""The network that is being built from a pandapower net, and what its elements need to know of each other."""

from collections import defaultdict
from functools import cached_property
from typing import Any

from ...model import Id
from ...topology import groups
from ..rows import Network
from .element import Element, ElementFault
from .file import NetData


class Builder:
    """The buses are read first and the switches next, so that each later element can look them up here."""

    def __init__(self, data: NetData, network: Network, is_three_phase: bool) -> None:
        self.data = data
        self.network = network
        self.is_three_phase = is_three_phase
        self.vn_kv: dict[Id, float] = {}
        self.buses_out_of_service: set[Id] = set()
        self.open_sides: dict[tuple[str, Id], set[str]] = defaultdict(set)  # by a branch's table and index
        self.fused_buses: list[tuple[Id, Id]] = []  # joined by a closed switch with no impedance
        self.held_voltages: set[tuple[int, float]] = set()  # each node that a gen holds, with its set point
        self.remarks: dict[str, list[str]] = defaultdict(list)  # a note's text, and the elements that it is about

    @cached_property
    def node_of_bus(self) -> dict[Id, int]:
        """The electrical node of each bus: fused buses share one."""
        return groups(self.vn_kv, self.fused_buses)

    @cached_property
    def branch_cells(self) -> dict[tuple[str, str], dict[str, Any]]:
        """The cells of each line and transformer, by its table and the text of its index."""
        cells = {}
        for table in ("line", "trafo"):
            for row in self.data.tables.get(table, []):
                cells[table, str(row.label)] = row.cells
        return cells

    def add(self, table: str, element: Element, part: str = "", /, **cells: Any) -> None:
        """Add a row. It keeps its index as its id, but one that lands in another table is named as in "ward 3"."""
        row_id = element.index if table == element.table else f"{element.name} {part}".strip()
        self.network.add(table, element.place, faults=element.faults, id=row_id, **cells)

    def remark(self, text: str, element_name: str) -> None:
        """Add a note. All the elements that share a text are listed in its ``{}``."""
        self.remarks[text].append(element_name)

    def bus(self, element: Element, column: str = "bus") -> Id:
        """The bus that a column names, which must exist."""
        bus = element.id(column)
        if bus not in self.vn_kv:
            raise ElementFault(f"unknown bus {bus!r}", column)
        return bus

    def are_in_service(self, *buses: Id) -> bool:
        return self.buses_out_of_service.isdisjoint(buses)

    def ends(self, branch: Element, *sides: str) -> dict[str, Any]:
        """The cells that say where a branch is connected, and whether its switches leave it open."""
        open_sides = self.open_sides.get((branch.table, branch.index), set())
        cells: dict[str, Any] = {f"{side}_bus": self.bus(branch, f"{side}_bus") for side in sides}
        if len(open_sides) == len(sides):
            cells["in_service"] = False
        elif open_sides:
            [cells["open_end"]] = open_sides
        return cells
