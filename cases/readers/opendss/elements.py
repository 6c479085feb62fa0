"""An element of the engine's circuit as plain data, and the rows that it becomes."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .engine import Engine, as_complex

EARTH = 0
PHASE_OF_NODE = {1: "a", 2: "b", 3: "c"}
DIGITS = 12  # what is worked back from an admittance is rounded to this, so that 0.5 is 0.5 again


class NotModelled(Exception):
    """An element that the model cannot express. The caller adds its name to the message."""


@dataclass(frozen=True)
class Terminal:
    """One end of an element: its bus, and the node of each conductor. Nodes 1 to 3 are the phases."""

    bus: str
    nodes: tuple[int, ...]
    is_open: tuple[bool, ...]


@dataclass(frozen=True)
class Element:
    """A circuit element that is switched on. ``kind`` is its class; that and its name are in lower case."""

    kind: str
    name: str
    phases: int
    terminals: tuple[Terminal, ...]

    @property
    def full_name(self) -> str:
        return f"{self.kind}.{self.name}"

    @property
    def bus(self) -> str:
        return self.terminals[0].bus

    @property
    def is_series(self) -> bool:
        return len({terminal.bus for terminal in self.terminals}) > 1

    @property
    def open_phases(self) -> list[int]:
        """The positions of the phase conductors that are open at either end."""
        return [k for k in range(self.phases) if any(terminal.is_open[k] for terminal in self.terminals)]

    @property
    def has_open_conductor(self) -> bool:
        """Whether any conductor is open, be it a phase or a neutral."""
        return any(any(terminal.is_open) for terminal in self.terminals)


@dataclass(frozen=True)
class NewRow:
    """A row of a case's table, with the element that it comes from."""

    table: str
    element: str
    cells: dict[str, Any]


@dataclass
class Conversion:
    """The engine with its solved circuit, and the rows made of it so far.

    Attributes:
        vn_kv: The line-to-line voltage of each bus.
        earthing_ohm: The reactor from a transformer's star point to earth, by bus and node.
        differences: For each way in which the rows differ from the file, the elements that it concerns.
    """

    engine: Engine
    f_hz: float
    vn_kv: dict[str, float]
    rows: list[NewRow] = field(default_factory=list)
    earthing_ohm: dict[tuple[str, int], complex] = field(default_factory=dict)
    differences: dict[str, list[str]] = field(default_factory=dict)

    def add(self, table: str, element: Element, /, **cells: Any) -> None:
        self.rows.append(NewRow(table, element.full_name, cells))

    def note(self, difference: str, concerning: str) -> None:
        self.differences.setdefault(difference, []).append(concerning)

    def leg_kv(self, bus: str, leg: str) -> float:
        """The nominal voltage across a leg: "a" is from a phase to earth, and "ab" between two phases."""
        if len(leg) == 1:
            return self.vn_kv[bus] / math.sqrt(3)
        return self.vn_kv[bus]


def circuit_elements(engine: Engine) -> list[Element]:
    """Every element that is switched on, controls and meters included."""
    elements = []
    for full_name in engine.Circuit.AllElementNames():
        engine.Circuit.SetActiveElement(full_name)
        if engine.CktElement.Enabled():
            kind, _, name = full_name.lower().partition(".")
            elements.append(Element(kind, name, engine.CktElement.NumPhases(), _terminals(engine, kind)))
    return elements


def is_control(kind: str) -> bool:
    """Whether a class carries no current: it only measures, or moves other elements."""
    others = ("monitor", "energymeter", "sensor", "relay", "recloser", "fuse", "gendispatcher", "storagecontroller")
    return kind.endswith("control") or kind in others


def _terminals(engine: Engine, kind: str) -> tuple[Terminal, ...]:
    if is_control(kind):
        return ()
    active = engine.CktElement
    size = active.NumConductors()
    nodes = [int(node) for node in active.NodeOrder()]
    terminals = []
    for k, bus in enumerate(active.BusNames()):
        is_open = tuple(bool(active.IsOpen(k + 1, conductor + 1)) for conductor in range(size))
        terminals.append(Terminal(bus.partition(".")[0].lower(), tuple(nodes[k * size : (k + 1) * size]), is_open))
    return tuple(terminals)


def admittance_matrix(engine: Engine, element: Element) -> np.ndarray:
    """The element's primitive admittance in siemens, with a row for each conductor of each terminal."""
    engine.Circuit.SetActiveElement(element.full_name)
    values = as_complex(engine.CktElement.YPrim())
    size = math.isqrt(len(values))
    return values.reshape(size, size, order="F")


def property_text(engine: Engine, element: Element, name: str) -> str:
    """One of the element's properties, as the engine prints it, in lower case."""
    engine.Circuit.SetActiveElement(element.full_name)
    return engine.Properties.Value(name).strip().lower()


def frequency_ratio(conversion: Conversion, element: Element) -> float:
    """The circuit's frequency over the one at which the element's reactances are given."""
    return conversion.f_hz / float(property_text(conversion.engine, element, "basefreq"))


def leg_between(first: int, second: int) -> str:
    """The name of what lies between two nodes, in either order: "a" for a phase and earth, or two phases."""
    nodes = [node for node in (first, second) if node != EARTH]
    if first == second:
        raise NotModelled(f"both ends of one of its parts are on node {first}")
    return "".join(phase_of(node) for node in nodes)


def phase_of(node: int) -> str:
    if node == EARTH:
        raise NotModelled("one of its phases is on earth (node 0), and an earthed corner is not modelled")
    if node not in PHASE_OF_NODE:
        raise NotModelled(f"it uses node {node}, and a neutral that is not solidly earthed is not modelled")
    return PHASE_OF_NODE[node]


def rounded(value: float, digits: int = DIGITS) -> float:
    return float(f"{value:.{digits}g}") + 0.0  # the sum turns -0.0 into 0.0
