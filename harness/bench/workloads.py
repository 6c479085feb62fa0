"""What the speed benchmark solves: random loads on a feeder, islanded or on the grid, and feeders of any size."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...cases.model import Bus, Case, Dg, Line, Load
from ...solvers.methods.newton import newton

LOAD_RANGE = 0.5, 1.2
CHECKED = 16  # the scenarios that are compared with newton
CHECKED_IF_LARGE = 2
LARGE = 500  # buses
DISTRICT = 25  # buses


@dataclass(frozen=True, eq=False)
class Workload:
    case: Case
    p_mw: np.ndarray  # scenarios × case.load
    q_mvar: np.ndarray

    @classmethod
    def random(cls, case: Case, scenarios: int) -> "Workload":
        """Each load of each scenario is scaled by a factor of its own."""
        factor = np.random.default_rng(0).uniform(*LOAD_RANGE, (scenarios, len(case.load)))
        return cls(case, factor * [load.p_mw for load in case.load], factor * [load.q_mvar for load in case.load])

    def __len__(self) -> int:
        return len(self.p_mw)

    def on_the_grid(self) -> "Workload":
        """The problem that the peers solve: no droop units, and the first bus held at 1 pu and nominal frequency."""
        head = self.case.bus[0].id
        grid = Dg(id="grid", bus=head, mp_pu=0.0, nq_pu=0.0)
        return replace(self, case=replace(self.case, dg=(grid,), reference_bus=head))

    def scenario(self, k: int) -> Case:
        powers = zip(self.case.load, self.p_mw[k].tolist(), self.q_mvar[k].tolist(), strict=True)
        return replace(self.case, load=tuple(replace(load, p_mw=p, q_mvar=q) for load, p, q in powers))

    @cached_property
    def _truth(self) -> tuple[np.ndarray, np.ndarray]:
        """The checked scenarios, and newton's voltages in them."""
        count = CHECKED if len(self.case.bus) < LARGE else CHECKED_IF_LARGE
        rows = np.unique(np.linspace(0, len(self) - 1, count).astype(int))
        voltages = np.full((len(rows), len(self.case.bus)), np.nan, dtype=complex)
        for k, row in enumerate(rows):
            point = newton(self.scenario(row))
            if point.converged:
                voltages[k] = point.voltage
        return rows, voltages

    def error(self, voltage: np.ndarray) -> float:
        """The largest error in pu of complex voltage, against ``newton`` on a sample. Infinite if any is missing."""
        rows, truth = self._truth
        if not (np.isfinite(voltage).all() and np.isfinite(truth).all()):
            return np.inf
        return float(abs(voltage[rows] - truth).max())


def synthetic_feeder(buses: int) -> Case:
    """Districts joined in a random tree, each a random feeder with its own unit: as hard to solve at any size."""
    rng = np.random.default_rng(buses)

    def parent(bus: int) -> int:
        district, place = divmod(bus, DISTRICT)
        if place == 0:
            return DISTRICT * int(rng.integers(district))
        if rng.random() < 0.8:  # most buses carry their lateral on
            return bus - 1
        return bus - 1 - int(rng.integers(place))

    bus_rows = []
    lines = []
    loads = []
    units = []
    for k in range(buses):
        bus_rows.append(Bus(id=k, vn_kv=12.66))
        loads.append(Load(id=k, bus=k, p_mw=0.04, q_mvar=0.02))
        if k > 0:
            lines.append(Line(id=k, from_bus=parent(k), to_bus=k, r_ohm=0.3, x_ohm=0.2))
        if k % DISTRICT == 0:
            units.append(Dg(id=k, bus=k, mp_pu=0.01, nq_pu=0.05))
    return Case(
        name=f"synthetic-{buses}",
        f_hz=50.0,
        base_mva=1.0,
        reference_bus=0,
        bus=tuple(bus_rows),
        line=tuple(lines),
        load=tuple(loads),
        dg=tuple(units),
    )
