"""A three-phase case's network, solved by power-grid-model's asymmetric load flow."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridError  # pyright: ignore[reportPrivateImportUsage]
from scipy.cluster.hierarchy import DisjointSet

from ...cases.model import PHASE_TURN, Case, Dg, Line
from .backend import Flow, NetworkFailed, read_positive_sequence
from .devices import Devices

TOLERANCE_PU = 1e-13
MAX_ITERATIONS = 200  # of the tool, and of the passes that settle the loads
IDLE_OHM = 1.0  # feeds a phase that a bus lacks; no current flows in it, so any value serves
OPEN_OHM = 1e15
IDEAL_SOURCE_VA = 1e30  # the short-circuit power of a source that has no impedance to speak of
_MATRIX_CELLS = {"aa": (0, 0), "ba": (1, 0), "bb": (1, 1), "ca": (2, 0), "cb": (2, 1), "cc": (2, 2)}
_EARTH = -1  # the slot after those of all the nodes
_BALANCED = np.array([PHASE_TURN[phase] for phase in "abc"])


@dataclass(frozen=True)
class _Branch:
    """A line or a coupling impedance, with 3 by 3 matrices."""

    from_node: int
    to_node: int
    r_ohm: np.ndarray
    x_ohm: np.ndarray
    c_nf: np.ndarray


@dataclass(frozen=True)
class _Legs:
    """One leg of every device. A slot is 3 · node + the position of the phase."""

    start: np.ndarray
    end: np.ndarray
    nominal_pu: np.ndarray  # of the voltage across it
    share: np.ndarray  # of the device's power


class PgmBackend:
    """The tool knows three-phase lines and wye loads only.

    A line's absent phases are therefore uncoupled conductors that carry no current, and every device is given as the
    wye currents that it drew at the last voltages.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.devices = Devices(case)
        self.node = {bus.id: k for k, bus in enumerate(case.bus)}
        self.kv = [bus.vn_kv for bus in case.bus]
        absent_ohms = np.transpose([_absent_ohms(case, phase) for phase in "abc"])
        self.branches = [self._line_branch(line, ohms) for line, ohms in zip(case.line, absent_ohms, strict=True)]
        terminals = [self._terminal(unit) for unit in case.dg]
        self.slacks, self.slack_of_unit = np.unique(terminals, return_inverse=True)
        self.start_angle = np.zeros(len(self.slacks))
        self.voltage = np.outer(np.ones(len(self.kv)), _BALANCED)  # nodes by phases
        self.legs = [self._legs(k) for k in range(3)]

        self.from_node = self._of_branches("from_node").astype(int)
        self.to_node = self._of_branches("to_node").astype(int)
        self.r_ohm = self._of_branches("r_ohm").reshape(-1, 3, 3)
        self.x_ohm = self._of_branches("x_ohm").reshape(-1, 3, 3)
        self.c_nf = self._of_branches("c_nf").reshape(-1, 3, 3)

    def _of_branches(self, name: str) -> np.ndarray:
        return np.array([getattr(branch, name) for branch in self.branches])

    def _line_branch(self, line: Line, absent_ohms: np.ndarray) -> _Branch:
        r_ohm = np.diag(absent_ohms)
        x_ohm = np.diag(absent_ohms)
        c_nf = np.zeros((3, 3))
        present = np.ix_(_positions(line.phases), _positions(line.phases))
        r_ohm[present], x_ohm[present], c_nf[present] = line.phase_matrices()
        return _Branch(self.node[line.from_bus], self.node[line.to_bus], r_ohm, x_ohm, c_nf)

    def _terminal(self, unit: Dg) -> int:
        """The node of a unit's terminal. A coupled unit gets a new one, behind its impedance."""
        if not unit.is_coupled:
            return self.node[unit.bus]
        terminal = len(self.kv)
        self.kv.append(self.case.vn_kv[unit.bus])
        r_ohm = np.eye(3) * unit.r_ohm
        x_ohm = np.eye(3) * unit.x_ohm
        self.branches.append(_Branch(terminal, self.node[unit.bus], r_ohm, x_ohm, c_nf=np.zeros((3, 3))))
        return terminal

    def solve(self, f_hz: float, vm_pu: np.ndarray, va_rad: np.ndarray) -> Flow:
        data = self._input(f_hz, vm_pu, va_rad)
        voltage = self.voltage
        for _ in range(MAX_ITERATIONS):
            drawn = self._wye_powers(voltage, f_hz)
            va_at_one_pu = drawn * 1e6 / abs(voltage)
            data["asym_load"]["p_specified"] = np.real(va_at_one_pu)
            data["asym_load"]["q_specified"] = np.imag(va_at_one_pu)
            result = _run(data, f_hz)
            before = voltage
            voltage = result["node"]["u_pu"] * np.exp(1j * result["node"]["u_angle"])
            if abs(voltage - before).max() < TOLERANCE_PU:
                self.voltage = voltage
                return self._flow(result, drawn, vm_pu)
        raise NetworkFailed("the voltage-dependent loads do not settle")

    def _input(self, f_hz: float, vm_pu: np.ndarray, va_rad: np.ndarray) -> Any:
        lines: dict[str, Any] = {"from_node": self.from_node, "to_node": self.to_node, "from_status": 1, "to_status": 1}
        matrices = {"r": self.r_ohm, "x": self.x_ohm * f_hz / self.case.f_hz, "c": self.c_nf * 1e-9}
        for quantity, matrix in matrices.items():
            for pair, (row, column) in _MATRIX_CELLS.items():
                lines[f"{quantity}_{pair}"] = matrix[:, row, column]
        nodes = {"u_rated": np.array(self.kv) * 1e3}
        # Constant current is midway between constant power and constant impedance, so the passes settle for either.
        loads = {"node": np.arange(len(self.kv)), "status": 1, "type": LoadGenType.const_current}
        sources = {"node": self.slacks, "status": 1, "u_ref": vm_pu, "u_ref_angle": va_rad, "sk": IDEAL_SOURCE_VA}

        data: dict[str, Any] = {}
        _add_table(data, "node", len(self.kv), nodes)
        _add_table(data, "asym_line", len(self.branches), lines)
        _add_table(data, "asym_load", len(self.kv), loads)
        _add_table(data, "source", len(self.slacks), sources)
        return data

    def _legs(self, k: int) -> _Legs:
        """The k-th leg of every device. A device with fewer legs has its first again, with no share of its power."""
        slots = []
        shares = []
        for row in self.devices.rows:
            leg = row.legs[k % len(row.legs)]
            ends = [3 * self.node[row.bus] + position for position in _positions(leg)]
            slots.append([*ends, _EARTH][:2])
            shares.append(1 / len(row.legs) if k < len(row.legs) else 0.0)
        start, end = np.array(slots, dtype=int).reshape(-1, 2).T
        return _Legs(start, end, nominal_pu=np.where(end == _EARTH, 1, math.sqrt(3)), share=np.array(shares))

    def _wye_powers(self, voltage: np.ndarray, f_hz: float) -> np.ndarray:
        """The MVA that the devices draw from each node and phase."""
        with_earth = np.append(voltage.ravel(), 0)
        drawn = np.zeros(len(with_earth), dtype=complex)
        for legs in self.legs:
            across = with_earth[legs.start] - with_earth[legs.end]
            mva_per_volt = legs.share * self.devices.power(abs(across) / legs.nominal_pu, f_hz) / across
            np.add.at(drawn, legs.start, mva_per_volt * with_earth[legs.start])
            np.add.at(drawn, legs.end, -mva_per_volt * with_earth[legs.end])
        return drawn[:_EARTH].reshape(voltage.shape)

    def _flow(self, result: Any, drawn: np.ndarray, vm_pu: np.ndarray) -> Flow:
        # From the lines and loads at each slack: an ideal source's own result is all rounding error.
        delivered = drawn.sum(axis=1)
        loss = 0j
        if self.branches:
            lines = result["asym_line"]
            for end, nodes in (("from", self.from_node), ("to", self.to_node)):
                entering = (lines[f"p_{end}"] + 1j * lines[f"q_{end}"]).sum(axis=1) / 1e6
                np.add.at(delivered, nodes, entering)
                loss += entering.sum()
        voltage = np.array([self.voltage[self.node[bus], "abc".index(phase)] for bus, phase in self.case.terminals])
        return Flow(
            slack_mva=delivered[self.slacks],
            read_vm_pu=read_positive_sequence(self.case, vm_pu[self.slack_of_unit], voltage),
            voltage=voltage,
            loss_mva=complex(loss),
        )


def _positions(phases: str) -> list[int]:
    return ["abc".index(phase) for phase in phases]


def _add_table(data: dict[str, Any], component: str, count: int, columns: dict[str, Any]) -> None:
    """Add a table to the tool's input. Ids run on from the tables before, since they must be unique over all."""
    first_id = sum(len(table) for table in data.values())
    table = initialize_array("input", component, count)  # pyright: ignore[reportArgumentType]
    table["id"] = first_id + np.arange(count)
    for name, values in columns.items():
        table[name] = values
    data[component] = table


def _run(data: Any, f_hz: float) -> Any:
    try:
        return PowerGridModel(data, system_frequency=f_hz).calculate_power_flow(
            symmetric=False,
            error_tolerance=TOLERANCE_PU,
            max_iterations=MAX_ITERATIONS,
            calculation_method="iterative_current",
        )
    except PowerGridError as error:
        raise NetworkFailed("power-grid-model finds no solution of the network") from error


def _absent_ohms(case: Case, phase: str) -> list[float]:
    """What stands for this phase in each line that lacks it: an open circuit, or one idle feed to a bus without it."""
    joined = DisjointSet(case.vn_kv)
    for line in case.line:
        if phase in line.phases:
            joined.merge(*line.ends)
    ohms = []
    for line in case.line:
        is_first_feed = joined.merge(*line.ends)
        ohms.append(IDLE_OHM if is_first_feed else OPEN_OHM)
    return ohms
