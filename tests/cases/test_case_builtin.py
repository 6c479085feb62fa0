"""The built-in cases: their data, their coverage of the model, and the truth of their assumptions."""

import math

import pytest

from droopcheck.cases import list_cases, load_case
from droopcheck.cases.builtin import DATA
from droopcheck.cases.features import FEATURES, features

from support.networks import grid, solved

CASES = {name: load_case(name) for name in list_cases()}


@pytest.mark.parametrize("name", CASES)
def test_each_names_its_source_and_has_a_sane_solution(name):
    case = CASES[name]
    assert case.name == name and case.title and case.source and case.assumptions
    point = solved(case)
    assert point.vm_pu.min() > 0.85 and point.vm_pu.max() < 1.15 and abs(point.f_hz / case.f_hz - 1) < 0.1


def test_every_feature_is_exercised():
    assert {feature for case in CASES.values() for feature in features(case)} == set(FEATURES)
    assert features(CASES["33-bus-pscad"]) == ["power-loads"]


@pytest.mark.parametrize(("buses", "loss_kw"), [(22, 17.743), (33, 202.677), (69, 224.992), (118, 1298.092)])
def test_the_feeders_have_their_known_grid_connected_losses(buses, loss_kw):
    case = load_case({"network": DATA / "feeders" / f"{buses}-bus.toml", "dg": [grid(1)]})
    assert len(case.bus) == buses
    assert solved(case).loss_mw * 1000 == pytest.approx(loss_kw, abs=5e-4)


def binding(name):
    case, point = CASES[name], solved(CASES[name])
    return [
        (unit.bus, limit)
        for unit, p, q in zip(case.dg, point.p_mw, point.q_mvar, strict=True)
        for limit, output in (("min_p_mw", p), ("max_p_mw", p), ("min_q_mvar", q), ("max_q_mvar", q))
        if math.isclose(output, getattr(unit, limit), abs_tol=1e-9)
    ]


def test_one_limit_of_each_kind_binds_in_the_case_of_limits():
    assert sorted(limit for _, limit in binding("33-bus-limits")) == [
        "max_p_mw",
        "max_q_mvar",
        "min_p_mw",
        "min_q_mvar",
    ]


def test_each_unit_of_the_isochronous_case_plays_its_stated_part():
    point = solved(CASES["33-bus-isochronous"])
    vm = point.bus.vm_pu
    assert point.f_hz == pytest.approx(49.9)
    assert point.p_mw[1] == pytest.approx(0.5 + 0.5 * 0.002 / 0.02)
    assert (point.p_mw[2], vm[13]) == pytest.approx((0.7, 1.0))
    assert (point.p_mw[3], point.q_mvar[3]) == pytest.approx((0.6, 0.3))
    assert binding("33-bus-isochronous") == [(33, "max_q_mvar")] and vm[33] < 1.02


@pytest.mark.parametrize(
    ("name", "w", "at_limit"), [("22", 0.999621, []), ("38", 0.99802, [34, 38]), ("69", 0.998231, [29])]
)
def test_kumars_cases_are_feasible_on_1_mva_and_not_on_500_kva(name, w, at_limit):
    case = CASES[f"kumar-{name}"]
    assert solved(case).f_hz / case.f_hz == pytest.approx(w, abs=5e-7)
    assert [bus for bus, _ in binding(case.name)] == at_limit
    assert sum(unit.max_q_mvar for unit in case.dg) / 2 < sum(load.q_mvar for load in case.load)


def test_what_the_assumptions_say_of_other_cases_is_true():
    assert CASES["kreishan-1b"].fingerprint == CASES["33-bus-pscad"].fingerprint
    for name, test in (("kreishan-off-peak", "kreishan-1a"), ("kreishan-dump-sbfs2", "kreishan-2a")):
        assert CASES[name].fingerprint == CASES[test].with_model("shared").fingerprint
    assert [name for name, case in CASES.items() if case.fitted] == ["abdullah-37-icde", "abdullah-37-quasi-newton"]
