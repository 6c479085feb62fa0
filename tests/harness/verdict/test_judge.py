"""The harness is itself tested, on wrong answers: each must be caught, and in the right row."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from droopcheck.cases import InputError, OperatingPoint, load_case
from droopcheck.harness import Tolerances
from droopcheck.harness.certificate.residuals import certify
from droopcheck.harness.comparison.published import builtin_columns
from droopcheck.harness.conformance.checks import relabelled, unsolvable_cases
from droopcheck.harness.verdict.certified_reference import CertifiedReference, certified_reference
from droopcheck.harness.verdict.judge import judge
from droopcheck.references import reference
from droopcheck.solvers import solve

from support.faulty import nudged

CASE = load_case("33-bus-pscad")
RIGHT = solve(CASE)


def failing(point, check="pandapower", case=CASE):
    result = judge(case, point)
    assert result.verdict == "fail"
    assert not result
    return {(row.quantity, row.element) for row in result.offending if row.check == check}


def test_a_right_answer_passes_with_every_row_compared():
    result = judge(CASE, RIGHT)
    assert result.verdict == "pass"
    assert (result.table.check == "pandapower").sum() == 2 * 33 + 2 * 5 + 3
    assert {"p_balance", "q_balance", "p_law", "q_law"} <= set(result.table.quantity)


@pytest.mark.parametrize(
    ("quantity", "index", "tolerance", "element"),
    [
        ("vm_pu", 17, 1e-6, "bus 18"),
        ("va_degree", 17, 1e-4, "bus 18"),
        ("va_degree", 0, 1e-4, "bus 1"),
        ("p_mw", 2, 1e-5 * CASE.total_load_mva, "dg 3 at bus 13"),
        ("q_mvar", 4, 1e-5 * CASE.total_load_mva, "dg 5 at bus 33"),
    ],
)
def test_twice_the_tolerance_fails_and_half_passes(quantity, index, tolerance, element):
    wrong = nudged(RIGHT, quantity, index, 2 * tolerance)
    assert failing(wrong) == {(quantity, element)}
    assert (quantity, element) in failing(wrong, "certificate")
    assert judge(CASE, nudged(RIGHT, quantity, index, tolerance / 2))


def test_frequency_and_losses():
    assert failing(replace(RIGHT, f_hz=RIGHT.f_hz + 1e-4)) == {("f_hz", "system")}
    assert failing(replace(RIGHT, loss_mw=RIGHT.loss_mw + 1e-4)) == {("loss_mw", "system")}


def test_two_units_swapped():
    order = [2, 1, 0, 3, 4]
    rows = failing(replace(RIGHT, p_mw=RIGHT.p_mw[order], q_mvar=RIGHT.q_mvar[order]))
    assert {element for _, element in rows} == {"dg 1 at bus 1", "dg 3 at bus 13"}


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_what_is_not_a_number_never_passes(bad):
    assert failing(nudged(RIGHT, "vm_pu", 4, bad)) == {("vm_pu", "bus 5")}
    assert failing(nudged(RIGHT, "va_degree", 0, bad)) == {("va_degree", "bus 1")}
    assert failing(replace(RIGHT, f_hz=bad)) == {("f_hz", "system")}


def test_missing_extra_and_doubled_rows():
    data = RIGHT.to_dict()

    def edited(**tables):
        return OperatingPoint.from_dict(data | tables)

    assert failing(edited(bus=data["bus"][:-1])) == {("vm_pu", "bus 33"), ("va_degree", "bus 33")}
    assert failing(edited(dg=data["dg"][1:])) == {("p_mw", "dg 1 at bus 1"), ("q_mvar", "dg 1 at bus 1")}
    assert failing(edited(bus=[*data["bus"], data["bus"][3]]), "completeness") == {("row", "bus 4")}
    assert failing(edited(dg=[]), "completeness") == {("p_mw", "system"), ("q_mvar", "system")}
    assert len(failing(OperatingPoint(), "completeness")) == 5


def test_any_angle_reference_and_row_order_pass():
    data = replace(RIGHT, va_degree=RIGHT.va_degree + 179.99).to_dict()
    assert judge(CASE, OperatingPoint.from_dict(data | {"bus": data["bus"][::-1], "dg": data["dg"][::-1]}))


def test_with_no_reference_nothing_passes():
    lacking = CertifiedReference(None, "no tool")
    assert judge(CASE, RIGHT, against=lacking).verdict == "error"
    assert judge(CASE, nudged(RIGHT, "vm_pu", 9, 3e-6), against=lacking).verdict == "fail"
    assert judge(CASE, nudged(RIGHT, "vm_pu", 9, math.nan), against=lacking).verdict == "fail"


def test_a_wrong_reference_is_not_used(monkeypatch):
    found = reference(CASE)
    wrong = replace(found, point=nudged(found.point, "vm_pu", 9, 5e-7))
    monkeypatch.setattr("droopcheck.harness.verdict.certified_reference.stored_reference", lambda *_, **__: wrong)
    assert certified_reference.__wrapped__(CASE).point is None


def test_the_certificate_sees_what_small_gains_hide():
    """A stop at 1e-4 on the step in voltage leaves kvar unaccounted for."""
    case = load_case("nguyen-base")
    point = solve(case, "abfs", tolerance=1e-4, stop="paper")
    assert point.converged
    assert any(row.fails and row.quantity == "q_mvar" for row in certify(case, point, Tolerances().limits(case)))


def test_an_answer_to_an_unsolvable_case_fails():
    for case in unsolvable_cases():
        claimed = solve(case.without_limits().scaled(0.1))
        assert claimed.converged
        assert judge(case, claimed, against=CertifiedReference(None, "no solution")).verdict == "fail"


def test_an_expected_mismatch_shows_and_fails_once_it_matches():
    case = load_case("nguyen-base")
    published_columns, right = [x for x in builtin_columns() if x.case.name == case.name], solve(case)
    result = judge(case, right, published_columns=published_columns)
    assert result
    assert {row.quantity for row in result.rows if row.outcome == "expected-mismatch"} == {"loss_p", "loss_q"}
    matching = judge(case, replace(right, loss_mw=0.0172), Tolerances(loss=1.0), published_columns=published_columns)
    assert [(row.quantity, row.outcome) for row in matching.offending] == [("loss_p", "unexpected-match")]


def test_a_published_table_is_a_witness_of_its_own():
    case = load_case("six-bus")
    published_columns = [x for x in builtin_columns() if x.case.name == case.name]
    result = judge(
        case, nudged(solve(case), "vm_pu", 1, 1e-3), Tolerances(vm_pu=0.01), published_columns=published_columns
    )
    assert {(row.check.partition(":")[0], row.element) for row in result.offending} == {("kumar-2022-table-3", "bus 2")}


@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf, "1e-6"])
def test_a_tolerance_that_could_not_fail_is_refused(value):
    with pytest.raises(InputError, match="vm_pu"):
        Tolerances(vm_pu=value)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    name=st.sampled_from(["six-bus-coupled", "33-bus-limits", "33-bus-meshed", "cigre-lv", "six-bus-unbalanced"]),
    seed=st.integers(0, 1000),
    base=st.floats(1e-3, 100),
    unit=st.integers(0, 2),
)
def test_results_do_not_depend_on_labels_order_base_or_reference(name, seed, base, unit):
    case = load_case(name)
    changed, old = relabelled(replace(case, reference_bus=case.dg[unit].bus).rebased(base), seed)
    point = solve(changed)
    assert not any(row.fails for row in certify(changed, point, Tolerances().limits(changed, 0.01)))
    renamed = replace(point, terminals=tuple((old[b], p) for b, p in point.terminals), dg_bus=(None,) * len(case.dg))
    assert judge(case, renamed).worst_share < 0.01
    assert np.isclose(point.va_degree[[bus for bus, _ in point.terminals].index(changed.reference_bus)], 0)
