"""Circuit elements as OpenDSS statements, among them the ideal ones that OpenDSS lacks.

OpenDSS solves a nodal admittance matrix, so each of its sources and transformers must have an impedance. Here that is
a reactance of ordinary size, and a reactor of the opposite sign in series cancels it exactly. A tiny impedance in its
place would leave an error, and lose the current through it to rounding.
"""

import cmath
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import circulant

IDEAL_LEAKAGE_PERCENT = 100.0  # on the base of the netlist; it is cancelled
TINY_PU = 1e-6  # rounding would blur the current in a smaller impedance by more than 1e-10 of the load
_KEEP_REGULAR = 3  # added to a diagonal and taken off again, so that the matrix can be given by its inverse
# OpenDSS makes the first row of a reactor's matrix from z0, z1 and z2 so, with only these digits of the operator a.
_A = complex(-0.5, 0.866025)
_SEQUENCES_TO_ROW = np.array([[1, 1, 1], [1, _A, _A**2], [1, _A**2, _A]]) / 3
_NO_CUT_OFFS = "vminpu=0 vlowpu=0 vmaxpu=1e9"  # outside these OpenDSS would make a load a constant impedance
_EXPONENTIAL_LOAD = 4  # OpenDSS's model P = P0 V^CVRwatts, Q = Q0 V^CVRvars


@dataclass(frozen=True)
class Node:
    """A node of an OpenDSS bus. Node 0 of every bus is earth. ``kv`` is the bus's line-to-line voltage."""

    bus: str
    number: int
    kv: float

    @property
    def name(self) -> str:
        return f"{self.bus}.{self.number}"

    @property
    def earth(self) -> "Node":
        return Node(self.bus, 0, self.kv)


Nodes = Sequence[Node]  # all on one bus


class Netlist:
    """The statements that define a circuit. All impedances are as they are at the frequency of the load flow."""

    def __init__(self, f_hz: float, base_mva: float) -> None:
        self.f_hz = f_hz
        self.base_mva = base_mva
        self.nodes: list[Node] = []
        self.statements = ["clear", f"set defaultbasefrequency={_number(f_hz)}", "new circuit.island enabled=no"]
        self._elements: Counter[str] = Counter()
        self._nodes_on: Counter[str] = Counter()

    def new_node(self, bus: str, kv: float) -> Node:
        self._nodes_on[bus] += 1
        self.nodes.append(Node(bus, self._nodes_on[bus], kv))
        return self.nodes[-1]

    def beside(self, node: Node) -> Node:
        """A new node on the same bus."""
        return self.new_node(node.bus, node.kv)

    def new_bus(self, size: int, kv: float) -> list[Node]:
        bus = f"inner{len(self.nodes)}"
        return [self.new_node(bus, kv) for _ in range(size)]

    def base_ohm(self, node: Node) -> float:
        return node.kv**2 / self.base_mva

    def add(self, kind: str, properties: str) -> str:
        """Add an element of an OpenDSS class, and return its full name."""
        self._elements[kind] += 1
        name = f"{kind}.n{self._elements[kind]}"
        self.statements.append(f"new {name} {properties}")
        return name

    def is_tiny(self, ohm: complex, node: Node) -> bool:
        return abs(ohm) < TINY_PU * self.base_ohm(node)

    def line(self, start: Nodes, end: Nodes, ohm: np.ndarray, c_nf: np.ndarray) -> None:
        """A π section, by its matrices. One of tiny impedance is a larger one, less a reactor."""
        if not self.is_tiny(abs(ohm).max(), start[0]):
            self._line(start, end, ohm, c_nf)
            return
        middle = self.new_bus(len(start), start[0].kv)
        excess = 1j * self.base_ohm(start[0])
        self._line(start, middle, ohm + excess * np.eye(len(start)), np.zeros(ohm.shape))
        self._reactor(middle, end, -excess)
        self.capacitance(start, c_nf / 2)
        self.capacitance(end, c_nf / 2)

    def _line(self, start: Nodes, end: Nodes, ohm: np.ndarray, c_nf: np.ndarray) -> None:
        ends = f"phases={len(start)} bus1={terminal(start)} bus2={terminal(end)}"
        matrices = f"rmatrix={_matrix(np.real(ohm))} xmatrix={_matrix(np.imag(ohm))} cmatrix={_matrix(c_nf)}"
        self.add("line", f"{ends} {matrices} length=1 units=none")

    def impedance(self, start: Nodes, end: Nodes, ohm: complex) -> None:
        """The same impedance, which may be zero, from each node of ``start`` to its node of ``end``."""
        if self.is_tiny(ohm, start[0]):
            self.line(start, end, ohm * np.eye(len(start)), np.zeros((len(start), len(start))))
        else:
            self._reactor(start, end, ohm)

    def _reactor(self, start: Nodes, end: Nodes, ohm: complex) -> None:
        self.add("reactor", f"phases={len(start)} bus1={terminal(start)} bus2={terminal(end)} z={_pair(ohm)}")

    def behind(self, start: Nodes, ohm: complex) -> list[Node]:
        """New nodes on the same bus, each behind this impedance from a node of ``start``."""
        end = [self.beside(node) for node in start]
        self.impedance(start, end, ohm)
        return end

    def capacitance(self, nodes: Nodes, c_nf: np.ndarray) -> None:
        """A nodal capacitance matrix: the near half of a line to earth, whose series part a reactor cancels."""
        if not c_nf.any():
            return
        earth = [node.earth for node in nodes]
        ohm = 1j * self.base_ohm(nodes[0])
        self._line(nodes, earth, ohm * np.eye(len(nodes)), 2 * c_nf)
        self._reactor(nodes, earth, -ohm)

    def zero_sequence_node(self, phases: Nodes) -> Node:
        """A node at the mean voltage of the phases, which draws its current equally from them: a broken delta."""
        node = phases[0].earth
        for phase in phases:
            above = self.beside(phase)
            self.ideal_transformer([phase, phase.earth], [above, node], 1 / len(phases))
            node = above
        return node

    def lagging_node(self, node: Node, lag_degree: float) -> Node:
        """A node whose voltage lags that of ``node``, through an ideal phase shifter.

        Coils can reverse a single phase, but cannot turn it: that takes a matrix which is not symmetric. A reactor
        has one if its positive and negative sequences differ, so two phases of such a reactor serve.
        """
        if lag_degree % 360 == 0:
            return node
        end = self.beside(node)
        if lag_degree % 360 == 180:
            self.ideal_transformer([node, node.earth], [end, end.earth], -1)
            return end
        ohm = 1j * self.base_ohm(node)
        [start] = self.behind([node], -ohm)
        turn = cmath.rect(1, math.radians(lag_degree))
        siemens = circulant([1 + _KEEP_REGULAR, -turn.conjugate(), -turn]) / ohm
        z0, z1, z2 = np.linalg.solve(_SEQUENCES_TO_ROW, np.linalg.inv(siemens)[0])
        ends = f"bus1={terminal([start, end, node.earth])} bus2={terminal([node.earth] * 3)}"
        self.add("reactor", f"phases=3 {ends} z1={_pair(z1)} z2={_pair(z2)} z0={_pair(z0)}")
        self._reactor([start, end], [node.earth] * 2, -ohm / _KEEP_REGULAR)
        return end

    def source(self, phases: Nodes, star: Node) -> str:
        """An ideal, balanced voltage source round a star point, at 1 pu. Returns its name."""
        inner = self.new_bus(3, phases[0].kv)
        ohm = 1j * self.base_ohm(phases[0])
        self.impedance(inner, phases, -ohm)
        ends = f"bus1={terminal(inner)} bus2={terminal([star] * 3)}"
        impedances = f"z1={_pair(ohm)} z2={_pair(ohm)} z0={_pair(ohm)}"
        return self.add("vsource", f"phases=3 {ends} basekv={_number(phases[0].kv)} {impedances}")

    def ideal_transformer(self, primary: Nodes, secondary: Nodes, ratio: float) -> None:
        """Two coils, each between two nodes. The secondary's voltage is ``ratio`` times the primary's."""
        if ratio < 0:
            secondary = secondary[::-1]
        [inner] = self.behind([primary[0]], -1j * IDEAL_LEAKAGE_PERCENT / 100 * self.base_ohm(primary[0]))
        kv = inner.kv
        windings = [terminal([inner, primary[1]]), terminal(secondary)]
        self.transformer(1, windings, [kv, kv * abs(ratio)], self.base_mva, 1j * IDEAL_LEAKAGE_PERCENT)

    def transformer(
        self, phases: int, terminals: list[str], kv: list[float], mva: float, z_percent: complex, more: str = ""
    ) -> None:
        """OpenDSS's own two-winding transformer, without the admittance that it adds against floating windings."""
        kva = _number(mva * 1000)
        ratings = f"kvs=[{_number(kv[0])} {_number(kv[1])}] kvas=[{kva} {kva}]"
        impedance = f"xhl={_number(z_percent.imag)} %rs=[{_number(z_percent.real)} 0]"
        buses = f"buses=[{' '.join(terminals)}]"
        self.add("transformer", f"phases={phases} windings=2 {buses} {more} {ratings} {impedance} ppm_antifloat=0")

    def load(self, ends: Nodes, mva: complex, p_exponent: float, q_exponent: float) -> None:
        """A load from a phase to earth or to another phase, which draws ``mva`` at the nominal voltage."""
        kv = ends[0].kv if ends[1].number else ends[0].kv / math.sqrt(3)
        power = f"kw={_number(mva.real * 1000)} kvar={_number(mva.imag * 1000)}"
        law = f"model={_EXPONENTIAL_LOAD} cvrwatts={_number(p_exponent)} cvrvars={_number(q_exponent)}"
        self.add("load", f"phases=1 conn=delta bus1={terminal(ends)} kv={_number(kv)} {power} {law} {_NO_CUT_OFFS}")


def terminal(nodes: Nodes) -> str:
    """Nodes of one bus, as OpenDSS writes them: ``bus.1.2.0``."""
    return ".".join([nodes[0].bus, *(str(node.number) for node in nodes)])


def _number(value: float) -> str:
    return repr(float(value))


def _pair(value: complex) -> str:
    return f"[{_number(value.real)} {_number(value.imag)}]"


def _matrix(matrix: np.ndarray) -> str:
    """The lower triangle, row by row."""
    rows = []
    for k, row in enumerate(matrix):
        rows.append(" ".join(_number(value) for value in row[: k + 1]))
    return f"[{' | '.join(rows)}]"
