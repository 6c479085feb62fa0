"""Tries a design on every scenario that was drawn, not only on the few that the search saw."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...document import Figure, Section, Series, Table
from ...execution.workers import Map
from .model import Design, DumpLoadModel, DumpSettings
from .scenarios import Scenarios

ROWS_IN_A_PIECE = 7000  # load flows in one task of a worker
UNSOLVED = "no solution"
Z_95 = 1.96  # the normal quantile of a 95 % interval


@dataclass(frozen=True)
class Robustness:
    """Where a design breaks its limits."""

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
    """Solves a design in every scenario and hour.

    Args:
        design: The dump load and the gain.
        scenarios: All that were drawn.
        settings: They give the limits.
        spread: The workers' ``map``.

    Returns:
        The scenarios and hours in which each limit is broken.
    """
    size = math.ceil(ROWS_IN_A_PIECE / len(scenarios.uncertainty.hourly_shape))
    pieces = (scenarios[first : first + size] for first in range(0, len(scenarios), size))
    parts = list(spread(partial(_try_design, design, settings), pieces))
    broken = {}
    for name in parts[0].broken:
        broken[name] = np.hstack([part.broken[name] for part in parts])
    return Robustness(broken, sum(part.load_flow_seconds for part in parts))


def _try_design(design: Design, settings: DumpSettings, scenarios: Scenarios) -> Robustness:
    model = DumpLoadModel(scenarios.case, settings, scenarios.states())
    solved = model.solve(design)
    flows = solved.steady
    hours_by_scenarios = (-1, len(scenarios))
    broken = {}
    for limit in model.limits:
        broken[limit.name] = (limit.is_broken(flows) & flows.converged).reshape(hours_by_scenarios)
    broken[UNSOLVED] = ~flows.converged.reshape(hours_by_scenarios)
    return Robustness(broken, solved.seconds)


def wilson_interval(count: int, trials: int) -> tuple[float, float]:
    """The 95 % interval of a share, which stays sound when the count is 0."""
    centre = count + Z_95**2 / 2
    half_width = Z_95 * math.sqrt(count * (trials - count) / trials + Z_95**2 / 4)
    scale = trials + Z_95**2
    return max(centre - half_width, 0) / scale, min((centre + half_width) / scale, 1)


def robustness_section(found: Robustness, gain_only: Robustness | None = None) -> Section:
    """The report's tables of the limits that the design and the gain alone break, and in which hours."""
    hours, trials = found.any_limit.shape
    tables = [_table("robustness", f"Limits broken in all {trials:,} scenarios", found)]
    designs = {"ours": found}
    if gain_only:
        tables.append(_table("robustness-gain-only", "Limits broken with the gain alone", gain_only))
        designs["gain only"] = gain_only
    text = (
        "The search sees only the most probable scenarios, whose loads lie nearest the mean. This trial goes beyond "
        "the paper. Its load flows are the batch solver's, and are not confirmed one by one."
    )
    figures = []
    if any(design.count for design in designs.values()):
        hour_names = [str(hour + 1) for hour in range(hours)]
        bars = []
        for label, design in designs.items():
            bars.append(Series(label, hour_names, 100 * design.any_limit.mean(axis=1), "bars"))
        figures.append(Figure("robustness", "Scenarios that break a limit", "Hour", "Scenarios (%)", bars))
    return Section("The design in every scenario", [text], tables, figures)


def _table(name: str, title: str, found: Robustness) -> Table:
    rows = []
    for limit, broken in {"any limit": found.any_limit, **found.broken}.items():
        count = int(broken.any(axis=0).sum())
        low, high = wilson_interval(count, found.trials)
        rows.append((limit, count, 100 * count / found.trials, 100 * low, 100 * high, 100 * broken.mean()))
    columns = ["Limit", "Scenarios", "Scenarios (%)", "95 % from", "95 % to", "Scenario-hours (%)"]
    return Table(name, title, columns, rows)
