"""The one-line diagram of a case, with the places where a failing result breaks the equations.

This module works out the shapes, and ``templates/diagram.html.jinja`` writes them as SVG.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from .diagram_layout import Place, place_buses
from .schema import BranchRecord, CaseRecord, Cell, DeviceRecord, Id, NetworkRecord

# Sizes in pixels.
UNIT_WIDTH = 24  # of its symbol, which stands between two labels
LETTER_WIDTH = 7
ROW_HEIGHT = 46
MARGIN = 32
LOOP_BULGE = 22
LONGEST_LABEL = 12
Element = tuple[str, str]  # a table, and the id of a row in it as text


@dataclass(frozen=True)
class Marks:
    """The solvers, by their place in the run, whose results break at an element, or make it a suspect."""

    broken: Sequence[int]
    suspect: Sequence[int]


@dataclass(frozen=True, kw_only=True)
class BusShape:
    x: float
    y: float
    label: str
    title: str  # shown under the pointer
    marks: Marks
    load_marks: Marks | None  # None if the bus has no load, sgen or shunt
    unit_marks: Marks | None  # None if it has no droop unit


@dataclass(frozen=True, kw_only=True)
class BranchShape:
    path: str  # in SVG's notation
    title: str
    marks: Marks
    is_open: bool
    closes_loop: bool
    transformer_at: tuple[float, float] | None


@dataclass(frozen=True)
class Diagram:
    width: float
    height: float
    buses: list[BusShape]
    branches: list[BranchShape]


class _Findings:
    """What the diagnosis of each result found, by element."""

    def __init__(self, network: NetworkRecord, cells: Sequence[Cell]) -> None:
        self.broken: dict[Element, set[int]] = defaultdict(set)
        self.suspect: dict[Element, set[int]] = defaultdict(set)
        element_named = _elements_by_name(network)
        for solver, cell in enumerate(cells):
            for equation in cell.get("broken", []):
                name = equation["element"]
                element = element_named.get(name) or element_named.get(name.rpartition(" phase")[0])
                if element is not None:
                    self.broken[element].add(solver)
            for suspect in cell.get("suspects", []):
                self.suspect[suspect["table"], str(suspect["id"])].add(solver)

    def of_bus(self, bus: Id) -> Marks:
        element = ("bus", str(bus))
        return Marks(sorted(self.broken[element]), sorted(self.suspect[element]))

    def of_branch(self, branch: BranchRecord) -> Marks:
        """A branch has no equation of its own. It counts as broken where the balances at both its ends are."""
        broken = self.broken["bus", str(branch["from_bus"])] & self.broken["bus", str(branch["to_bus"])]
        return Marks(sorted(broken), sorted(self.suspect[branch["table"], str(branch["id"])]))

    def of_devices(self, devices: Sequence[DeviceRecord]) -> Marks | None:
        if not devices:
            return None
        broken = set()
        suspect = set()
        for device in devices:
            broken |= self.broken[device["table"], str(device["id"])]
            suspect |= self.suspect[device["table"], str(device["id"])]
        return Marks(sorted(broken), sorted(suspect))


def one_line_diagram(case: CaseRecord, cells: Sequence[Cell]) -> Diagram | None:
    """The shapes of a case's diagram; None if its results hold no network."""
    network = case.get("network")
    if not network:
        return None
    places = place_buses(network)
    findings = _Findings(network, cells)
    longest_label = max(len(_label(bus)) for bus in places)
    column_width = UNIT_WIDTH + LETTER_WIDTH * max(2, longest_label)

    devices_at = defaultdict(list)
    for device in network["devices"]:
        devices_at[device["bus"]].append(device)
    buses = []
    for bus, place in places.items():
        x, y = _position(place, column_width)
        buses.append(_bus_shape(bus, x, y, devices_at[bus], findings))
    return Diagram(
        width=max(bus.x for bus in buses) + MARGIN + column_width / 2,
        height=max(bus.y for bus in buses) + MARGIN,
        buses=buses,
        branches=_branch_shapes(network, places, column_width, findings),
    )


def _elements_by_name(network: NetworkRecord) -> dict[str, Element]:
    """Buses and units, by the names that a broken equation gives them."""
    elements = {f"bus {bus}": ("bus", str(bus)) for bus in network["buses"]}
    for device in network["devices"]:
        if device["table"] == "dg":
            elements[f"dg {device['id']} at bus {device['bus']}"] = ("dg", str(device["id"]))
    return elements


def _label(bus: Id) -> str:
    label = str(bus)
    if len(label) > LONGEST_LABEL:
        return f"…{label[1 - LONGEST_LABEL :]}"
    return label


def _position(place: Place, column_width: float) -> tuple[float, float]:
    return MARGIN + place.column * column_width, MARGIN + place.row * ROW_HEIGHT


def _bus_shape(bus: Id, x: float, y: float, devices: list[DeviceRecord], findings: _Findings) -> BusShape:
    names = [f"{device['table']} {device['id']}" for device in devices]
    return BusShape(
        x=x,
        y=y,
        label=_label(bus),
        title=", ".join([f"bus {bus}", *names]),
        marks=findings.of_bus(bus),
        load_marks=findings.of_devices([device for device in devices if device["table"] != "dg"]),
        unit_marks=findings.of_devices([device for device in devices if device["table"] == "dg"]),
    )


def _branch_shapes(
    network: NetworkRecord, places: dict[Id, Place], column_width: float, findings: _Findings
) -> list[BranchShape]:
    """A branch of the tree runs down and then right. Any other is an arc, and parallel ones bulge further."""
    shapes = []
    arcs_between: dict[frozenset[Id], int] = defaultdict(int)
    joined_to_parent = set()
    for branch in network["branches"]:
        if branch["from_bus"] not in places or branch["to_bus"] not in places:
            continue
        left, right = sorted((branch["from_bus"], branch["to_bus"]), key=lambda bus: places[bus].column)
        x1, y1 = _position(places[left], column_width)
        x2, y2 = _position(places[right], column_width)
        closes_loop = places[right].parent != left or right in joined_to_parent or branch["is_open"]
        if not closes_loop:
            joined_to_parent.add(right)
            path = f"M{x1:g} {y1:g}V{y2:g}H{x2:g}"
            middle = ((x1 + x2) / 2, y2)
        else:
            pair = frozenset((left, right))
            arcs_between[pair] += 1
            path, middle = _arc(complex(x1, y1), complex(x2, y2), arcs_between[pair])
        shapes.append(
            BranchShape(
                path=path,
                title=f"{branch['table']} {branch['id']}, bus {branch['from_bus']} to bus {branch['to_bus']}",
                marks=findings.of_branch(branch),
                is_open=branch["is_open"],
                closes_loop=closes_loop,
                transformer_at=middle if branch["table"] == "trafo" else None,
            )
        )
    return shapes


def _arc(start: complex, end: complex, number: int) -> tuple[str, tuple[float, float]]:
    """The path of the arc of this number between two points, and its middle. A long arc bulges further."""
    length = abs(end - start) or 1
    sideways = 1j * (end - start) / length
    bulge = number * LOOP_BULGE + length / 8
    middle = (start + end) / 2 + sideways * bulge / 2
    control = (start + end) / 2 + sideways * bulge
    path = f"M{start.real:g} {start.imag:g}Q{control.real:.0f} {control.imag:.0f} {end.real:g} {end.imag:g}"
    return path, (round(middle.real), round(middle.imag))
