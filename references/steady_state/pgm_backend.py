"""A three-phase case's network, solved by power-grid-model's asymmetric load flow."""

import math
from typing import Any

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridError  # pyright: ignore[reportPrivateImportUsage]
from scipy.cluster.hierarchy import DisjointSet

from ...cases.model import PHASE_TURN, Case
from .devices import Devices
from .outer_loop import Flow, NetworkFailed

TOLERANCE = 1e-13  # in pu
IDLE_OHM, OPEN_OHM = 1.0, 1e15
_LOWER = {"aa": (0, 0), "ba": (1, 0), "bb": (1, 1), "ca": (2, 0), "cb": (2, 1), "cc": (2, 2)}
_TURN = np.array([PHASE_TURN[phase] for phase in "abc"])


class PgmPlant:
    """The tool knows three-phase lines and wye loads only. A line's absent phases are therefore uncoupled
    conductors that carry no current, and every device is given as the wye currents it drew at the last voltages."""

    def __init__(self, case: Case) -> None:
        self.case, self.devices = case, Devices(case)
        self.node = node = {bus.id: k for k, bus in enumerate(case.bus)}
        self.kv = [bus.vn_kv for bus in case.bus]
        ends, matrices, terminals = [], [], []
        for line, absent in zip(case.line, np.transpose([_absent_ohms(case, p) for p in "abc"]), strict=True):
            rxc = np.array([np.diag(absent), np.diag(absent), np.zeros((3, 3))])
            rxc[np.ix_(range(3), *[["abc".index(p) for p in line.phases]] * 2)] = line.phase_matrices()
            ends.append((node[line.from_bus], node[line.to_bus]))
            matrices.append(rxc)
        for unit in case.dg:
            terminals.append(len(self.kv) if unit.is_coupled else node[unit.bus])
            if unit.is_coupled:
                self.kv.append(case.vn_kv[unit.bus])
                ends.append((terminals[-1], node[unit.bus]))
                matrices.append([np.eye(3) * value for value in (unit.r_ohm, unit.x_ohm, 0)])
        self.ends, self.matrices = np.array(ends).reshape(-1, 2), np.array(matrices).reshape(-1, 3, 3, 3)
        self.slacks, self.slack_of_unit = np.unique(terminals, return_inverse=True)
        self.start_angle = np.zeros(len(self.slacks))
        self.v = np.outer(np.ones(len(self.kv)), _TURN)

    def solve(self, f_hz: float, vm_pu: np.ndarray, va_rad: np.ndarray) -> Flow:
        data = self._input(f_hz, vm_pu, va_rad)
        loads, v = data["asym_load"], self.v
        for _ in range(200):
            drawn = self._wye_powers(v, f_hz)
            at_one_pu = drawn * 1e6 / abs(v)
            loads["p_specified"], loads["q_specified"] = np.real(at_one_pu), np.imag(at_one_pu)
            try:
                model = PowerGridModel(data, system_frequency=f_hz)
                result: Any = model.calculate_power_flow(
                    symmetric=False,
                    error_tolerance=TOLERANCE,
                    max_iterations=200,
                    calculation_method="iterative_current",
                )
            except PowerGridError as error:
                raise NetworkFailed("power-grid-model finds no solution of the network") from error
            before, v = v, result["node"]["u_pu"] * np.exp(1j * result["node"]["u_angle"])
            if abs(v - before).max() < TOLERANCE:
                self.v = v
                return self._flow(result, drawn, vm_pu)
        raise NetworkFailed("the voltage-dependent loads do not settle")

    def _input(self, f_hz: float, vm_pu: np.ndarray, va_rad: np.ndarray) -> Any:
        r, x, c = self.matrices.transpose(1, 0, 2, 3)
        scaled = {"r": r, "x": x * f_hz / self.case.f_hz, "c": c * 1e-9}
        cells = {f"{name}_{pair}": m[:, i, j] for name, m in scaled.items() for pair, (i, j) in _LOWER.items()}
        ends = {"from_node": self.ends[:, 0], "to_node": self.ends[:, 1], "from_status": 1, "to_status": 1}
        # Midway between constant power and constant impedance, so that the passes settle for either.
        loads = {"node": np.arange(len(self.kv)), "status": 1, "type": LoadGenType.const_current}
        # So strong a source is an ideal one.
        sources = {"node": self.slacks, "status": 1, "u_ref": vm_pu, "u_ref_angle": va_rad, "sk": 1e30}
        tables: dict[str, tuple[int, dict[str, Any]]] = {
            "node": (len(self.kv), {"u_rated": np.array(self.kv) * 1e3}),
            "asym_line": (len(r), ends | cells),
            "asym_load": (len(self.kv), loads),
            "source": (len(vm_pu), sources),
        }
        data, first = {}, 0
        for name, (count, columns) in tables.items():
            data[name] = table = initialize_array("input", name, count)  # pyright: ignore[reportArgumentType]
            for column, values in ({"id": first + np.arange(count)} | columns).items():
                table[column] = values
            first += count
        return data

    def _wye_powers(self, voltage: np.ndarray, f_hz: float) -> np.ndarray:
        drawn, rows = np.zeros(self.v.shape, dtype=complex), self.devices.rows
        for k in range(3):  # each device's k-th leg, where it has one
            legs = [["abc".index(phase) for phase in row.legs[k % len(row.legs)]] for row in rows]
            ends = [voltage[self.node[row.bus], leg] for row, leg in zip(rows, legs, strict=True)]
            across = np.array([v[0] if len(v) == 1 else v[0] - v[1] for v in ends])
            vm = abs(across) / np.array([1 if len(leg) == 1 else math.sqrt(3) for leg in legs])
            for row, leg, v, u, total in zip(rows, legs, ends, across, self.devices.power(vm, f_hz), strict=True):
                if k < len(row.legs):
                    drawn[self.node[row.bus], leg] += total / len(row.legs) / u * v * [1, -1][: len(leg)]
        return drawn

    def _flow(self, result: Any, drawn: np.ndarray, vm_pu: np.ndarray) -> Flow:
        # From the lines and loads at each slack: an ideal source's own result is all rounding error.
        delivered, loss = drawn.sum(axis=1), 0j
        for k, end in enumerate(("from", "to") if len(self.ends) else ()):
            entering = (result["asym_line"][f"p_{end}"] + 1j * result["asym_line"][f"q_{end}"]).sum(axis=1) / 1e6
            np.add.at(delivered, self.ends[:, k], entering)
            loss += entering.sum()
        voltage = np.array([self.v[self.node[bus], "abc".index(phase)] for bus, phase in self.case.terminals])
        return Flow(delivered[self.slacks], vm_pu[self.slack_of_unit], voltage, complex(loss))


def _absent_ohms(case: Case, phase: str) -> list[float]:
    """What stands for this phase in each line that lacks it: an open circuit, or one idle feed to a bus without it."""
    joined = DisjointSet(case.vn_kv)
    for line in case.line:
        if phase in line.phases:
            joined.merge(*line.ends)
    return [IDLE_OHM if joined.merge(*line.ends) else OPEN_OHM for line in case.line]
