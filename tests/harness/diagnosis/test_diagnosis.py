from dataclasses import replace

import numpy as np
import pytest

from droopcheck.cases import load_case
from droopcheck.harness import check
from droopcheck.solvers import solve

from support.faulty import with_mistakes

KNOWN_MISTAKES = {
    "fixed-reactance": ["33-bus-pscad", "six-bus", "33-bus-mixed-loads"],
    "shared-voltage": ["33-bus-pscad", "six-bus", "kumar-22"],
    "constant-power-loads": ["33-bus-mixed-loads", "kumar-22-dependent"],
    "limits-ignored": ["33-bus-limits", "kumar-38", "kumar-69"],
    "setpoints-ignored": ["33-bus-pscad", "kreishan-2c", "kreishan-1a"],
    "peak-rms": ["six-bus", "six-bus-coupled", "nguyen-base"],
    "power-base": ["six-bus", "33-bus-pscad", "33-bus-limits"],
    "angle-units": ["six-bus", "33-bus-meshed", "kumar-22"],
}


def case_named(name):
    if name.endswith("-dependent"):
        return load_case("kumar-22").with_rows("load", alpha=1.5, beta=3.0, kpf=1.0)
    return load_case(name)


@pytest.mark.parametrize(
    ("mistake", "name"), [(mistake, name) for mistake, names in KNOWN_MISTAKES.items() for name in names]
)
def test_each_slip_is_named(mistake, name):
    case = case_named(name)
    result = check(case, with_mistakes(case, mistake))
    assert (result.verdict, result.causes) == ("fail", [mistake])
    assert len(result.advice) == 1


@pytest.mark.parametrize(
    ("name", "mistakes"),
    [
        ("33-bus-pscad", {"fixed-reactance", "setpoints-ignored"}),
        ("33-bus-pscad", {"shared-voltage", "angle-units"}),
        ("33-bus-pscad", {"power-base", "fixed-reactance"}),
        ("33-bus-limits", {"limits-ignored", "peak-rms"}),
        ("33-bus-mixed-loads", {"constant-power-loads", "shared-voltage"}),
        ("six-bus", {"peak-rms", "fixed-reactance"}),
    ],
)
def test_pairs_are_named(name, mistakes):
    case = load_case(name)
    assert set(check(case, with_mistakes(case, *mistakes)).causes) == mistakes


def test_a_slip_with_no_effect_is_not_named():
    case = load_case("33-bus-pscad")
    assert check(case, with_mistakes(case, "limits-ignored", "constant-power-loads", "peak-rms")).causes == ["peak-rms"]


def test_a_fitted_factor_is_told():
    case = load_case("33-bus-pscad")
    right = solve(case)
    in_kw = replace(right, p_mw=1000 * right.p_mw, q_mvar=1000 * right.q_mvar, loss_mw=None, loss_mvar=None)
    assert "are 1000 times" in check(case, in_kw).advice[0]
    assert "0.3333 times" in check(case, with_mistakes(case, "power-base")).advice[0]


@pytest.mark.parametrize("r_ohm", [0.05, 0.1, 0.15])
def test_the_low_voltage_solution(r_ohm):
    lines = [{"from_bus": k, "to_bus": k + 1, "r_ohm": r_ohm / 2, "x_ohm": 0.05} for k in (1, 2)]
    tables = {
        "line": lines,
        "load": [{"bus": 3, "p_mw": 1.0, "q_mvar": 0.3}],
        "dg": [{"bus": 1, "mp_pu": 1e-3, "nq_pu": 2e-3}],
    }
    case = load_case({"f_hz": 50, "base_mva": 1, "vn_kv": 1} | tables)
    point = with_mistakes(case, start=np.array([1, 0.6, 0.2]))
    assert point.vm_pu.min() < 0.4
    assert check(case, point).causes == ["low-voltage-solution"]
    assert check(case, replace(point, va_degree=np.empty(0))).causes == ["low-voltage-solution"]


@pytest.mark.parametrize("name", ["six-bus", "33-bus-limits"])
@pytest.mark.parametrize("seed", range(4))
def test_random_errors_get_no_cause(name, seed):
    case, random = load_case(name), np.random.default_rng(seed)
    right, size = replace(solve(case), residuals=()), 10.0 ** -random.uniform(2, 5)
    noisy = {x: getattr(right, x) + size * random.normal(size=len(getattr(right, x))) for x in ("vm_pu", "va_degree")}
    noisy |= {x: getattr(right, x) * (1 + size * random.normal(size=len(case.dg))) for x in ("p_mw", "q_mvar")}
    result = check(case, replace(right, **(noisy if seed % 2 else {"vm_pu": noisy["vm_pu"]})))
    assert (result.verdict, list(result.causes)) == ("fail", [])


def test_partial_results_are_diagnosed_only_on_enough_evidence():
    case = load_case("six-bus")
    point = with_mistakes(case, "peak-rms")
    assert check(case, {"bus": [{"id": k + 1, "vm_pu": x} for k, x in enumerate(point.vm_pu)]}).causes == ["peak-rms"]
    assert not check(case, {"f_hz": 59.9}).causes  # some factor on the gains would give any frequency


@pytest.mark.parametrize(
    ("name", "table", "columns"),
    [
        ("33-bus-resistive", "dg", {"law": "inductive"}),
        ("33-bus-pscad", "line", {"r_ohm": lambda x: x.x_ohm, "x_ohm": lambda x: x.r_ohm}),
        ("six-bus", "dg", {"nq_pu": lambda x: 3 * x.nq_pu}),
        ("33-bus-pscad", "load", {"alpha": 2.0, "beta": 2.0}),
        ("six-bus", "impedance_load", {"r_ohm": lambda x: 1.02 * x.r_ohm}),
    ],
)
def test_a_converged_solution_of_other_data_has_not_stopped_early(name, table, columns):
    case = load_case(name)
    result = check(case, replace(solve(case.with_rows(table, **columns)), residuals=()))
    assert result.verdict == "fail"
    assert result.causes in (["wrong-data"], ["gain-factor"])
