"""For a rounded or partial result: solves the case under each likely mistake, until one gives the result's numbers.

Which mistakes are likely is told by the direction in which each would move the solution, so few are solved.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...cases.model import Case
from ...solvers.methods.newton import newton
from .column_patterns import column_patterns
from .columns import ELEMENT_TABLES
from .evidence import Evidence
from .finding import Fit
from .known_mistakes import known_mistakes
from .mismatch import IMPOSSIBLE
from .mistake import Kind, Mistake, nearest_usual_factor
from .row_errors import could_be, wrong_numbers, wrong_rows
from .sensitivity import Sensitivity

FARTHEST = 0.6  # a mistake is solved only if its direction leaves at most this share of the error
MOST_NONLINEARITY = 10  # the factor by which a first-order response may miss the real one
LAST_STEP_PU = 1e-6  # of Newton's method, whose error is then about the square of this
MOST_ITERATIONS = 10
MOST_SECANT_STEPS = 8
MOST_PAIRS = 3
CHANGE_THE_FORM = ("limits-ignored", "coupling-ignored")  # of the equations, so their direction is a poor guide
# The effort falls as the network grows, so that the time stays about the same up to a few hundred buses.
SOLVES_TIMES_TERMINALS = 1000
FEWEST_SOLVES = 8
MOST_SOLVES = 40
ROWS_TIMES_TERMINALS = 40_000


@dataclass(frozen=True, eq=False)
class Lead:
    """A mistake that may fit. ``response`` is how it moves the result's numbers when any fitted number is nudged."""

    mistake: Mistake
    response: np.ndarray


@dataclass(frozen=True, eq=False)
class Solved:
    """A fit, and the result less its solution, in tolerances."""

    fit: Fit
    left: np.ndarray

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.left))

    @property
    def is_match(self) -> bool:
        return bool(abs(self.left).max() <= 1)


class Forward:
    """The search for one result, which must have a reference.

    Raises:
        RuntimeError: If the equations are singular at the reference.
    """

    def __init__(self, evidence: Evidence) -> None:
        assert evidence.truth is not None and evidence.truth.f_hz is not None
        self.evidence = evidence
        self.case = case = evidence.case
        self.sensitivity = Sensitivity(case, evidence.truth, evidence.observed)
        f_hz = evidence.point.f_hz or math.nan
        if not abs(f_hz - evidence.truth.f_hz) > evidence.limits["f_hz"] or not 0.1 < f_hz / case.f_hz < 2:
            f_hz = evidence.truth.f_hz  # it has more digits
        self.known = self._leads(known_mistakes(case, f_hz / case.f_hz), case)
        self._left: dict[Case, np.ndarray | None] = {}
        self._solves = min(max(SOLVES_TIMES_TERMINALS // len(case.terminals), FEWEST_SOLVES), MOST_SOLVES)

    def matches(self) -> list[Solved]:
        """Every single mistake that is found to give the result's numbers, in the order of the lists of mistakes."""
        patterns = self.known + self._leads(column_patterns(self.case), self.case)
        rows = list(self._row_leads())
        found = self._matching(patterns, best=math.inf)
        best = min((self._unexplained(lead) for lead, _ in found), default=math.inf)
        found += self._matching(rows, best)
        found.sort(key=lambda entry: patterns.index(entry[0]) if entry[0] in patterns else len(patterns))
        return [solved for _, solved in found]

    def matching_pair(self) -> list[Fit]:
        """Two known mistakes that give the result's numbers together, if any do."""
        errors = self.evidence.errors
        distinct = list({lead.response.tobytes(): lead for lead in reversed(self.known)}.values())[::-1]
        pairs = []
        for first, second in combinations(sorted(distinct, key=lambda lead: bool(lead.mistake.start)), 2):
            if first.mistake.start or first.mistake.cause == second.mistake.cause:
                continue
            rest = errors - first.response
            left = _beside(rest, second.response) if second.mistake.start else np.linalg.norm(rest - second.response)
            pairs.append((float(left), first, second))
        pairs.sort(key=lambda pair: pair[0])

        matches = []
        for left, first, second in pairs[:MOST_PAIRS]:
            if left > FARTHEST * np.linalg.norm(errors):
                break
            alone = self.solved(first.mistake, (), self.case)
            solved = self._fitted(second, alone) if alone else None
            if alone and solved and solved.is_match:
                matches.append([alone.fit, solved.fit])
        return min(matches, key=lambda pair: len(pair[1].fitted), default=[])

    def solved(self, mistake: Mistake, fitted: tuple[float, ...], case: Case) -> Solved | None:
        """``case`` solved under a mistake. The result is None if it then has no solution."""
        try:
            changed = mistake.change(case, *fitted)
            if changed not in self._left:
                self._left[changed] = None
                point = newton(changed, tolerance=LAST_STEP_PU, max_iterations=MOST_ITERATIONS)
                if point.converged and point.terminals == self.case.terminals:
                    self._left[changed] = self.evidence.observed.errors(point)
        except IMPOSSIBLE:
            return None
        left = self._left[changed]
        if left is None:
            return None
        return Solved(Fit(mistake, fitted, case, changed), left)

    def _leads(self, mistakes: Sequence[Mistake], case: Case) -> list[Lead]:
        """Those mistakes that move the result's numbers. ``case`` may be only the rows that they change."""
        leads = []
        for mistake in mistakes:
            if len(mistake.start) > 1:
                continue
            try:
                changed = mistake.change(case, *mistake.nudged)
            except IMPOSSIBLE:
                continue
            response = self.sensitivity.response(case, changed)
            if response is not None and response.any():
                leads.append(Lead(mistake, response))
        return leads

    def _row_leads(self) -> Iterator[Lead]:
        """The mistakes in single rows. In a large network, only in those where the equations break worst."""
        case = self.case
        mismatch = self.sensitivity.mismatch
        rows = [(table, row) for table in ELEMENT_TABLES for row in getattr(case, table)]
        most = max(ROWS_TIMES_TERMINALS // len(case.terminals), 20)
        if len(rows) > most:
            own = self.evidence.mismatch
            worst = np.zeros(own.place.max() + 1)
            np.maximum.at(worst, own.place, np.nan_to_num(abs(own.residuals) / own.noise))
            rows.sort(key=lambda entry: (entry[0] != "dg", -worst[mismatch.places_of(entry[1])].min()))
        empty = replace(case, **dict.fromkeys(ELEMENT_TABLES, ()))  # pyright: ignore[reportArgumentType]
        for table, row in rows[:most]:
            mistakes = wrong_numbers(case, table, row, self.evidence.point, is_thorough=False)
            if table not in ("line", "trafo"):
                mistakes += wrong_rows(table, row, ())
            yield from self._leads(mistakes, replace(empty, **{table: (row,)}))  # pyright: ignore[reportArgumentType]

    def _unexplained(self, lead: Lead) -> float:
        """How much of the error does not lie in a lead's direction, in tolerances."""
        errors = self.evidence.errors
        if not lead.mistake.start and errors @ lead.response <= 0:
            return float(np.linalg.norm(errors))
        return _beside(errors, lead.response)

    def _matching(self, leads: list[Lead], best: float) -> list[tuple[Lead, Solved]]:
        """Solve the nearest leads, while they are about as near as the ``best`` one that has matched."""
        errors = self.evidence.errors
        rounding = math.sqrt(len(errors))
        unchanged = Solved(Fit(Mistake("", "", lambda case: case), (), self.case, self.case), errors)
        last_solve = len(self._left) + self._solves
        found = []
        for lead in sorted(leads, key=self._priority):
            unexplained = self._unexplained(lead)
            if len(self._left) >= last_solve:
                break
            is_far = unexplained > min(FARTHEST * np.linalg.norm(errors), 3 * best) + rounding
            if lead.mistake.cause in CHANGE_THE_FORM:
                last_solve += 1  # these are solved whatever their direction, and must not crowd out the rest
            elif is_far or not self._has_the_size(lead):
                continue
            solves_before = len(self._left)
            solved = self._fitted(lead, unchanged)
            if solved and solved.is_match and could_be(solved.fit) and solved.fit.shows_its_pattern:
                found.append((lead, solved))
                best = min(best, unexplained)
                last_solve += len(self._left) - solves_before  # only misses count, so all that fit alike are found
        return found

    def _has_the_size(self, lead: Lead) -> bool:
        """Whether a mistake with nothing to fit would move the result about as far as it has moved."""
        if lead.mistake.start:
            return True
        ratio = np.linalg.norm(lead.response) / np.linalg.norm(self.evidence.errors)
        return bool(1 / MOST_NONLINEARITY < ratio < MOST_NONLINEARITY)

    def _priority(self, lead: Lead) -> float:
        if lead.mistake.cause in CHANGE_THE_FORM:
            return 0.0
        return self._unexplained(lead)

    def _fitted(self, lead: Lead, start: Solved) -> Solved | None:
        """A lead solved on top of ``start``, with its number found by the secant method."""
        mistake = lead.mistake
        case = start.fit.case
        if not lead.mistake.start:
            return self.solved(mistake, (), case)
        k = mistake.start[0]
        left = start.left
        slope = lead.response / (mistake.nudged[0] - k)
        best = None
        if mistake.change(case, k) != case:  # a limit or a common value does not start at the case's own
            best = self.solved(mistake, (k,), case)
            beside = self.solved(mistake, mistake.nudged, case)
            if best is None or beside is None or best.is_match:
                return best
            left = best.left
            slope = (best.left - beside.left) / (mistake.nudged[0] - k)
        for step in range(MOST_SECANT_STEPS):
            if not slope.any():
                break
            next_k = float(k + left @ slope / (slope @ slope))
            if mistake.is_factor:
                next_k = max(next_k, k / 5)
            solved = self.solved(mistake, (next_k,), case) or self.solved(mistake, ((k + next_k) / 2,), case)
            if solved is None or solved.fit.fitted[0] == k:
                break
            is_stalled = best is not None and solved.distance > 0.8 * best.distance
            if best is None or solved.distance < best.distance:
                best = solved
            if (is_stalled and step > 1) or abs(solved.left).max() < 0.05:
                break
            slope = (left - solved.left) / (solved.fit.fitted[0] - k)
            k = solved.fit.fitted[0]
            left = solved.left
            if slope.any() and _beside(left, slope) > 0.9 * solved.distance and (step or solved.is_match):
                break  # no other value would do much better
        return self._with_usual_factor(best) if best and best.is_match else best

    def _with_usual_factor(self, solved: Solved) -> Solved:
        """The same with its factor at a usual value, if that matches too."""
        fit = solved.fit
        if not fit.mistake.is_factor or fit.mistake.kind == Kind.ONE_ROW:
            return solved
        usual = self.solved(fit.mistake, (nearest_usual_factor(fit.fitted[0]).value,), fit.before)
        return usual if usual and usual.is_match else solved


def _beside(errors: np.ndarray, direction: np.ndarray) -> float:
    """The length of the part of ``errors`` that is at right angles to ``direction``."""
    return float(np.linalg.norm(errors - direction * (errors @ direction) / (direction @ direction)))
