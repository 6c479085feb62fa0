"""Our design beside the others that a planner could choose: none, the gain alone, and the paper's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from ...document import Table
from ..appraisal import Appraisal
from ..changes import Change, better_and_worse, changes, changes_table
from ..limits import breaches, rested_on
from ..sensitivity import largest_swings, set_point_trials
from ..stability import stability_of
from .model import Design, Solved
from .search import Search
from .tasks import DesignTask, Task

NONE = "none"
GAIN_ONLY = "gain only"
SAME_GAIN = "our gain, no dump load"
OURS = "ours"


@dataclass(frozen=True)
class Alternative:
    """One design, solved here."""

    label: str
    design: Design | None  # None for the case as it stands
    solved: Solved
    objectives: np.ndarray
    measures: dict[str, float]  # all that designs are compared by; lower is better
    breaches: list[str]
    appraisal: Appraisal

    @property
    def cells(self) -> Sequence[Any]:
        """The bus, P, Q and gain, for a table."""
        if self.design is None:
            return [None] * len(Design._fields)
        return self.design

    def to_dict(self) -> dict[str, Any]:
        """Its record in ``results.json``."""
        record = dict(zip(Design._fields, self.cells, strict=True))
        return record | {"objectives": self.objectives} | self.appraisal.to_dict()


@dataclass(frozen=True)
class Alternatives(Generic[Task]):
    """The two searches of a study, and every design that its report shows."""

    search: Search[Task]
    gain_search: Search[Task]
    none: Alternative
    gain_only: Alternative | None  # None if its search has no design
    same_gain: Alternative | None
    ours: Alternative | None
    printed: Sequence[Alternative]

    @property
    def all(self) -> list[Alternative]:
        """Those that exist, in the order of the report."""
        listed = [self.none, self.gain_only, self.same_gain, self.ours, *self.printed]
        return [alternative for alternative in listed if alternative]

    def changes_from(self, other: Alternative) -> list[Change]:
        """Where our design is better than another, and where it is worse."""
        assert self.ours
        return changes(self.ours.measures, other.measures)

    def changes_table(self, name: str) -> Table:
        """Our design against each of the others, all solved here."""
        assert self.ours
        others = {}
        for other in self.all:
            label = other.label
            if other.breaches:
                label += " (breaks a limit)"
            if other is not self.ours:
                others[label] = self.changes_from(other)
        return changes_table(name, OURS, list(self.ours.measures), others)

    def what_the_dump_load_adds(self, gain_only_figure: str = "") -> str:
        """For a headline. ``gain_only_figure`` follows the words that the gain alone holds every limit."""
        if self.gain_only is None:
            text = f"With the gain alone: {self.gain_search.problem}."
            if self.ours and not self.gain_search.outcome.is_feasible:
                text += " So it is the dump load that holds the limits."
            return text
        text = f"The gain alone, at {self.gain_search.design.gain_pu:.3g}, holds every limit{gain_only_figure}."
        if self.ours:
            text += f" What the dump load adds: {self._beside(self.gain_only)}."
        return text

    def against_the_paper(self) -> list[str]:
        """For a headline: our design against the paper's first, if there are both."""
        if not (self.ours and self.printed):
            return []
        first = self.printed[0]
        name = f"the {first.label}, solved here"
        if first.breaches:
            name += ", where it breaks a limit"
        return [f"Ours against {name}: {self._beside(first)}."]

    def _beside(self, other: Alternative) -> str:
        """Where ours is better and where worse, with stability if the two differ in that."""
        assert self.ours
        text = better_and_worse(self.changes_from(other))
        ours = self.ours.appraisal.stability
        theirs = other.appraisal.stability
        if {ours.stable, theirs.stable} == {True, False}:
            text += f"; {ours.verdict} where that is {theirs.verdict}"
        return text

    def rows_without_dump_load(self, figures: Mapping[str, Sequence[float]], width: int) -> list[Sequence[Any]]:
        """The table's rows "gain only" and "our gain". ``figures`` are by label, and each has ``width`` numbers."""
        rows = []
        if self.gain_only:
            rows.append([GAIN_ONLY, *self.gain_only.cells, *figures[GAIN_ONLY], "confirmed"])
        else:
            blanks = [None] * (len(Design._fields) + width)
            rows.append([GAIN_ONLY, *blanks, self.gain_search.problem])
        if self.same_gain:
            remark = "; ".join(self.same_gain.breaches) or "holds every limit"
            rows.append([SAME_GAIN, *self.same_gain.cells, *figures[SAME_GAIN], remark])
        return rows

    def narrowings(self, suffix: str = "") -> list[str]:
        """What ``require_stable`` did to each search. ``suffix`` follows the design's label."""
        remarks = []
        for label, search in ((OURS, self.search), (GAIN_ONLY, self.gain_search)):
            if search.narrowing:
                remarks.append(f'The search for "{label}{suffix}" was {search.narrowing}.')
        return remarks


def alternatives(
    search: Search[Task], gain_search: Search[Task], printed: Sequence[Mapping[str, Any]]
) -> Alternatives[Task]:
    """Solves and appraises every design of a report.

    Args:
        search: The search with a dump load.
        gain_search: The search of the gain alone.
        printed: The entries of the paper's designs.
    """
    task = search.task
    gain_only = None
    same_gain = None
    ours = None
    if not gain_search.problem:
        gain_only = _alternative(GAIN_ONLY, gain_search.task, gain_search.design, is_searched=True)
    if not search.problem:
        ours = _alternative(OURS, task, search.design, is_searched=True)
        same_gain = _alternative(SAME_GAIN, task, Design.gain_only(search.design.gain_pu))
    papers = [_alternative(f"{entry['method']} design", task, Design.printed(entry)) for entry in printed]
    return Alternatives(search, gain_search, _alternative(NONE, task, None), gain_only, same_gain, ours, papers)


def _alternative(label: str, task: DesignTask, design: Design | None, is_searched: bool = False) -> Alternative:
    """A design that was searched here is tried for stability in each decisive state, and any other in the first."""
    model = task.model
    solved = model.solve(design)
    variables = []
    limits = []
    states = [0]
    if design and is_searched:
        variables = model.variables(design)
        limits = rested_on(model.limits, solved.steady)
        states = model.decisive_states(solved)
    findings = {}
    for state in states:
        findings[task.state_name(state)] = stability_of(model.case_of(design, state), model.settings)
    trials = set_point_trials(task.state_name(0), model.case_of(design), model.settings)
    return Alternative(
        label=label,
        design=design,
        solved=solved,
        objectives=task.objectives(solved)[0],
        measures=task.measures(solved) | largest_swings(trials),
        breaches=breaches(model.limits, solved.steady),
        appraisal=Appraisal(variables, trials, findings, limits),
    )
