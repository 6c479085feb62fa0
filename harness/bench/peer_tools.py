"""The batch solvers of the speed benchmark. The peers take a feeder of plain lines and constant-power loads.

Each builds its model and arranges its inputs beforehand. The timed call solves every scenario and returns
voltages: a peer is asked for nothing else, while ``solve_batch`` also gives outputs and losses.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from ...cases.model import Case
from ...solvers.batch import solve_batch
from .workloads import Workload

MAX_ITERATIONS = 100


@dataclass(frozen=True)
class Contender:
    tool: str
    method: str
    workload: Workload
    solve: Callable[[float], Any]  # given a tolerance
    voltage: Callable[[Any], np.ndarray]  # of what ``solve`` returns: complex pu, scenarios × buses

    @property
    def label(self) -> str:
        return f"{self.tool}, {self.method}"

    def error(self, tolerance: float) -> float:
        return self.workload.error(self.voltage(self.solve(tolerance)))


def ours(workload: Workload, method: str = "", threads: int = 1) -> Contender:
    solve = partial(solve_batch, workload.case, load_p_mw=workload.p_mw, load_q_mvar=workload.q_mvar, threads=threads)
    return Contender(
        "solve_batch",
        method,
        workload,
        lambda tolerance: solve(tolerance=tolerance),
        lambda result: result.vm_pu * np.exp(1j * np.radians(result.va_degree)),
    )


def power_grid_model(workload: Workload) -> Iterator[Contender]:
    """Columnar updates without ids, and two output columns: its quickest way in and out."""
    from power_grid_model import PowerGridModel, initialize_array

    case, data, first_id = workload.case, {}, 0
    node = {bus.id: k for k, bus in enumerate(case.bus)}
    lines = {
        "from_node": [node[line.from_bus] for line in case.line],
        "to_node": [node[line.to_bus] for line in case.line],
        "r1": [line.r_ohm for line in case.line],
        "x1": [line.x_ohm for line in case.line],
    }
    loads = {"node": [node[load.bus] for load in case.load], "status": 1, "type": 0, "p_specified": 0, "q_specified": 0}
    tables: dict[Any, tuple[int, dict[str, Any]]] = {
        "node": (len(node), {"u_rated": [bus.vn_kv * 1e3 for bus in case.bus]}),
        "line": (len(case.line), lines | {"from_status": 1, "to_status": 1, "c1": 0, "tan1": 0}),
        "sym_load": (len(case.load), loads),
        "source": (1, {"node": node[case.reference_bus], "status": 1, "u_ref": 1, "sk": 1e30}),
    }
    for name, (size, columns) in tables.items():
        data[name] = initialize_array("input", name, size)  # pyright: ignore[reportArgumentType]
        for column, values in (columns | {"id": range(first_id, first_id + size)}).items():
            data[name][column] = values
        first_id += size
    model: Any = PowerGridModel(data, system_frequency=case.f_hz)
    update = {"sym_load": {"p_specified": workload.p_mw * 1e6, "q_specified": workload.q_mvar * 1e6}}

    def solve(method: str, tolerance: float) -> Any:
        return model.calculate_power_flow(
            update_data=update,
            calculation_method=method,
            error_tolerance=tolerance,
            max_iterations=MAX_ITERATIONS,
            threading=-1,
            output_component_types={"node": ["u_pu", "u_angle"]},
        )["node"]

    for method in ("newton_raphson", "iterative_current"):
        yield Contender(
            "power-grid-model",
            method,
            workload,
            partial(solve, method),
            lambda x: x["u_pu"] * np.exp(1j * x["u_angle"]),
        )


def lightsim2grid(workload: Workload) -> Iterator[Contender]:
    """Its sweep of independent scenarios, each started from the base case's solution."""
    with warnings.catch_warnings(action="ignore"):  # it announces each conversion, and each absent extra
        from lightsim2grid.network import init_from_pandapower

        model = init_from_pandapower(pandapower_net(workload.case))
    library = import_module("lightsim2grid.lightsim2grid_cpp")
    flat, buses = np.ones(model.total_bus(), complex), len(workload.case.bus)

    def solve(sweep: Any, tolerance: float) -> np.ndarray:
        sweep.compute(flat, MAX_ITERATIONS, tolerance)
        return sweep.get_voltages()

    def voltage(v: np.ndarray) -> np.ndarray:
        return np.where(v == 0, np.nan, v)[:, :buses]  # a scenario that fails is left at zero

    linear = "KLU" if library.klu_solver_available else "SparseLU"
    for algorithm, policy in (("NRSing", "AlwaysRefactor"), ("NRSing", "Chord"), ("FDPF_XB", "")):
        kind = getattr(library.AlgorithmType, f"{algorithm}_{linear}")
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
        method = f"{algorithm}_{linear} {policy}".strip()
        yield Contender("lightsim2grid", method, workload, partial(solve, sweep), voltage)


def pandapower_net(case: Case) -> Any:
    import pandapower as pp

    net = pp.create_empty_network(f_hz=case.f_hz)
    index = dict(zip(case.vn_kv, pp.create_buses(net, len(case.bus), list(case.vn_kv.values())), strict=True))
    for line in case.line:
        pp.create_line_from_parameters(net, index[line.from_bus], index[line.to_bus], 1, line.r_ohm, line.x_ohm, 0, 1)
    for load in case.load:
        pp.create_load(net, index[load.bus], load.p_mw, load.q_mvar)
    pp.create_ext_grid(net, index[case.reference_bus])
    return net


# By the name of the package to install.
PEERS = {"power-grid-model": power_grid_model, "lightsim2grid": lightsim2grid}
