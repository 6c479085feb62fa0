"""What both dump-load studies do round a search: hold it to stable gains if that is asked, and confirm its design."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic

from ....solvers.optimisers.problem import Outcome
from ..confirm import Confirmation, DesignPoint, why_unconfirmed
from ..limits import breaches, unlimited
from ..report_parts import why_infeasible
from ..runner import Run, Runner
from ..stability import PRECISION, Finding, nearest_stable, stability_of
from .model import Design, DumpLoadModel, Solved
from .tasks import Task

# Each search after the first has a narrower range of gains. The edge of stability moves a little with the dump load.
MOST_SEARCHES = 5


@dataclass(frozen=True)
class Search(Generic[Task]):
    """A finished search. ``problem`` says why it has no design to report."""

    task: Task  # with the range of gains of the last run
    runs: Sequence[Run]  # more than one only if the range was narrowed for stability
    problem: str = ""
    confirmations: Sequence[Confirmation] = ()

    @property
    def model(self) -> DumpLoadModel:
        return self.task.model

    @property
    def outcome(self) -> Outcome:
        return self.runs[-1].outcome

    @property
    def design(self) -> Design:
        return self.model.design(self.outcome.x)

    @cached_property
    def solved(self) -> Solved:
        """The design's load flows, by the solver that the search ran on."""
        return self.model.solve_candidates(self.outcome.x[None])

    @property
    def narrowing(self) -> str:
        """What the constraint of stability did to the range of gains, or "" if nothing."""
        if len(self.runs) == 1:
            return ""
        settings = self.model.settings
        return f"held to stable gains, from {settings.min_gain_pu:.3g} to {settings.max_gain_pu:.3g}"

    def confirmed(self, points: "Callable[[Search[Task]], list[DesignPoint]]", runner: Runner) -> "Search[Task]":
        """This search, once the ``points`` of its design have been checked. One with no design stays as it is."""
        if self.problem:
            return self
        confirmations = runner.confirm(points(self))
        return replace(self, problem=why_unconfirmed(confirmations), confirmations=confirmations)


def constrained_search(task: Task, run: Callable[[Task], Run]) -> Search[Task]:
    """Searches for a design that holds the limits and, with ``require_stable``, is stable in every state.

    The modes take as long as thousands of load flows, so they are not found for each candidate. If the chosen design
    is unstable, the range of gains is cut at the edge of stability, and the search runs again.

    Args:
        task: The design problem.
        run: Searches a task once.

    Returns:
        The search. Its design is not yet confirmed.
    """
    runs = []
    while True:
        runs.append(run(task))
        search = Search(task, runs)
        if not search.outcome.is_feasible:
            return replace(search, problem=_why_infeasible(search))
        if not task.model.settings.require_stable:
            return search
        unstable = _first_unstable_state(task.model, search.design)
        if unstable is None:
            return search
        state, finding = unstable
        narrowed = None
        if len(runs) < MOST_SEARCHES:
            narrowed = _with_stable_gains(task.model, search.design, state)
        if narrowed is None:
            nearest = f"gain {search.design.gain_pu:.3g}, {finding.verdict}, {finding.detail}"
            problem = f"no design was found that meets require_stable (the last tried: {nearest})"
            return replace(search, problem=problem)
        task = replace(task, model=narrowed)


def _why_infeasible(search: Search[Task]) -> str:
    reason = why_infeasible(search.outcome, breaches(search.model.limits, search.solved.steady))
    if search.narrowing:
        return f"{search.narrowing}, there is {reason}"
    return reason


def _first_unstable_state(model: DumpLoadModel, design: Design) -> tuple[int, Finding] | None:
    for state in range(model.states.size):
        finding = stability_of(model.case_of(design, state), model.settings)
        if not finding.meets(model.settings):
            return state, finding
    return None


def _with_stable_gains(model: DumpLoadModel, design: Design, state: int) -> DumpLoadModel | None:
    """The model with its range of gains cut just inside the edge of stability: from above, or else from below."""
    settings = model.settings

    def is_stable(gain_pu: float) -> bool:
        case = model.case_of(design._replace(gain_pu=gain_pu), state)
        # At this gain the dump load may put a unit on a limit. No design will, so that controller's mode is left out.
        return stability_of(unlimited(case), settings).meets(settings)

    ceiling = nearest_stable(is_stable, design.gain_pu, settings.min_gain_pu)
    if ceiling is not None:
        highest = max(ceiling / PRECISION, settings.min_gain_pu)
        return replace(model, settings=settings.model_copy(update={"max_gain_pu": highest}))
    floor = nearest_stable(is_stable, design.gain_pu, settings.max_gain_pu)
    if floor is not None:
        lowest = min(floor * PRECISION, settings.max_gain_pu)
        return replace(model, settings=settings.model_copy(update={"min_gain_pu": lowest}))
    return None
