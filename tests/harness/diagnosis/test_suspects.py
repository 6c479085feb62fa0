"""Where the equations break, and which numbers of the case would mend them."""

from dataclasses import replace

import numpy as np
import pytest

from droopcheck.cases import load_case
from droopcheck.solvers.methods.newton import newton

from support.diagnosis_trials import WrongNumber, built_in, diagnosis_of, reference_of
from support.faulty import nudged
from support.networks import tiny
from support.networks_phases import with_transformer


def with_wrong_numbers(case, *numbers):
    mutated = case
    for number in numbers:
        mutated = number.put_in(mutated)
    return diagnosis_of(case, replace(newton(mutated), residuals=()))


def case_named(name):
    if name == "virtual":
        return built_in("six-bus").with_rows("dg", rv_ohm=0.1, xv_ohm=0.6)
    if name == "Dyn":
        return load_case(with_transformer("Dyn", shift_degree=30))
    return built_in(name)


def test_a_wrong_line_is_named_with_the_value_that_was_used():
    case = built_in("33-bus-pscad")
    given = next(line.x_ohm for line in case.line if line.id == 7)
    result = with_wrong_numbers(case, WrongNumber("line", 7, "x_ohm", 0.35))
    assert result.causes == ["wrong-data"]
    assert result.suspects == [{"table": "line", "id": 7, "column": "x_ohm", "given": given, "implied": 0.35}]
    assert result.advice == [f"Your result is exact for line 7 with x_ohm = 0.35; the case has {given:.6g}."]
    assert {equation["element"] for equation in result.broken} == {"bus 7", "bus 8"}


@pytest.mark.parametrize(
    ("name", "table", "column", "factor"),
    [
        ("33-bus-pscad", "load", "q_mvar", 1.3717),
        ("33-bus-pscad", "dg", "mp_pu", 0.6131),
        ("six-bus", "impedance_load", "x_ohm", 1.2345),
        ("feature-shunts", "shunt", "q_mvar", 0.5),
        ("feature-set-points", "dg", "v0_pu", 1.01),
        ("feature-taps", "trafo", "vk_percent", 1.4142),
        ("feature-3ph-power-loads", "load", "p_mw", 1.7),
        ("virtual", "dg", "xv_ohm", 1.5),
        ("Dyn", "trafo", "vk_percent", 1.2719),
    ],
)
def test_a_wrong_number_in_each_table(name, table, column, factor):
    case = case_named(name)
    row = [row for row in getattr(case, table) if getattr(row, column)][-1]
    number = WrongNumber(table, row.id, column, factor * getattr(row, column))
    result = with_wrong_numbers(case, number)
    assert result.causes == ["wrong-data"]
    assert number.is_among(result.suspects, case, is_exact=True)


def test_all_that_fit_equally_are_given():
    case = built_in("six-bus")
    result = with_wrong_numbers(case, WrongNumber("dg", 2, "nq_pu", 0.0517293))
    assert {suspect["id"] for suspect in result.suspects} == {2}
    assert {"nq_pu", "q0_mvar", "v0_pu"} <= {suspect["column"] for suspect in result.suspects}
    wrong = newton(WrongNumber("dg", 2, "nq_pu", 0.0517293).put_in(case))
    for suspect in result.suspects:
        implied = WrongNumber("dg", 2, suspect["column"], suspect["implied"]).put_in(case)
        assert abs(newton(implied).vm_pu - wrong.vm_pu).max() < 1e-6


def test_three_wrong_numbers_are_each_found():
    case = built_in("33-bus-pscad")
    numbers = [
        WrongNumber("line", 20, "r_ohm", 0.91234567),
        WrongNumber("load", case.load[8].id, "p_mw", 0.12345678),
        WrongNumber("dg", 3, "nq_pu", 1.7123456 * case.dg[2].nq_pu),
    ]
    result = with_wrong_numbers(case, *numbers)
    assert result.causes == ["wrong-data"]
    assert all(number.is_among(result.suspects, case, is_exact=True) for number in numbers)


@pytest.mark.slow
def test_a_huge_residual_is_not_mended_by_weakening_its_branch():
    case = built_in("cigre-lv")
    numbers = [WrongNumber("trafo", 1, "parallel", 3), WrongNumber("trafo", 3, "shift_degree", 85.92457911733337)]
    result = with_wrong_numbers(case, *numbers)
    assert all(number.is_among(result.suspects, case, is_exact=True) for number in numbers), result.advice


def test_a_lone_row_is_a_suspect_but_no_cause():
    case = load_case(tiny(shunt=[{"bus": 2, "q_mvar": -0.2}]))
    number = WrongNumber("shunt", 1, "q_mvar", -0.13712345)
    result = with_wrong_numbers(case, number)
    assert result.causes == []
    assert number.is_among(result.suspects, case, is_exact=True)
    assert "a mistake in its equation would look the same" in result.advice[0]


def test_a_unit_that_is_left_out():
    case = built_in("kreishan-4b")
    units = (replace(case.dg[0], mp_pu=np.inf, nq_pu=np.inf, p0_mw=0.0, q0_mvar=0.0), *case.dg[1:])
    result = diagnosis_of(case, newton(replace(case, dg=units)))
    assert result.causes == ["wrong-data"]
    assert f"dg {case.dg[0].id}" in result.advice[0]


def test_broken_equations_come_worst_first_with_their_residuals():
    case = built_in("six-bus")
    point = nudged(nudged(reference_of(case).point, "q_mvar", 0, 1e-3), "p_mw", 1, -2e-4)
    result = diagnosis_of(case, point)
    found = {(row["equation"], row["element"], row["unit"]): row["residual"] for row in result.broken}
    assert found == pytest.approx(
        {
            ("q_law", "dg 1 at bus 4", "Mvar"): 1e-3,
            ("q_balance", "bus 4", "Mvar"): -1e-3,
            ("p_law", "dg 2 at bus 5", "MW"): -2e-4,
            ("p_balance", "bus 5", "MW"): 2e-4,
        }
    )
    assert [row["unit"] for row in result.broken] == ["Mvar", "Mvar", "MW", "MW"]
    assert "= -0.0002 MW" in result.balance
    assert "= 0.001 Mvar" in result.balance
    assert result.causes == []


def test_a_broken_limit():
    case = built_in("33-bus-limits")
    result = diagnosis_of(case, newton(case.without_limits()))
    assert {row["equation"] for row in result.broken} <= {"p_limit", "q_limit"}
    assert result.causes == ["limits-ignored"]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed"), [("six-bus", 0), ("six-bus", 3), ("33-bus-limits", 1), ("33-bus-limits", 3)])
def test_random_errors_get_no_cause(name, seed):
    case = built_in(name)
    random = np.random.default_rng(seed)
    right = replace(reference_of(case).point, residuals=())
    size = 10.0 ** -random.uniform(2, 5)
    noisy = {}
    for quantity in ("vm_pu", "va_degree", "p_mw", "q_mvar"):
        values = getattr(right, quantity)
        noisy[quantity] = values + size * random.normal(size=len(values)) * abs(values).max()
    result = diagnosis_of(case, replace(right, **noisy))
    assert (result.verdict, result.causes) == ("fail", [])
    assert "break worst at" in result.advice[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["feature-limits", "feature-3ph-coupling"])
@pytest.mark.parametrize(
    "cells",
    [
        {"vm_pu": 0.0},
        {"vm_pu": 1e200},
        {"vm_pu": -1.0},
        {"va_degree": 0.0},
        {"p_mw": 1e300},
        {"q_mvar": np.nan},
        {"f_hz": 0.0},
    ],
    ids=str,
)
def test_nonsense_is_no_crash_and_prints_nothing(name, cells, capfd):
    case = built_in(name)
    right = replace(reference_of(case).point, residuals=())
    point = replace(right, **{key: 0 * getattr(right, key) + value for key, value in cells.items()})
    result = diagnosis_of(case, point)
    assert (result.verdict, result.causes) == ("fail", [])
    assert all(np.isfinite(row["residual"]) for row in result.broken)
    assert capfd.readouterr() == ("", "")
