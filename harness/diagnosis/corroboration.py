"""Whether a fit says more than any other mistake in the same place would.

One number can nearly always be fitted to one bus or one unit, whatever the real bug is. So a fitted number counts
only if something else bears it out: it is a number that someone could have typed, it fits several rows at once, or
other rows of the same sort keep their equations, which a bug in the solver's code would not let them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .broken import is_broken
from .columns import changed_rows, columns_of
from .evidence import Evidence
from .finding import Fit
from .mistake import Kind
from .read_residuals import MANY_PLACES, Step
from .trial import EXACT_DIGITS, MENDED

BRANCH_TABLES = ("line", "trafo")
LIKE_A_VOLTAGE = 0.1  # how far from 1 a factor may be, and still be a voltage in pu, or its square
OTHER_CODE = {"dg": ("law", "x_ohm", "sense_bus", "connection")}  # columns that send a row through code of its own


def stands_alone(evidence: Evidence, step: Step) -> bool:
    """Whether a step is borne out by the equations that it mends, with no regard to the others."""
    fit = step.alike[0]
    if fit.mistake.kind == Kind.ONE_ROW and fit.fitted and fit.is_simple:
        # An implied limit is just the output, and a rounded output is a round number.
        return not (evidence.is_rounded and any(number.of_column.is_limit for number in fit.numbers))
    if not step.is_shown:
        return False
    if fit.is_simple:
        return True
    if fit.mistake.kind == Kind.ONE_ROW:
        # A branch's current has a size and an angle, and one number must give both.
        return len(fit.fitted) == 1 and fit.numbers[0].table in BRANCH_TABLES
    sites = _sites(evidence, step)
    is_all_of_it = fit.before is evidence.case and (abs(step.trial.after) <= MENDED * step.trial.size).all()
    is_exact = is_all_of_it and step.trial.sharpness >= EXACT_DIGITS
    if fit.mistake.is_factor and abs(fit.fitted[0] - 1) < LIKE_A_VOLTAGE and not is_exact:
        return sites >= MANY_PLACES  # a few rows may have nearly one voltage, and a power of that may be the factor
    return sites > 1


def _sites(evidence: Evidence, step: Step) -> int:
    """At how many buses, pairs of buses or units a step changes a row, and so mends an equation."""
    mismatch = evidence.mismatch
    fit = step.alike[0]
    mended = set(mismatch.place[step.trial.mended & ~mismatch.is_inequality].tolist())
    sites = set()
    for _, row, _ in changed_rows(fit.before, fit.case):
        sites.add(frozenset(mended.intersection(mismatch.places_of(row))))
    return len(sites - {frozenset()})


def is_patched(evidence: Evidence, steps: Sequence[Step]) -> bool:
    """Whether other steps patch up the places where a pattern fails, and so make a wrong pattern look exact."""
    for step in steps:
        if not step.is_pattern:
            continue
        others = [other for other in steps if other is not step]
        if not step.trial.is_clean and not all(stands_alone(evidence, other) for other in others):
            return True
        is_thin = step.trial.place_count < MANY_PLACES
        if is_thin and any(_columns(step) & _columns(other) for other in others):
            return True
    return False


def _columns(step: Step) -> set[tuple[str, str]]:
    return {(number.table, number.of_column.name) for number in step.alike[0].numbers}


def has_peers(evidence: Evidence, step: Step, doubtful: Sequence[Step]) -> bool:
    """Whether, for each suspect of a step, as many like rows keep the equation as there are rows that break it.

    Args:
        evidence: The result.
        step: A step that does not stand alone.
        doubtful: All such steps, with this one.
    """
    if step.is_pattern:
        return False
    mismatch = evidence.mismatch
    places = mismatch.place[step.trial.mended]
    if any(other is not step and np.isin(mismatch.place[other.trial.mended], places).all() for other in doubtful):
        return False  # two numbers will fit any P and Q
    equations = _equations(evidence, step)
    needed = sum(are_of_a_kind(evidence, step, other) for other in doubtful)
    is_of_the_kind = np.isin(mismatch.equation, list(equations)) & ~mismatch.is_inequality
    broken = set(mismatch.place[is_of_the_kind & is_broken(evidence, mismatch.residuals)].tolist())
    holding = set(mismatch.place[is_of_the_kind].tolist()) - broken

    for table, name, default in _stated_columns(step.alike):
        rows = [row for row in getattr(evidence.case, table) if getattr(row, name) != default]
        if sum(not holding.isdisjoint(mismatch.places_of(row)) for row in rows) < needed:
            return False
    return True


def has_like_rows(evidence: Evidence, alike: Sequence[Fit]) -> bool:
    """The same for fits that give all the numbers of a rounded or partial result, so that every other row holds."""
    best = alike[0]
    if best.mistake.kind != Kind.ONE_ROW:
        return len(list(changed_rows(best.before, best.case))) > 1
    for table, name, default in _stated_columns(alike):
        if sum(getattr(row, name) != default for row in getattr(evidence.case, table)) < 2:
            return False
    return True


def are_of_a_kind(evidence: Evidence, step: Step, other: Step) -> bool:
    """Whether two steps mend the same kind of equation, so that one bug may lie behind both."""
    return bool(_equations(evidence, step) & _equations(evidence, other))


def _equations(evidence: Evidence, step: Step) -> set[str]:
    return set(evidence.mismatch.equation[step.trial.mended].tolist())


def _stated_columns(alike: Sequence[Fit]) -> set[tuple[str, str, Any]]:
    """The table, name and default of each column that sets a suspect row apart. A bug may be in the use of any."""
    stated = set()
    for fit in alike:
        for number in fit.numbers if fit.mistake.kind == Kind.ONE_ROW else ():
            row = next(row for row in getattr(fit.before, number.table) if row.id == number.id)
            for column in columns_of(number.table):
                is_suspect = column == number.of_column and not column.is_limit
                sets_apart = is_suspect or column.name in OTHER_CODE.get(number.table, ("connection",))
                if sets_apart and getattr(row, column.name) != column.default:
                    stated.add((number.table, column.name, column.default))
    return stated
