"""The optimisers, on standard problems whose optima are known."""

from dataclasses import replace

import numpy as np
import pytest

from droopcheck.solvers.optimisers.ant_colony import ant_colony, oracle_penalty
from droopcheck.solvers.optimisers.differential import differential_evolution
from droopcheck.solvers.optimisers.honey_badger import honey_badger
from droopcheck.solvers.optimisers.moga import moga
from droopcheck.solvers.optimisers.pareto import balance, dominates, hypervolumes, normalised, on_front
from droopcheck.solvers.optimisers.problem import Problem, Record
from droopcheck.solvers.optimisers.pymoo_methods import mopso, nsga2

SINGLE = [ant_colony, honey_badger, differential_evolution]
SEVERAL = [ant_colony, nsga2, moga, mopso]


def problem(lower, upper, objectives, constraints=lambda *x: [0 * x[0]], integers=()):
    """From functions of the variables. A constraint holds where it is not positive."""

    def evaluate(x):
        return np.column_stack(objectives(*x.T)), np.maximum(constraints(*x.T), 0).sum(axis=0)

    lower, upper = np.array(lower, dtype=float), np.array(upper, dtype=float)
    return Problem(lower, upper, evaluate, integers, len(objectives(*upper)))


def vessel_cost(shell, head, r, length):
    s, h = shell / 16, head / 16
    return [0.6224 * s * r * length + 1.7781 * h * r**2 + 3.1661 * s**2 * length + 19.84 * s**2 * r]


def vessel_limits(shell, head, r, length):
    return [0.0193 * r - shell / 16, 0.00954 * r - head / 16, 1 - np.pi * r**2 * (length + 4 * r / 3) / 1_296_000]


def zdt1(x, *rest):
    g = 1 + 9 * np.mean(rest, axis=0)
    return [x, g * (1 - np.sqrt(x / g))]


def dtlz2(a, b, *rest):
    radius, a, b = 1 + ((np.array(rest) - 0.5) ** 2).sum(axis=0), a * np.pi / 2, b * np.pi / 2
    return [radius * np.cos(a) * np.cos(b), radius * np.cos(a) * np.sin(b), radius * np.sin(a)]


ROSENBROCK = problem([-2, -2], [2, 2], lambda x, y: [100 * (y - x**2) ** 2 + (1 - x) ** 2])
# Off the origin, to which the honey badger's equation (24) is drawn.
SPHERE = problem([-5] * 5, [5] * 5, lambda *x: [sum((v - k + 1.7) ** 2 for k, v in enumerate(x))])
RASTRIGIN = problem([-5, -5], [5, 5], lambda *x: [sum((v - 1) ** 2 + 10 - 10 * np.cos(2 * np.pi * v) for v in x)])
G06 = problem(
    [13, 0],
    [100, 100],
    lambda x, y: [(x - 10) ** 3 + (y - 20) ** 3],
    lambda x, y: [100 - (x - 5) ** 2 - (y - 5) ** 2, (x - 6) ** 2 + (y - 5) ** 2 - 82.81],
)
KOCIS_GROSSMANN = problem(
    [0, 0], [1.6, 1], lambda x, y: [2 * x + y], lambda x, y: [1.25 - x**2 - y, x + y - 1.6], integers=(1,)
)
PRESSURE_VESSEL = problem([1, 1, 10, 10], [99, 99, 200, 200], vessel_cost, vessel_limits, integers=(0, 1))
ZDT1 = problem([0] * 5, [1] * 5, zdt1)
DTLZ2 = problem([0] * 5, [1] * 5, dtlz2)
CONSTR = problem([0.1, 0], [1, 5], lambda x, y: [x, (1 + y) / x], lambda x, y: [6 - y - 9 * x, 1 + y - 9 * x])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("task", "optimum", "evaluations"),
    [
        (ROSENBROCK, 0, 4000),
        (RASTRIGIN, 0, 10_000),
        (G06, -6961.81388, 10_000),
        (KOCIS_GROSSMANN, 2, 4000),
        (PRESSURE_VESSEL, 6059.714335, 40_000),
    ],
    ids=["rosenbrock", "rastrigin", "g06", "kocis-grossmann", "pressure-vessel"],
)
def test_the_ant_colony_finds_known_optima(task, optimum, evaluations, seed):
    found = ant_colony(task, evaluations, seed=seed)
    assert found.is_feasible
    assert found.f[0] == pytest.approx(optimum, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("optimiser", [honey_badger, differential_evolution])
@pytest.mark.parametrize(("task", "optimum"), [(SPHERE, 0), (ROSENBROCK, 0), (KOCIS_GROSSMANN, 2)])
def test_the_siting_methods_find_known_optima(optimiser, task, optimum):
    found = optimiser(task, 9000, seed=0)
    assert found.is_feasible
    assert found.f[0] == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize(("optimiser", "gap"), [(ant_colony, 0.02), (nsga2, 0.05), (mopso, 0.05), (moga, 0.15)])
def test_a_constrained_front_is_found_from_end_to_end(optimiser, gap):
    front = optimiser(CONSTR, 3000, seed=0).front_f
    x = np.linspace(7 / 18, 1, 200)
    true = np.column_stack([x, np.maximum(7 / x - 9, 1 / x)])
    assert not dominates(front + 1e-9, true).any()
    nearest = np.linalg.norm(normalised(true, true)[:, None] - normalised(front, true), axis=2).min(axis=1)
    assert nearest.mean() < gap / 2


def test_the_ant_colony_reaches_the_front_of_zdt1():
    f1, f2 = ant_colony(ZDT1, 6000, seed=0).front_f.T
    assert np.median(f2 - (1 - np.sqrt(f1))) < 1e-3
    assert np.diff(np.sort([0, *f1, 1])).max() < 0.05


def test_the_ant_colony_chooses_the_middle_of_the_front_of_dtlz2():
    found = ant_colony(DTLZ2, 8000, seed=0)
    assert np.median(np.linalg.norm(found.front_f, axis=1)) < 1.01
    assert found.f == pytest.approx([3**-0.5] * 3, abs=0.02)


@pytest.mark.parametrize(
    ("optimiser", "task"), [*((x, PRESSURE_VESSEL) for x in SINGLE), *((x, CONSTR) for x in SEVERAL)]
)
@pytest.mark.parametrize("budget", [1, 777])
def test_a_search_is_seeded_and_keeps_to_its_budget_and_bounds(optimiser, task, budget):
    def tried(seed):
        seen = []
        found = optimiser(replace(task, evaluate=lambda x: seen.append(x) or task.evaluate(x)), budget, seed=seed)
        assert found.evaluations == budget
        return np.vstack(seen)

    x = tried(1)
    assert len(x) == budget
    assert ((task.lower <= x) & (x <= task.upper)).all()
    assert (x[:, task.integers] % 1 == 0).all()
    assert np.array_equal(x, tried(1))
    assert not np.array_equal(x, tried(2))


@pytest.mark.parametrize(("optimiser", "count"), [*((x, 1) for x in SINGLE), *((x, 2) for x in SEVERAL)])
def test_what_cannot_be_evaluated_or_breaks_a_constraint_is_never_chosen(optimiser, count):
    holed = problem([0, 0], [1, 1], lambda x, y: [np.where(x < 0.5, np.nan, x), y][:count])
    assert optimiser(holed, 400, seed=0).front_x[:, 0].min() >= 0.5
    for violation in (1, np.nan):
        hopeless = problem([0, 0], [1, 1], lambda x, y: [x, y][:count], lambda x, y, v=violation: [x + v])
        found = optimiser(hopeless, 400, seed=0)
        assert not found.is_feasible
        assert not len(found.front_f)


def test_the_swarm_stays_seeded_once_its_archive_is_full():
    assert np.array_equal(*(mopso(DTLZ2, 400, seed=0, population=20).front_x for _ in range(2)))


def test_a_full_archive_keeps_its_ends_and_its_balanced_point():
    record = Record(problem([0], [1], lambda x: [x, 1 - x]), budget=101, capacity=5)
    record(np.linspace(0, 1, 101)[:, None])
    assert len(record.f) == 5
    assert {0, 0.5, 1} <= set(record.x[:, 0])
    assert record.outcome().x == [0.5]


def test_the_front_drops_dominated_and_repeated_rows():
    f = np.array([[1, 3], [2, 2], [2, 2], [2, 3], [3, 1]])
    assert on_front(f).tolist() == [True, True, False, False, True]


def test_the_balance_prefers_even_distances():
    assert balance(np.array([[0.3, 0.3], [0.0, 0.5]])) == pytest.approx([0.6, 1.0])


def test_hypervolumes_share_one_box():
    ends, middle = np.array([[0.0, 10.0], [1.0, 0.0]]), np.array([[0.5, 5.0]])
    assert hypervolumes([ends, middle, middle[:0]]) == pytest.approx(np.array([0.21, 0.36, 0]) / 1.21)


def test_the_oracle_penalty_has_no_jump_between_its_branches():
    for violation in (1 / 3, 1.0):
        below, above = oracle_penalty(np.ones(2), violation + np.array([-1e-9, 1e-9]), oracle=0.0)
        assert below == pytest.approx(above, abs=1e-6)
    assert oracle_penalty(np.array([-2.0, -2.0]), np.array([0.0, 0.5]), oracle=0.0).tolist() == [-2.0, 0.5]
