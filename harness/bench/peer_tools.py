"""The batch solvers of the speed benchmark. The peers take a feeder of plain lines and constant-power loads.

Each builds its model and arranges its inputs beforehand. The timed call solves every scenario and returns
voltages: a peer is asked for nothing else, while ``solve_batch`` also gives outputs and losses.
"""

import io
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from ...cases.model import Case, Id
from ...solvers.batch import BatchResult, solve_batch
from .workloads import Workload

MAX_ITERATIONS = 100
TENSOR_PART = 2**15  # bus voltages; tensorpowerflow is quicker on parts that fit the processor's cache


@dataclass(frozen=True)
class BatchSolver:
    """One method of one tool, ready to solve a workload."""

    tool: str
    method: str
    workload: Workload
    solve: Callable[[float], Any]  # given a tolerance
    voltage: Callable[[Any], np.ndarray]  # of what ``solve`` returns: complex pu, scenarios × buses

    @property
    def label(self) -> str:
        return f"{self.tool}, {self.method}"

    def error(self, tolerance: float) -> float:
        """The largest error of a voltage, in pu, when it solves at this tolerance of its own."""
        return self.workload.error(self.voltage(self.solve(tolerance)))


class _LineColumns(NamedTuple):
    from_node: list[int]
    to_node: list[int]
    r_ohm: list[float]
    x_ohm: list[float]


def _line_columns(case: Case, number: dict[Id, int]) -> _LineColumns:
    """The lines, with their ends in a peer's own numbering of the buses."""
    columns = _LineColumns([], [], [], [])
    for line in case.line:
        columns.from_node.append(number[line.from_bus])
        columns.to_node.append(number[line.to_bus])
        columns.r_ohm.append(line.r_ohm)
        columns.x_ohm.append(line.x_ohm)
    return columns


def ours(workload: Workload, method: str = "", threads: int = 1) -> BatchSolver:
    def solve(tolerance: float) -> BatchResult:
        return solve_batch(
            workload.case, load_p_mw=workload.p_mw, load_q_mvar=workload.q_mvar, threads=threads, tolerance=tolerance
        )

    def voltage(result: BatchResult) -> np.ndarray:
        return result.vm_pu * np.exp(1j * np.radians(result.va_degree))

    return BatchSolver("solve_batch", method, workload, solve, voltage)


def power_grid_model(workload: Workload) -> list[BatchSolver]:
    """Columnar updates without ids, and two output columns: its quickest way in and out."""
    model = _power_grid_model_of(workload.case)
    update = {"sym_load": {"p_specified": workload.p_mw * 1e6, "q_specified": workload.q_mvar * 1e6}}

    def solve(method: str, tolerance: float) -> Any:
        return model.calculate_power_flow(
            update_data=update,
            calculation_method=method,
            error_tolerance=tolerance,
            max_iterations=MAX_ITERATIONS,
            threading=-1,  # none
            output_component_types={"node": ["u_pu", "u_angle"]},
        )["node"]

    def voltage(nodes: Any) -> np.ndarray:
        return nodes["u_pu"] * np.exp(1j * nodes["u_angle"])

    methods = ("newton_raphson", "iterative_current")
    return [BatchSolver("power-grid-model", method, workload, partial(solve, method), voltage) for method in methods]


def _power_grid_model_of(case: Case) -> Any:
    from power_grid_model import PowerGridModel, initialize_array

    node = {bus.id: k for k, bus in enumerate(case.bus)}
    lines = _line_columns(case, node)
    sizes = {"node": len(case.bus), "line": len(case.line), "sym_load": len(case.load), "source": 1}
    tables = {
        "node": {"u_rated": [bus.vn_kv * 1e3 for bus in case.bus]},
        "line": {
            "from_node": lines.from_node,
            "to_node": lines.to_node,
            "from_status": 1,
            "to_status": 1,
            "r1": lines.r_ohm,
            "x1": lines.x_ohm,
            "c1": 0,
            "tan1": 0,
        },
        "sym_load": {
            "node": [node[load.bus] for load in case.load],
            "status": 1,
            "type": 0,  # constant power
            "p_specified": 0,
            "q_specified": 0,
        },
        "source": {"node": node[case.reference_bus], "status": 1, "u_ref": 1, "sk": 1e30},
    }
    data: Any = {}
    first_id = 0
    for name, size in sizes.items():
        data[name] = initialize_array("input", name, size)  # pyright: ignore[reportArgumentType]
        data[name]["id"] = range(first_id, first_id + size)
        for column, values in tables[name].items():
            data[name][column] = values
        first_id += size
    return PowerGridModel(data, system_frequency=case.f_hz)


def lightsim2grid(workload: Workload) -> list[BatchSolver]:
    """Its sweep of independent scenarios, each started from the base case's solution."""
    with warnings.catch_warnings(action="ignore"):  # it announces each conversion, and each absent extra
        from lightsim2grid.network import init_from_pandapower

        model = init_from_pandapower(pandapower_net(workload.case))
    library = import_module("lightsim2grid.lightsim2grid_cpp")
    flat_start = np.ones(model.total_bus(), complex)

    def solve(sweep: Any, tolerance: float) -> np.ndarray:
        sweep.compute(flat_start, MAX_ITERATIONS, tolerance)
        return sweep.get_voltages()

    def voltage(v: np.ndarray) -> np.ndarray:
        return np.where(v == 0, np.nan, v)[:, : len(workload.case.bus)]  # a scenario that fails is left at zero

    linear_solver = "KLU" if library.klu_solver_available else "SparseLU"
    solvers = []
    for algorithm, policy in (("NRSing", "AlwaysRefactor"), ("NRSing", "Chord"), ("FDPF_XB", "")):
        kind = getattr(library.AlgorithmType, f"{algorithm}_{linear_solver}")
        model.change_algorithm(kind)
        sweep = library.InjectionSweepCPP(model)
        sweep.change_algorithm(kind)
        if policy:
            config = sweep.get_algo_config()
            scaling, _, *others = config.int_params
            config.int_params = [scaling, int(getattr(library.RefactorPolicyType, policy)), *others]
            sweep.set_algo_config(config)
        sweep.init_from_n_powerflow = True
        sweep.modify_load_p(workload.p_mw)
        sweep.modify_load_q(workload.q_mvar)
        method = f"{algorithm}_{linear_solver} {policy}".strip()
        solvers.append(BatchSolver("lightsim2grid", method, workload, partial(solve, sweep), voltage))
    return solvers


def tensorpowerflow(workload: Workload) -> list[BatchSolver]:
    """Its dense fixed-point iteration, on the whole batch and in parts. The grid must be at the first bus."""
    case = workload.case
    grid = _tensor_grid_of(case)
    thread_pools = import_module("threadpoolctl").ThreadpoolController()
    is_at_bus = np.zeros((len(case.load), len(case.bus) - 1))  # it takes a column for each bus but the grid's
    for column, bus in enumerate(case.bus[1:]):
        is_at_bus[:, column] = [load.bus == bus.id for load in case.load]
    p_kw = 1000 * workload.p_mw @ is_at_bus
    q_kvar = 1000 * workload.q_mvar @ is_at_bus

    def solve(size: int, tolerance: float) -> list[Any]:
        parts = []
        # Its matrix products would take every core, and it draws a progress bar.
        with thread_pools.limit(limits=1), redirect_stderr(io.StringIO()):
            for first in range(0, len(workload), size):
                rows = slice(first, first + size)
                parts.append(grid.run_pf(p_kw[rows], q_kvar[rows], tolerance=tolerance))
        return parts

    def voltage(parts: list[Any]) -> np.ndarray:
        v = np.vstack([part["v"] for part in parts])
        if not all(part["convergence"] for part in parts):
            v[:] = np.nan
        return np.column_stack([np.ones(len(v)), v])

    part_size = max(1, TENSOR_PART // len(case.bus))
    return [
        BatchSolver("tensorpowerflow", "tensor", workload, partial(solve, len(workload)), voltage),
        BatchSolver("tensorpowerflow", "tensor, in parts", workload, partial(solve, part_size), voltage),
    ]


def _tensor_grid_of(case: Case) -> Any:
    import pandas as pd

    number = {bus.id: k for k, bus in enumerate(case.bus, start=1)}
    is_grid = [int(bus.id == case.reference_bus) for bus in case.bus]
    nodes = {"NODES": list(number.values()), "Tb": is_grid, "PD": 0.0, "QD": 0.0, "Pct": 1, "Ict": 0, "Zct": 0}
    lines = _line_columns(case, number)
    line_table = {
        "FROM": lines.from_node,
        "TO": lines.to_node,
        "R": lines.r_ohm,
        "X": lines.x_ohm,
        "B": 0,
        "STATUS": 1,
        "TAP": 1,
    }
    with warnings.catch_warnings(action="ignore"):  # about pkg_resources, sparse formats, and numba being off
        return import_module("tensorpowerflow").GridTensor(
            node_file_path="",
            lines_file_path="",
            from_file=False,
            nodes_frame=pd.DataFrame(nodes),
            lines_frame=pd.DataFrame(line_table),
            v_base=case.bus[0].vn_kv,
            numba=False,  # with constant-power loads it runs the same NumPy code either way
        )


def pandapower_net(case: Case) -> Any:
    import pandapower as pp

    net = pp.create_empty_network(f_hz=case.f_hz)
    index = dict(zip(case.vn_kv, pp.create_buses(net, len(case.bus), list(case.vn_kv.values())), strict=True))
    for line in case.line:
        pp.create_line_from_parameters(
            net,
            index[line.from_bus],
            index[line.to_bus],
            length_km=1,
            r_ohm_per_km=line.r_ohm,
            x_ohm_per_km=line.x_ohm,
            c_nf_per_km=0,
            max_i_ka=1,
        )
    for load in case.load:
        pp.create_load(net, index[load.bus], load.p_mw, load.q_mvar)
    pp.create_ext_grid(net, index[case.reference_bus])
    return net


# By the name of the package to install.
PEERS = {"power-grid-model": power_grid_model, "lightsim2grid": lightsim2grid, "tensorpowerflow": tensorpowerflow}
