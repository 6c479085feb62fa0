"""A case as a circuit of inductors, resistors and capacitors, in per unit.

A reactance or susceptance is that at the nominal frequency. Nothing is added to what the case holds.
"""

import cmath
import math
from dataclasses import dataclass, field

from ...cases.model import Case, Dg, Id, Line, Load, Trafo
from ...cases.topology import fused

EARTH = -1
# In pu on the total load. A line below this is a closed switch: its drop is lost in rounding.
NEGLIGIBLE_IMPEDANCE = 2e-9


@dataclass(frozen=True)
class Branch:
    """r + jx in series. The voltage across it is that of ``start``, divided by ``ratio``, less that of ``end``."""

    name: str
    start: int
    end: int  # or EARTH
    impedance: complex
    ratio: complex = 1


@dataclass
class Circuit:
    """A node is a bus, several buses that closed switches join, or a point inside an element."""

    base_mva: float
    bus_node: dict[Id, int]
    terminal_node: dict[Id, int] = field(default_factory=dict)  # by the id of a unit
    node_names: list[str] = field(default_factory=list)
    susceptance: list[float] = field(default_factory=list)  # of the capacitors at each node
    inductors: list[Branch] = field(default_factory=list)
    resistors: list[Branch] = field(default_factory=list)
    capacitive_loads: list[Branch] = field(default_factory=list)  # impedance loads with x < 0, which is no inductor

    def add_node(self, name: str) -> int:
        self.node_names.append(name)
        self.susceptance.append(0.0)
        return len(self.node_names) - 1

    def add_branch(self, branch: Branch) -> None:
        if branch.impedance.imag > 0:
            self.inductors.append(branch)
        elif branch.impedance.imag == 0:
            self.resistors.append(branch)
        else:
            self.capacitive_loads.append(branch)

    def add_shunt(self, name: str, node: int, admittance: complex) -> None:
        """A resistor to earth, in parallel with a capacitor or an inductor."""
        if admittance.real > 0:
            self.add_branch(Branch(name, node, EARTH, complex(1 / admittance.real)))
        if admittance.imag > 0:
            self.susceptance[node] += admittance.imag
        elif admittance.imag < 0:
            self.add_branch(Branch(name, node, EARTH, complex(0, -1 / admittance.imag)))


def build_circuit(case: Case, base_mva: float) -> Circuit:
    """The passive circuit of a case, with its units' coupling impedances and filter capacitors."""
    circuit = Circuit(base_mva, bus_nodes(case, base_mva))
    for bus, node in circuit.bus_node.items():
        if node == len(circuit.node_names):
            circuit.add_node(f"bus {bus}")
    for line in case.line:
        _add_line(circuit, case, line)
    for trafo in case.trafo:
        _add_trafo(circuit, case, trafo)
    for shunt in case.shunt:
        admittance = complex(shunt.p_mw, -shunt.q_mvar) / base_mva
        circuit.add_shunt(f"shunt {shunt.id}", circuit.bus_node[shunt.bus], admittance)
    for load in case.impedance_load:
        impedance = complex(load.r_ohm, load.x_ohm) / base_ohm(case, load.bus, base_mva)
        if load.connection == "delta":
            impedance /= 3
        circuit.add_branch(Branch(f"impedance_load {load.id}", circuit.bus_node[load.bus], EARTH, impedance))
    for unit in case.dg:
        _add_unit(circuit, case, unit)
    return circuit


def base_ohm(case: Case, bus: Id, base_mva: float) -> float:
    return case.vn_kv[bus] ** 2 / base_mva


def bus_nodes(case: Case, base_mva: float | None = None) -> dict[Id, int]:
    """The node of each bus, numbered from 0."""
    base_mva = base_mva or case.total_load_mva

    def is_negligible(line: Line) -> bool:
        return math.hypot(line.r_ohm, line.x_ohm) < NEGLIGIBLE_IMPEDANCE * base_ohm(case, line.from_bus, base_mva)

    return fused(case, is_negligible)


def is_following(unit: Dg) -> bool:
    """A unit that does not answer the frequency cannot set it, so it is a current source that follows the grid."""
    return unit.mp_pu == math.inf


def is_bare_source(unit: Dg) -> bool:
    """Whether a unit forms the voltage of its bus with no impedance, real or virtual, between them."""
    return not (is_following(unit) or unit.is_coupled or unit.has_virtual_impedance)


def recovering_loads(case: Case) -> list[Load]:
    """The loads that are admittances."""
    return [load for load in case.load if load.p_mw >= 0 and (load.p_mw or load.q_mvar)]


def generation(case: Case) -> dict[str, Load]:
    """By name, all that gives active power without being a unit, written as a load of negative power."""
    rows = {f"load {load.id}": load for load in case.load if load.p_mw < 0}
    for sgen in case.sgen:
        rows[f"sgen {sgen.id}"] = Load(id=sgen.id, bus=sgen.bus, p_mw=-sgen.p_mw, q_mvar=-sgen.q_mvar)
    for shunt in case.shunt:
        if shunt.p_mw < 0:
            rows[f"shunt {shunt.id}"] = Load(id=shunt.id, bus=shunt.bus, p_mw=shunt.p_mw, alpha=2.0)
    return rows


def _end_node(circuit: Circuit, name: str, bus: Id, is_open: bool) -> int:
    if is_open:
        return circuit.add_node(f"{name}, open end")
    return circuit.bus_node[bus]


def _add_line(circuit: Circuit, case: Case, line: Line) -> None:
    name = f"line {line.id}"
    live_bus = line.to_bus if line.open_end == "from" else line.from_bus
    ohm = base_ohm(case, live_bus, circuit.base_mva)
    impedance = complex(line.r_ohm, line.x_ohm) / ohm
    charging = complex(line.g_us * 1e-6, math.tau * case.f_hz * line.c_nf * 1e-9) * ohm
    if abs(impedance) < NEGLIGIBLE_IMPEDANCE or (line.open_end and not charging):
        circuit.add_shunt(name, circuit.bus_node[live_bus], charging)
        return
    start = _end_node(circuit, name, line.from_bus, line.open_end == "from")
    end = _end_node(circuit, name, line.to_bus, line.open_end == "to")
    circuit.add_shunt(name, start, charging / 2)
    circuit.add_shunt(name, end, charging / 2)
    if start != end:  # else a closed switch bridges it
        circuit.add_branch(Branch(name, start, end, impedance))


def _add_trafo(circuit: Circuit, case: Case, trafo: Trafo) -> None:
    """The T circuit, referred to the low side."""
    name = f"trafo {trafo.id}"
    hv_kv, lv_kv, shift_degree = trafo.windings()
    hv_base_kv = hv_kv if trafo.open_end == "hv" else case.vn_kv[trafo.hv_bus]
    lv_base_kv = lv_kv if trafo.open_end == "lv" else case.vn_kv[trafo.lv_bus]
    ratio = cmath.rect((hv_kv / hv_base_kv) / (lv_kv / lv_base_kv), math.radians(shift_degree))
    own_base = (lv_kv / lv_base_kv) ** 2 * circuit.base_mva / (trafo.sn_mva * trafo.parallel)
    reactance_percent = math.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2)
    leakage = complex(trafo.vkr_percent, reactance_percent) / 100 * own_base
    iron_loss = trafo.pfe_kw / 1000 / trafo.sn_mva
    magnetising = math.sqrt(max((trafo.i0_percent / 100) ** 2 - iron_loss**2, 0))

    high = _end_node(circuit, name, trafo.hv_bus, trafo.open_end == "hv")
    low = _end_node(circuit, name, trafo.lv_bus, trafo.open_end == "lv")
    core = circuit.add_node(f"{name}, core")
    circuit.add_branch(Branch(f"{name}, high side", high, core, leakage / 2, ratio))
    circuit.add_branch(Branch(f"{name}, low side", core, low, leakage / 2))
    circuit.add_shunt(f"{name}, core", core, complex(iron_loss, -magnetising) / own_base)


def _add_unit(circuit: Circuit, case: Case, unit: Dg) -> None:
    name = f"dg {unit.id}"
    ohm = base_ohm(case, unit.bus, circuit.base_mva)
    terminal = circuit.bus_node[unit.bus]
    if unit.is_coupled:
        terminal = circuit.add_node(name)
        coupling = complex(unit.r_ohm, unit.x_ohm) / ohm
        circuit.add_branch(Branch(name, terminal, circuit.bus_node[unit.bus], coupling))
    if unit.cf_uf:
        circuit.susceptance[terminal] += math.tau * case.f_hz * unit.cf_uf * 1e-6 * ohm
    circuit.terminal_node[unit.id] = terminal
