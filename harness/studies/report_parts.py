"""Tables, figures and phrases that several studies' reports share."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...cases.model import Case
from ...solvers.optimisers.pareto import dominates
from ...solvers.optimisers.problem import Outcome
from ..document import Figure, Series, Table
from .dump_load.model import Dumping


def shortfall(outcome: Outcome, breaches: Sequence[str]) -> str:
    """Why a search has no design, from what its least infeasible candidate breaks."""
    nearest = "; ".join(breaches) or "it lies on a limit, or cannot be evaluated"
    return f"no feasible design in {outcome.evaluations:,} evaluations (the nearest: {nearest})"


def relation(outcome: Outcome, other: np.ndarray) -> str:
    """How another design's objectives stand to the chosen design and its front."""
    if dominates(other[None], outcome.f[None]).any():
        return "dominates ours"
    if dominates(outcome.f[None], other[None]).any():
        return "dominated by ours"
    count = dominates(outcome.front_f, other[None]).sum()
    return f"neither dominates; dominated by {count} of our front" if count else "neither dominates"


def front_table(name: str, outcome: Outcome, objectives: Sequence[str], model: Dumping) -> Table:
    order = np.argsort(outcome.front_f[:, 0], kind="stable")
    rows = [(*model.design(outcome.front_x[k]), *outcome.front_f[k]) for k in order]
    note = "These are the batch solver's figures. Only the chosen design has been confirmed."
    return Table(name, "Pareto front", ["Bus", "P (pu)", "Q (pu)", "Gain (pu)", *objectives], rows, note, False)


def front_figure(
    name: str, outcome: Outcome, objectives: Sequence[str], x: int, y: int, others: Mapping[str, np.ndarray]
) -> Figure:
    """The front seen along objectives ``x`` and ``y``, with the chosen design and any others."""
    groups = {"Pareto front": outcome.front_f, "chosen": outcome.f[None]} | {k: f[None] for k, f in others.items()}
    series = [Series(label, f[:, x], f[:, y], "points") for label, f in groups.items()]
    return Figure(name, f"Pareto front: {objectives[y]} against {objectives[x]}", objectives[x], objectives[y], series)


def bus_axis(case: Case) -> list[int] | list[str]:
    """The buses' ids as numbers if they rise in order, and else as names."""
    numbers = [bus.id for bus in case.bus if isinstance(bus.id, int)]
    is_ordered = len(numbers) == len(case.bus) and numbers == sorted(numbers)
    return numbers if is_ordered else [str(bus.id) for bus in case.bus]
