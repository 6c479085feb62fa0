"""Figures and phrases that the studies' reports share."""

from collections.abc import Sequence

from ...cases.model import Case
from ...solvers.optimisers.problem import Outcome


def why_infeasible(outcome: Outcome, breaches: Sequence[str]) -> str:
    """Why a search has no design, from the limits that its least infeasible candidate breaks."""
    nearest = "; ".join(breaches) or "it lies on a limit, or cannot be evaluated"
    return f"no feasible design in {outcome.evaluations:,} evaluations (the nearest: {nearest})"


def bus_axis(case: Case) -> list[int] | list[str]:
    """The buses' ids for the axis of a plot: as numbers if they rise in order, and else as names."""
    numbers = [bus.id for bus in case.bus if isinstance(bus.id, int)]
    if len(numbers) == len(case.bus) and numbers == sorted(numbers):
        return numbers
    return [str(bus.id) for bus in case.bus]
