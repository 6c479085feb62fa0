"""How the dump-load reports show a Pareto front."""

from collections.abc import Mapping, Sequence

import numpy as np

from ....solvers.optimisers.pareto import dominates
from ....solvers.optimisers.problem import Outcome
from ...document import Figure, Series, Table
from .model import DumpLoadModel


def relation(outcome: Outcome, other: np.ndarray) -> str:
    """How another design's objectives stand to the chosen design and its front."""
    if dominates(other[None], outcome.f[None]).any():
        return "dominates ours"
    if dominates(outcome.f[None], other[None]).any():
        return "dominated by ours"
    count = dominates(outcome.front_f, other[None]).sum()
    if count:
        return f"neither dominates; dominated by {count} of our front"
    return "neither dominates"


def front_table(name: str, outcome: Outcome, objectives: Sequence[str], model: DumpLoadModel) -> Table:
    """Every design of the front, in the order of the first objective."""
    order = np.argsort(outcome.front_f[:, 0], kind="stable")
    rows = [(*model.design(outcome.front_x[k]), *outcome.front_f[k]) for k in order]
    columns = ["Bus", "P (pu)", "Q (pu)", "Gain (pu)", *objectives]
    note = "These are the batch solver's figures. Only the chosen design has been confirmed."
    return Table(name, "Pareto front", columns, rows, note, in_terminal=False)


def front_figure(
    name: str, outcome: Outcome, objectives: Sequence[str], x: int, y: int, others: Mapping[str, np.ndarray]
) -> Figure:
    """The front seen along objectives ``x`` and ``y``, with the chosen design and any others."""
    series = [Series("Pareto front", outcome.front_f[:, x], outcome.front_f[:, y], "points")]
    for label, values in {"chosen": outcome.f, **others}.items():
        series.append(Series(label, [values[x]], [values[y]], "points"))
    return Figure(name, f"Pareto front: {objectives[y]} against {objectives[x]}", objectives[x], objectives[y], series)
