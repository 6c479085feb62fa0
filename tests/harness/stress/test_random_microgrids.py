"""The microgrids that stress draws: their solutions are right, and between them they have the whole model."""

import hashlib
from dataclasses import replace

import pytest

from droopcheck.cases.features import FEATURES, features
from droopcheck.cases.model import TABLES, stated
from droopcheck.cases.rules import problems
from droopcheck.harness.certificate.residuals import certify
from droopcheck.harness.comparison.compare import compare, turned_to, worst_share
from droopcheck.harness.comparison.rows import DEFAULT
from droopcheck.harness.stress.build import build
from droopcheck.harness.stress.extras import EXTRAS, draw_with_extras
from droopcheck.harness.stress.recipe import draw
from droopcheck.harness.stress.second_solution import as_reference, is_second_solution
from droopcheck.harness.stress.shrink import shrink
from droopcheck.harness.verdict.judge import judge
from droopcheck.solvers import solve

from support.careless import careless
from support.columns import bearing_columns

OPT_IN = {name for name, feature in FEATURES.items() if feature.is_opt_in}


def small_recipes(seed, count, lacks=(), model=None, most_buses=15):
    recipes = (draw_with_extras(seed, trial, lacks, model) for trial in range(count))
    return [recipe for recipe in recipes if len(recipe.nodes) <= most_buses]


def error_share(case, point, known):
    return worst_share(compare("known", case, turned_to(case, point, known), known, DEFAULT.limits(case)))


def assert_is_solution(case, known):
    assert problems(case) == []
    assert not any(row.fails for row in certify(case, known, DEFAULT.limits(case, 0.01)))


def test_the_recipe_of_release_1_draws_the_same_cases():
    """The digest is that of release 1's own code. Numbers are rounded, as their last digits differ by machine."""
    digest = hashlib.sha256()
    for trial in range(40):
        case, _ = build(draw(3, trial, [(), ("meshed", "limits"), ("power-loads",)][trial % 3]), "random")
        for row in (*case.line, *case.load, *case.impedance_load, *case.dg):
            cells = [f"{x:.5g}" if isinstance(x, float) else str(x) for x in stated(row).values()]
            digest.update(" ".join(cells).encode())
    assert digest.hexdigest()[:16] == "4da3dbeeebc4d692"


@pytest.mark.parametrize("count", [25, pytest.param(250, marks=pytest.mark.slow)])
def test_the_known_solution_is_the_solution(count):
    for recipe in small_recipes(5, count):
        case, known = build(recipe, "random")
        assert_is_solution(case, known)
        result = judge(case, solve(case), accuracy=0.01, against=as_reference(known))
        assert result.verdict == "pass" or is_second_solution(case, result, known, DEFAULT, 0.01)


def test_a_second_solution_is_told_from_a_wrong_answer():
    """Series capacitors lie between this microgrid's two units."""
    case, known = build(draw_with_extras(5, 79), "random")
    other = solve(case)

    def is_accepted(point, solution=known):
        result = judge(case, point, against=as_reference(solution), certifies=False)
        assert result.verdict == "fail"
        return is_second_solution(case, result, solution, DEFAULT, 1.0)

    assert is_accepted(other)
    assert not is_accepted(replace(other, vm_pu=other.vm_pu + 3e-6))
    assert not is_accepted(replace(other, loss_mw=1.01 * other.loss_mw))
    assert not is_accepted(replace(other, f_hz=None))
    assert not is_accepted(replace(known, vm_pu=known.vm_pu + 3e-6))
    assert not is_accepted(solve(case.scaled(1.01)))
    assert not is_accepted(other, solution=replace(known, vm_pu=known.vm_pu + 0.2))
    assert not is_accepted(other, solution=replace(known, f_hz=known.f_hz + 1))


@pytest.mark.slow
def test_every_feature_and_every_column_is_drawn():
    drawn = set()
    seen = set()
    for recipe in small_recipes(1, 900):
        case, _ = build(recipe, "random")
        seen.update(features(case))
        for table in TABLES:
            for row in getattr(case, table):
                drawn.update((table, column) for column in stated(row))
        if len({unit.bus for unit in case.dg}) < len(case.dg):
            seen.add("two units at a bus")
    assert seen == {*FEATURES, "two units at a bus"}
    for table in TABLES:
        columns = {(table, column.name) for column in bearing_columns(table, 1) + bearing_columns(table, 3)}
        assert columns - drawn == set()


@pytest.mark.slow
@pytest.mark.parametrize("lacks", [OPT_IN, *({feature} for feature in FEATURES)], ids=lambda x: "+".join(sorted(x)))
def test_what_a_solver_lacks_is_not_drawn(lacks):
    for recipe in small_recipes(2, 70, lacks, most_buses=10):
        assert lacks.isdisjoint(features(build(recipe, "random")[0]))


def test_a_solver_of_the_shared_model_gets_only_that():
    for recipe in small_recipes(4, 30, model="shared"):
        case, known = build(recipe, "random")
        assert case.q_droop_voltage == "shared"
        assert_is_solution(case, known)


def test_each_extra_needs_features_that_exist():
    for extra in EXTRAS:
        assert {*extra.needs, *extra.needs_in_three_phases} <= FEATURES.keys()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bug", "extras"),
    [
        ("shunts", {"shunt"}),
        ("charging", {"charging"}),
        ("sgens", {"sgen"}),
        ("coupling", {"coupling"}),
        ("ratio", {"transformer"}),
    ],
)
def test_a_solver_that_drops_something_is_caught_and_the_failure_shrinks_to_that(bug, extras):
    def is_wrong(recipe, bug=bug):
        case, known = build(recipe, "random")
        point = careless(case, bug=bug)
        return point.converged and error_share(case, point, known) > 1

    failing = next(filter(is_wrong, small_recipes(0, 100, careless.lacks | OPT_IN, most_buses=8)))
    assert not is_wrong(failing, bug="")
    minimal = shrink(failing, is_wrong, tries=200)
    assert minimal.all_extras == extras
    assert len(minimal.nodes) == 2
    assert_is_solution(*build(minimal, "minimal"))


@pytest.mark.slow
def test_every_part_of_a_recipe_still_has_a_known_solution():
    def check_and_go_on(recipe):
        assert_is_solution(*build(recipe, "part"))
        return False

    for recipe in small_recipes(6, 40, most_buses=8):
        shrink(recipe, check_and_go_on, tries=25)
