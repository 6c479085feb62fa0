"""The built-in cases, measured by the bugs that they catch. The bugs come from the model's own tables."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

from droopcheck.cases import list_cases, load_case
from droopcheck.cases.features import FEATURES, features
from droopcheck.cases.model import TABLES, Load
from droopcheck.harness.comparison.compare import compare, turned_to, worst_share
from droopcheck.harness.comparison.rows import DEFAULT
from droopcheck.harness.stress.build import build
from droopcheck.harness.stress.extras import draw_with_extras
from droopcheck.solvers import solve

from support.columns import bearing_columns
from support.mutants import is_torn, mutants, wrong_answer

MARGIN = 10  # a bug must move a case by this many times its tolerance
CASES = [load_case(name) for name in list_cases()]
# What most users' solvers lack: a sweep takes no loops, and one of release 1 has opted into nothing.
OFTEN_LACKED = frozenset({"meshed", *(name for name, feature in FEATURES.items() if feature.is_opt_in)})
right_answer = cache(solve)


def shows(case, mutant):
    """Whether a solver with this bug is far from right on this case."""
    with np.errstate(all="ignore"):
        wrong = wrong_answer(mutant, case)
    if wrong is None:
        return False
    right = right_answer(case)
    rows = compare("mutant", case, turned_to(case, wrong, right), right, DEFAULT.limits(case))
    return worst_share(rows) >= MARGIN


def first_to_catch(mutant, cases):
    # A bug in what joins the buses may leave no network to solve. Every other bug must give a wrong answer.
    is_about_joints = mutant.kind == "dropped" or mutant.column.endswith(("bus", "phases"))
    for case in cases:
        if shows(case, mutant) or (is_about_joints and is_torn(case, mutant.apply(case))):
            return case
    return None


def survivors(chosen, phases, lacks=frozenset()):
    """The names of the bugs that no built-in case catches, in a solver that lacks these features."""
    cases = [case for case in CASES if case.phases == phases and lacks.isdisjoint(features(case))]
    cases.sort(key=lambda case: len(case.bus))
    names = []
    for mutant in chosen:
        case = first_to_catch(mutant, cases)
        if case is None:
            names.append(mutant.name)
        else:  # it is the likeliest to catch the next bug too
            cases.remove(case)
            cases.insert(0, case)
    return names


def ordinary_microgrids(phases):
    """Random microgrids that a solver is given even if it lacks all of ``OFTEN_LACKED``."""
    found = []
    for trial in range(300):
        recipe = draw_with_extras(0, trial, OFTEN_LACKED)
        if len(recipe.nodes) <= 10 and ("three phases" in recipe.extras) == (phases == 3):
            found.append(build(recipe, "random")[0])
    return found


@pytest.mark.parametrize("phases", [1, 3])
def test_every_column_is_exercised(phases):
    ignored = [mutant for mutant in mutants(phases) if mutant.kind == "ignored"]
    assert survivors(ignored, phases) == []


@pytest.mark.slow
@pytest.mark.parametrize("phases", [1, 3])
def test_every_bug_is_caught(phases):
    """A bug that can harm a radial network with no opt-in feature must be caught on such a network."""
    ordinary = ordinary_microgrids(phases)
    in_any_solver = []
    others = []
    for mutant in mutants(phases):
        if any(mutant.apply(case) != case for case in ordinary):
            in_any_solver.append(mutant)
        else:
            others.append(mutant)
    assert len(in_any_solver) > len(others)
    assert survivors(in_any_solver, phases, OFTEN_LACKED) == []
    assert survivors(others, phases) == []


@pytest.mark.parametrize("phases", [1, 3])
def test_every_column_has_its_bugs(phases):
    mutated = {(mutant.table, mutant.column) for mutant in mutants(phases)}
    for table in TABLES:
        assert {(table, column.name) for column in bearing_columns(table, phases)} <= mutated


def test_a_new_column_that_no_case_uses_is_found(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class NewLoad(Load):
        harmonic_percent: float = 0.0

    monkeypatch.setitem(TABLES, "load", NewLoad)
    monkeypatch.setattr(Load, "harmonic_percent", 0.0, raising=False)
    new = [mutant for mutant in mutants(1) if mutant.column == "harmonic_percent"]
    assert {mutant.kind for mutant in new} == {"ignored", "sign-lost", "sign-flipped", "first-row"}
    assert survivors(new, 1) == [mutant.name for mutant in new]
