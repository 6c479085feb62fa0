"""A result put into the equations: of its own case, or of a case with a mistake in it.

The voltages, the frequency and the outputs stay as they were reported, so no load flow is needed. The equations are
the certificate's, taken a row at a time. What each row draws is remembered, so that trying a mistake costs only
the rows that it changes.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...cases.model import PHASE_TURN, Case, Device, Dg, Id, Line, Trafo
from ...cases.point import OperatingPoint
from ...cases.topology import groups
from ..certificate.branches import section_of
from ..certificate.circuit import NEGATIVE_SEQUENCE, ZERO_SEQUENCE
from ..certificate.devices import leg_power, legs_of
from ..certificate.equations import Equations
from ..certificate.laws import ZERO_GAIN_STIFFNESS, asked_power, law_voltage, stiffness, unit_current
from ..comparison.rows import Limits, bus_name, unit_names
from .columns import ELEMENT_TABLES

BALANCES = ("p_balance", "q_balance")
UNIT_EQUATIONS = ("p_law", "q_law", "p_limit", "q_limit")
SEQUENCES = {"zero": ZERO_SEQUENCE, "negative": NEGATIVE_SEQUENCE}

FLOAT_ERROR = 1e-13  # what arithmetic leaves in a voltage or a frequency, in pu
QUIET = 1e-9  # as a share of the load: a residual below this is nothing, whatever the digits
TABLES_REMEMBERED = 40
AT_LIMIT = 1e-6  # as a share of the load: an output this near to a limit is held by it
# A case with a mistake in it has not passed the rules. It may divide by zero, take the root of a negative number,
# name an absent phase, or lack a cell that the equations count on.
IMPOSSIBLE = (ArithmeticError, AssertionError, LookupError, ValueError)

Currents = list[tuple[int, complex]]  # what a row draws from each of its nodes


@dataclass(frozen=True)
class _UnitTerms:
    """What one unit adds to the equations."""

    currents: Currents
    residuals: list[float]  # in the order of UNIT_EQUATIONS
    shorted: tuple[str, ...]  # the sequences that it short-circuits at its bus


class Mismatch:
    """The residuals of one result, in MW and Mvar.

    A vector of residuals has P at each node, Q at each node, and then each of ``UNIT_EQUATIONS`` for every unit.
    A *place* is a bus, with all that closed switches join to it, or the laws and limits of one unit.

    Attributes:
        residuals: Those under the case itself. They are NaN where the result leaves out a number that they need.
        equation: The name of each equation, such as "q_law".
        element: The bus or unit of each, as the compared rows name it.
        place: The place of each.
        noise: How large the rounding of the result can make each.
        is_inequality: Which equations any value beyond some bound satisfies: a limit, or a law that one overrides.
    """

    def __init__(self, case: Case, point: OperatingPoint, digits: Limits) -> None:
        """``point`` is in the case's order, with every column. ``digits`` is each quantity's last printed digit."""
        self.case = case
        self.point = point
        self.equations = equations = Equations(case, point)
        self.w = equations.w
        self._node = equations.circuit.node
        self._local_case = case.with_model("local")
        self._use_voltages(equations.v)
        self._unit_index = {unit.id: k for k, unit in enumerate(case.dg)}
        self._switches = {line.id for line in case.line if line.is_switch}
        self._near_limit = AT_LIMIT * case.total_load_mva + max(digits["p_mw"], digits["q_mvar"])

        closed = (line.ends for line in case.line if line.is_switch and not line.open_end)
        self.place_of_bus = groups(case.vn_kv, closed)
        self.place_of_unit = {unit.id: len(case.bus) + k for k, unit in enumerate(case.dg)}
        terminals = equations.circuit.node_terminal
        node_places = [self.place_of_bus[bus] for bus, _ in terminals]
        self.place = np.array(node_places * 2 + list(self.place_of_unit.values()) * 4)
        self.element = [bus_name(terminal) for terminal in terminals] * 2 + unit_names(case) * 4
        self.equation = np.concatenate([np.repeat(BALANCES, len(terminals)), np.repeat(UNIT_EQUATIONS, len(case.dg))])
        self.is_balance = np.isin(self.equation, BALANCES)
        self.noise = self._noise(digits)
        self.is_inequality = self._inequalities()
        self.residuals = self.under(case)
        if equations.circuit.unearthed.parts:
            self._keep_the_results_zero_sequence()

    def _use_voltages(self, v: np.ndarray) -> None:
        self.v = v
        self._v = v.tolist()  # plain numbers are quicker one at a time
        self._currents: dict[Any, Currents] = {}
        self._by_table: dict[int, tuple[tuple[Any, ...], np.ndarray]] = {}  # by id, least recently used first
        self._unit_terms: dict[tuple[Dg, Id | None], _UnitTerms] = {}

    def _keep_the_results_zero_sequence(self) -> None:
        """Where nothing earths a bus, the certificate works out its zero sequence, from data that may be wrong.

        The result's own is a better guide, unless it is arbitrary, and so breaks more equations.
        """
        circuit = self.equations.circuit
        own = np.empty(circuit.size, dtype=complex)
        own[circuit.terminal_node] = self.point.voltage
        self._use_voltages(own * circuit.kv)
        residuals = self.under(self.case)
        least = np.maximum(self.noise, 1e-4 * abs(self.residuals).max())
        if (abs(residuals) > least).sum() <= (abs(self.residuals) > least).sum():
            self.residuals = residuals
        else:
            self._use_voltages(self.equations.v)

    def under(self, case: Case) -> np.ndarray:
        """The residuals if ``case`` were the true one. They are all infinite if it is impossible.

        For a ``part`` of a case, they are right only at the places of that part.
        """
        try:
            return self._residuals(case)
        except IMPOSSIBLE:
            return np.full(len(self.place), math.inf)

    def part(self, case: Case, places: Collection[int]) -> Case:
        """The case with only those rows that bear on these places."""
        wanted = set(places)
        tables = {}
        for table in ELEMENT_TABLES:
            tables[table] = tuple(row for row in getattr(case, table) if not wanted.isdisjoint(self.places_of(row)))
        return replace(case, **tables)

    def places_of(self, row: Any) -> list[int]:
        """The places whose equations a row takes part in."""
        if isinstance(row, Line | Trafo):
            return [self.place_of_bus[bus] for bus in row.ends]
        if isinstance(row, Dg):
            return [self.place_of_unit[row.id], self.place_of_bus[row.bus]]
        return [self.place_of_bus[row.bus]]

    def drawn_mva(self, rows: Collection[Any]) -> complex:
        """The complex power that some branches or devices draw, all together."""
        total = 0j
        for row in rows:
            total += sum(self._v[node] * current.conjugate() for node, current in self._currents_of(row))
        return total / self.case.phases

    def through_siemens(self, branch: Line | Trafo) -> float:
        """The largest current that leaves one end of a branch, for 1 kV at its first terminal and none elsewhere."""
        section = section_of(self.case, branch, self.w)
        v = np.zeros(len(section.terminals), dtype=complex)
        v[0] = 1
        is_far = [bus != section.terminals[0][0] for bus, _ in section.terminals]
        return float(abs(section.current(v)[is_far]).max(initial=0))

    def bus_vm_pu(self, bus: Id) -> float:
        """The voltage that a unit would read at a bus: in three phases, that of the positive sequence."""
        return abs(self._positive_sequence(bus)) / self.case.vn_kv[bus]

    def law_vm_pu(self, unit: Dg, sensed_bus: Id | None) -> float:
        """The voltage that a unit's law reads: that of ``sensed_bus``, or else its own."""
        if sensed_bus is not None:
            return self.bus_vm_pu(sensed_bus)
        v_bus = self._positive_sequence(unit.bus)
        return law_voltage(self._local_case, unit, v_bus, self._unit_current(unit), 0, self.w)

    def output_mva(self, unit: Dg) -> complex:
        """A unit's P + jQ, as reported."""
        k = self._unit_index[unit.id]
        return complex(self.point.p_mw[k], self.point.q_mvar[k])

    def asked_mva(self, unit: Dg, sensed_bus: Id | None) -> complex:
        """The P + jQ that a unit's law asks, before any limit."""
        return asked_power(self.case, unit, self.law_vm_pu(unit, sensed_bus), self.w, self.output_mva(unit))

    def _residuals(self, case: Case) -> np.ndarray:
        leaving = np.zeros(len(self._v), dtype=complex)
        for table in ELEMENT_TABLES:
            rows = getattr(case, table)
            if rows and table != "dg":
                leaving += self._drawn_by(rows)

        by_unit = np.zeros((len(UNIT_EQUATIONS), len(self.case.dg)))
        by_unit[:2] = self.point.p_mw, self.point.q_mvar  # a unit that is left out should give nothing
        shorted = defaultdict(set)
        for unit in case.dg:
            terms = self._terms_of(unit, case.sensed_bus(unit))
            by_unit[:, self._unit_index[unit.id]] = terms.residuals
            shorted[unit.bus].update(terms.shorted)
            for node, current in terms.currents:
                leaving[node] += current
        for bus, sequences in shorted.items():
            for sequence in sequences:
                self._short_circuit(leaving, bus, sequence)

        power = self.v * leaving.conj() / self.case.phases
        return np.concatenate([power.real, power.imag, by_unit.ravel()])

    def _drawn_by(self, rows: tuple[Any, ...]) -> np.ndarray:
        """The current that a table draws from each node. A mistake leaves most tables the very same objects."""
        entry = self._by_table.pop(id(rows), None)
        if entry is None:
            drawn = np.zeros(len(self._v), dtype=complex)
            for row in rows:
                for node, current in self._currents_of(row):
                    drawn[node] += current
            entry = (rows, drawn)  # keeping the rows keeps their id from being given to others
        self._by_table[id(rows)] = entry
        if len(self._by_table) > TABLES_REMEMBERED:
            del self._by_table[next(iter(self._by_table))]
        return entry[1]

    def _short_circuit(self, leaving: np.ndarray, bus: Id, sequence: str) -> None:
        """A unit with no coupling impedance takes any current of this sequence. What can be wrong is its voltage."""
        pattern = list(self._pattern(bus, sequence))
        current = sum(leaving[node] * turn.conjugate() for node, turn in pattern) / 3
        siemens = ZERO_GAIN_STIFFNESS * self.case.total_load_mva / self.case.vn_kv[bus] ** 2
        in_its_place = siemens * self._sequence_voltage(bus, sequence)
        for node, turn in pattern:
            leaving[node] += turn * (in_its_place - current)

    def _pattern(self, bus: Id, sequence: str) -> Iterator[tuple[int, complex]]:
        for phase, turn in zip("abc", SEQUENCES[sequence], strict=True):
            yield self._node[bus, phase], turn

    def _sequence_voltage(self, bus: Id, sequence: str) -> complex:
        return sum(self._v[node] * turn.conjugate() for node, turn in self._pattern(bus, sequence)) / 3

    def _phases(self) -> tuple[str, ...]:
        return ("a", "b", "c") if self.case.phases == 3 else ("",)

    def _positive_sequence(self, bus: Id) -> complex:
        return sum(self._v[self._node[bus, phase]] / PHASE_TURN[phase] for phase in self._phases()) / self.case.phases

    def _currents_of(self, row: Any) -> Currents:
        currents = self._currents.get(row)
        if currents is None:
            currents = self._device_currents(row) if isinstance(row, Device) else self._branch_currents(row)
            self._currents[row] = currents
        return currents

    def _branch_currents(self, branch: Line | Trafo) -> Currents:
        if isinstance(branch, Line) and branch.is_switch != (branch.id in self._switches):
            raise ValueError("a line that becomes a switch, or stops being one, changes the nodes")
        section = section_of(self.case, branch, self.w)
        nodes = [self._node[terminal] for terminal in section.terminals]
        return list(zip(nodes, section.current(self.v[nodes]).tolist(), strict=True))

    def _device_currents(self, device: Device) -> Currents:
        currents = []
        for leg in legs_of(self.case, "", device):
            weights = [(self._node[terminal], weight) for terminal, weight in leg.across.items()]
            u = sum(weight * self._v[node] for node, weight in weights)
            power = leg_power(self.case, device, abs(u) / self.case.vn_kv[device.bus], self.w)
            current = complex(power / u).conjugate()
            currents += [(node, weight * current) for node, weight in weights]
        return currents

    def _unit_current(self, unit: Dg) -> complex:
        v_bus = self._positive_sequence(unit.bus)
        if not unit.is_coupled:
            return (self.output_mva(unit) / v_bus).conjugate()
        return complex(unit_current(complex(unit.r_ohm, unit.x_ohm), v_bus, self.output_mva(unit), self.w))

    def _terms_of(self, unit: Dg, sensed_bus: Id | None) -> _UnitTerms:
        terms = self._unit_terms.get((unit, sensed_bus))
        if terms is None:
            terms = self._unit_terms[unit, sensed_bus] = self._new_terms(unit, sensed_bus)
        return terms

    def _new_terms(self, unit: Dg, sensed_bus: Id | None) -> _UnitTerms:
        current = self._unit_current(unit)
        currents = [(self._node[unit.bus, phase], -current * PHASE_TURN[phase]) for phase in self._phases()]
        sequences = ()
        if self.case.phases == 3:
            sequences = ("zero", "negative") if unit.connection == "wye" else ("negative",)
        for sequence in sequences if unit.is_coupled else ():
            unbalance = self._sequence_voltage(unit.bus, sequence) / complex(unit.r_ohm, self.w * unit.x_ohm)
            currents += [(node, turn * unbalance) for node, turn in self._pattern(unit.bus, sequence)]

        output = self.output_mva(unit)
        asked = self.asked_mva(unit, sensed_bus)
        residuals = [
            self._off_law(output.real, asked.real, unit.min_p_mw, unit.max_p_mw),
            self._off_law(output.imag, asked.imag, unit.min_q_mvar, unit.max_q_mvar),
            output.real - min(max(output.real, unit.min_p_mw), unit.max_p_mw),
            output.imag - min(max(output.imag, unit.min_q_mvar), unit.max_q_mvar),
        ]
        return _UnitTerms(currents, residuals, shorted=() if unit.is_coupled else sequences)

    def _off_law(self, output: float, asked: float, low: float, high: float) -> float:
        """An output less what its law asks. At a limit, the law may ask for anything beyond it."""
        if abs(output - high) <= self._near_limit and asked > output:
            return 0.0
        if abs(output - low) <= self._near_limit and asked < output:
            return 0.0
        return output - asked

    def _inequalities(self) -> np.ndarray:
        laws = self.equations.laws
        outputs = np.concatenate([self.point.p_mw, self.point.q_mvar])
        is_held = np.minimum(abs(outputs - laws.low), abs(outputs - laws.high)) <= self._near_limit
        return np.concatenate([np.zeros(2 * len(self._v), dtype=bool), is_held, np.ones(len(outputs), dtype=bool)])

    def _noise(self, digits: Limits) -> np.ndarray:
        case = self.case
        load = case.total_load_mva
        by_vm = digits["vm_pu"] + FLOAT_ERROR
        by_voltage = by_vm + math.radians(digits["va_degree"])
        by_w = digits["f_hz"] / case.f_hz + FLOAT_ERROR
        by_output = digits["p_mw"] + digits["q_mvar"]

        at_nodes = (self.equations.short_circuit_mva() + ZERO_GAIN_STIFFNESS * load) * by_voltage + load * by_w
        p_laws = []
        q_laws = []
        for unit in case.dg:
            coupling = abs(complex(unit.r_ohm, unit.x_ohm))
            for phase in self._phases():
                node = self._node[unit.bus, phase]
                at_nodes[node] += by_output
                if phase and coupling:
                    at_nodes[node] += by_voltage * case.vn_kv[unit.bus] ** 2 / coupling
            from_w = stiffness(case, unit.mp_pu) * by_w
            from_v = stiffness(case, unit.nq_pu) * by_vm
            is_mixed = unit.law != "inductive"
            p_laws.append(by_output + from_w + (from_v if is_mixed else 0))
            q_laws.append(by_output + from_v + (from_w if is_mixed else 0))
        limits = np.full(2 * len(case.dg), by_output)
        return np.concatenate([at_nodes, at_nodes, p_laws, q_laws, limits]) + QUIET * load
