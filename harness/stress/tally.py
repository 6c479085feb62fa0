"""Counts a campaign's trials in bounded memory, and says where each solver breaks down."""

from bisect import bisect
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from ..document import Figure, Section, Series, Table
from .trials import OUTCOMES, Trial

POINTS_DRAWN = 1500
# For each factor: its title, and the edges of its bins or the names of its kinds
FACTORS: dict[str, tuple[str, tuple[float, ...] | tuple[str, ...]]] = {
    "gain": ("droop gain of all units together (pu for the whole load)", (0.001, 0.003, 0.01, 0.03)),
    "r_over_x": ("R/X", (0.3, 1, 3)),
    "voltage_spread": ("loading: largest voltage difference (pu)", (0.01, 0.02, 0.05, 0.1)),
    "buses": ("buses", (6, 12, 25, 50)),
    "law": ("droop law", ("inductive", "resistive", "complex")),
    "load_model": ("load model", ("constant power", "exponential", "ZIP", "series R-L")),
    "limits": ("limits", ("none", "not binding", "binding")),
    "loops": ("loops", ("radial", "meshed")),
}
WORST_FIRST = ("falsely converged", "error", "not converged", "timeout")


class Tally:
    def __init__(self, solvers: list[str], trials: Iterable[Trial]) -> None:
        self.solvers = solvers
        self.outcomes = {solver: Counter[str]() for solver in solvers}
        self.smallest: dict[tuple[str, str], Trial] = {}
        self._binned, self._points = Counter[tuple[str, str, str, str]](), []
        for trial in trials:
            self.outcomes[trial.solver][trial.outcome] += 1
            self._binned.update(
                (trial.solver, name, _bin(name, getattr(trial, name)), trial.outcome) for name in FACTORS
            )
            if trial.buses < self.smallest.setdefault((trial.solver, trial.outcome), trial).buses:
                self.smallest[trial.solver, trial.outcome] = trial
            if len(self._points) < POINTS_DRAWN:
                self._points.append(trial)

    def failure(self, solver: str) -> Trial | None:
        """The smallest trial with the worst kind of failure."""
        return next((self.smallest[solver, kind] for kind in WORST_FIRST if (solver, kind) in self.smallest), None)

    def summary(self) -> Table:
        kinds = [
            kind for k, kind in enumerate(OUTCOMES.values()) if k < 3 or any(x[kind] for x in self.outcomes.values())
        ]
        rows = [
            [
                solver,
                counts.total(),
                *(x for kind in kinds for x in (counts[kind], _percent(counts[kind], counts.total()))),
            ]
            for solver, counts in self.outcomes.items()
        ]
        return Table(
            "stress", "Outcomes", ["solver", "trials", *(x for kind in kinds for x in (kind, f"{kind} %"))], rows
        )

    def breakdown(self) -> Section:
        figures, rows = [], []
        for name, (title, _) in FACTORS.items():
            bins, series = _bins(name), []
            for solver in self.solvers:
                counts = [{kind: self._binned[solver, name, x, kind] for kind in OUTCOMES.values()} for x in bins]
                rows += [
                    [solver, name, x, *own.values()] for x, own in zip(bins, counts, strict=True) if any(own.values())
                ]
                for kind in ("solved",) if len(self.solvers) > 1 else list(OUTCOMES.values())[:3]:
                    shares = [_percent(own[kind], sum(own.values())) for own in counts]
                    series.append(
                        Series(solver, bins, shares) if len(self.solvers) > 1 else Series(kind, bins, shares, "bars")
                    )
            y_label = "solved (%)" if len(self.solvers) > 1 else "trials (%)"
            figures.append(Figure(f"by-{name}", f"By {title.partition(' (')[0]}", title, y_label, series))
        table = Table(
            "stress-breakdown",
            "Trials by factor",
            ["solver", "factor", "range", *OUTCOMES.values()],
            rows,
            in_terminal=False,
        )
        return Section("Where it breaks down", tables=[table], figures=[*self._scatter(), *figures])

    def _scatter(self) -> list[Figure]:
        groups = {kind: [x for x in self._points if x.outcome == kind] for kind in OUTCOMES.values()}
        series = [
            Series(kind, [x.gain for x in own], [x.r_over_x for x in own], "points")
            for kind, own in groups.items()
            if own
        ]
        figure = Figure(
            "outcomes", f"The first {len(self._points)} trials", FACTORS["gain"][0], "R/X", series, True, True
        )
        return [figure] if len(self.solvers) == 1 else []


def _bins(name: str) -> list[str]:
    marks = [x if isinstance(x, str) else f"{x:g}" for x in FACTORS[name][1]]
    if isinstance(FACTORS[name][1][0], str):
        return marks
    return [f"< {marks[0]}", *(f"{a}–{b}" for a, b in pairwise(marks)), f"≥ {marks[-1]}"]


_BINS = {name: _bins(name) for name in FACTORS}


def _bin(name: str, value: float | str) -> str:
    return value if isinstance(value, str) else _BINS[name][bisect(FACTORS[name][1], value)]  # pyright: ignore[reportArgumentType, reportCallIssue]


def _percent(count: int, total: int) -> float | None:
    return 100 * count / total if total else None
