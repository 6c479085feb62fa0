"""Tries a design on every scenario that was drawn, not only on the few that the search saw."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...document import Figure, Section, Series, Table
from ...execution.workers import Map
from .model import Design, Dumping, DumpSettings
from .scenarios import Scenarios

ROWS_IN_A_PIECE = 7000
UNSOLVED = "no solution"


@dataclass(frozen=True)
class Robustness:
    broken: dict[str, np.ndarray]  # for each limit, hours × scenarios
    load_flow_seconds: float

    @property
    def any_limit(self) -> np.ndarray:
        return np.any(list(self.broken.values()), axis=0)

    @property
    def trials(self) -> int:
        return self.any_limit.shape[1]

    @property
    def count(self) -> int:
        """The scenarios that break a limit in some hour. Each counts once: the wheel has weighted them."""
        return int(self.any_limit.any(axis=0).sum())


def robustness(design: Design, scenarios: Scenarios, settings: DumpSettings, spread: Map = map) -> Robustness:
    size = -(-ROWS_IN_A_PIECE // len(scenarios.uncertainty.hourly_shape))
    pieces = (scenarios[first : first + size] for first in range(0, len(scenarios), size))
    parts = list(spread(partial(_tried, design, settings), pieces))
    broken = {name: np.hstack([part.broken[name] for part in parts]) for name in parts[0].broken}
    return Robustness(broken, sum(part.load_flow_seconds for part in parts))


def _tried(design: Design, settings: DumpSettings, scenarios: Scenarios) -> Robustness:
    model = Dumping(scenarios.case, settings, scenarios.states())
    solved = model.solve(design)
    flows = solved.steady
    broken = {limit.name: limit.is_broken(flows) & flows.converged for limit in model.limits}
    broken[UNSOLVED] = ~flows.converged
    return Robustness({name: rows.reshape(-1, len(scenarios)) for name, rows in broken.items()}, solved.seconds)


def wilson_interval(count: int, trials: int, z: float = 1.96) -> tuple[float, float]:
    """The 95 % interval of a share, which stays sound when the count is 0."""
    centre, half = count + z**2 / 2, z * math.sqrt(count * (trials - count) / trials + z**2 / 4)
    return max(centre - half, 0) / (trials + z**2), min((centre + half) / (trials + z**2), 1)


def robustness_section(found: Robustness) -> Section:
    hours, trials = found.any_limit.shape
    rows = []
    for name, broken in {"any limit": found.any_limit, **found.broken}.items():
        count = int(broken.any(axis=0).sum())
        low, high = wilson_interval(count, trials)
        rows.append((name, count, 100 * count / trials, 100 * low, 100 * high, 100 * broken.mean()))
    columns = ["Limit", "Scenarios", "Scenarios (%)", "95 % from", "95 % to", "Scenario-hours (%)"]
    table = Table("robustness", f"Limits broken in all {trials:,} scenarios", columns, rows)
    series = [Series("any limit", [str(hour + 1) for hour in range(hours)], 100 * found.any_limit.mean(axis=1), "bars")]
    text = (
        "The search sees only the most probable scenarios, whose loads lie nearest the mean. This trial goes beyond "
        "the paper. Its load flows are the batch solver's, and are not confirmed one by one."
    )
    figure = Figure("robustness", "Scenarios that break a limit", "Hour", "Scenarios (%)", series)
    return Section("The design in every scenario", [text], [table], [figure] if found.count else [])
