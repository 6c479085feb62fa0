"""Each cause, on a solver whose own code has the bug."""

from dataclasses import replace

import numpy as np
import pytest

from droopcheck.cases import load_case
from droopcheck.cases.model import Sgen
from droopcheck.solvers.methods.newton import newton

from support.diagnosis_trials import built_in, code_bug_trial, diagnosis_of, reference_of
from support.faulty import with_mistakes
from support.networks import LINES, tiny
from support.networks_phases import with_transformer
from support.plain_solver import BUGS, plain_solve

CASE_OF_BUG = {
    "x is not scaled": "steep-taps",
    "all read the reference bus": "six-bus",
    "unit k reads bus k": "six-bus",
    "units read the next bus": "six-bus",
    "units read each other's bus": "six-bus",
    "units read their bus, not their terminal": "six-bus-coupled",
    "no sensed bus": "sensing",
    "loads at nominal voltage": "feature-dependent-loads",
    "loads at nominal frequency": "feature-dependent-loads",
    "alpha for beta": "feature-dependent-loads",
    "no limits": "feature-limits",
    "no set points": "feature-set-points",
    "peak voltage in the gain": "six-bus",
    "gains on one phase's power": "six-bus",
    "impedance base from phase voltage": "six-bus",
    "mp in rad/s": "six-bus",
    "nq doubled": "six-bus-unbalanced",
    "nq on a base of 1.37 kV": "six-bus",
    "the first unit's gains": "feature-set-points",
    "the first load's exponents": "feature-dependent-loads",
    "loads one bus on": "feature-power-loads",
    "the previous line's impedance": "six-bus",
    "all of B at each end": "cables",
    "no ratio": "steep-taps",
    "no tap": "feature-taps",
    "a line overwrites its twin": "feature-parallel-lines",
    "no coupling": "feature-3ph-coupling",
    "no mutual impedance": "six-bus-unbalanced",
    "losses left out of the frequency": "feature-3ph-dependent-loads",
    "losses with the wrong sign": "six-bus",
    "a held unit counts as free": "feature-limits",
    "losses of one phase": "six-bus",
    "angles in radians": "six-bus",
    "angles flipped": "six-bus-unbalanced",
    "frequency in pu": "six-bus",
    "buses from 0": "six-bus",
    "b for c": "six-bus-unbalanced",
    "r and x swapped": "six-bus",
    "capacitors as reactors": "long-lines",
    "loads on one bus overwrite each other": "feature-power-loads",
    "delta loads as wye": "feature-3ph-power-loads",
    "outputs measured at the bus": "six-bus-coupled",
    "no virtual impedance": "virtual",
    "the virtual drop is subtracted": "virtual",
    "the virtual impedance is a real one": "virtual",
    "the virtual reactance follows the frequency": "virtual",
}


def case_named(name):
    if name == "steep-taps":
        return built_in("feature-taps").with_rows("dg", mp_pu=lambda unit: 3 * unit.mp_pu)
    if name == "sensing":
        return built_in("six-bus").with_rows("dg", sense_bus=lambda unit: unit.bus - 3)
    if name == "virtual":
        return built_in("six-bus").with_rows("dg", rv_ohm=lambda unit: 0.1 * unit.id, xv_ohm=0.6, mp_pu=0.02)
    if name == "long-lines":
        loads = [{"bus": bus, "p_mw": 0.6, "q_mvar": 0.2, "alpha": 1.5, "beta": 2.5} for bus in (2, 3)]
        shunts = [{"bus": 2, "q_mvar": -0.1}, {"bus": 3, "q_mvar": -0.15}]
        return load_case(tiny(line=[line | {"x_ohm": 6.0} for line in LINES], load=loads, shunt=shunts))
    if name == "cables":
        return load_case(tiny(line=[line | {"c_nf": 900.0 * (k + 1)} for k, line in enumerate(LINES)]))
    return built_in(name)


def with_bugs(case, *bugs):
    return plain_solve(case, reference_of(case).point, *bugs)


def foreseen_bugs():
    """The first bug of each cause is a quick test, and the rest are slow ones."""
    seen = set()
    for bug, cause in BUGS.items():
        if cause:
            yield pytest.param(bug, marks=[pytest.mark.slow] if cause in seen else [])
        seen.add(cause)


@pytest.mark.parametrize("bug", list(foreseen_bugs()))
def test_each_bug_gets_its_cause_and_no_other(bug):
    case = case_named(CASE_OF_BUG[bug])
    result = diagnosis_of(case, with_bugs(case, bug))
    assert (result.verdict, result.causes) == ("fail", [BUGS[bug]]), result.advice
    assert len(result.advice) == 1


@pytest.mark.parametrize(
    ("bug", "words"),
    [
        ("nq doubled", "nq × 2."),
        ("mp in rad/s", "A factor of 2π is often Hz against rad/s"),
        ("nq on a base of 1.37 kV", "nq × 0.7299"),
        ("gains on one phase's power", "0.3333 times"),
        ("unit k reads bus k", "dg 1 reads bus 1, dg 2 reads bus 2, dg 3 reads bus 3"),
        ("losses with the wrong sign", "twice the losses"),
        ("r and x swapped", "r_ohm and x_ohm have changed places"),
        ("losses of one phase", "a factor of 0.3333"),
    ],
)
def test_the_advice_says_what_was_used(bug, words):
    case = built_in("six-bus")
    assert words in diagnosis_of(case, with_bugs(case, bug)).advice[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bugs"),
    [
        ("six-bus", ("unit k reads bus k", "losses with the wrong sign")),
        ("six-bus", ("peak voltage in the gain", "x is not scaled")),
        ("six-bus", ("all read the reference bus", "angles in radians")),
        ("six-bus", ("all read the reference bus", "nq doubled")),
        ("six-bus", ("buses from 0", "mp in rad/s")),
        ("feature-coupling", ("frequency in pu", "nq on a base of 1.37 kV")),
        ("feature-limits", ("no limits", "peak voltage in the gain")),
    ],
)
def test_two_bugs_are_both_named(name, bugs):
    case = built_in(name)
    assert set(diagnosis_of(case, with_bugs(case, *bugs)).causes) == {BUGS[bug] for bug in bugs}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bug"),
    [
        ("six-bus", "the law is linear in V squared"),
        ("feature-mixed-laws", "the law is linear in V squared"),
        ("six-bus", "the laws read the mean voltage"),
        ("feature-3ph-parallel-lines", "the laws read the mean voltage"),
        ("six-bus", "the units' gains go with their voltage"),
        ("six-bus", "the diagonal of Y is 0.1 % too large"),
        ("six-bus-unbalanced", "the units read phase a"),
        ("long-lines", "the loads see the real part of V"),
        ("feature-dependent-loads", "a load's exponent is linearised"),
        ("long-lines", "shunts at constant power"),
        ("cables", "charging only at the sending end"),
        ("virtual", "the virtual drop is taken in magnitudes"),
    ],
)
def test_a_bug_that_has_no_cause_gets_none(name, bug):
    marked = code_bug_trial(case_named(name), bug)
    assert marked.result.causes == [], marked.result.advice
    assert marked.result.broken


def test_a_pattern_is_not_named_for_the_one_unit_that_any_number_would_fit():
    case = load_case(tiny()).with_rows("dg", law="complex")
    result = diagnosis_of(case, with_bugs(case, "the units' gains go with their voltage"))
    assert (result.verdict, result.causes) == ("fail", [])


def test_a_lost_shunt_is_no_shifted_numbering():
    case = load_case(tiny(shunt=[{"bus": 1, "q_mvar": -0.2}]))
    result = diagnosis_of(case, newton(replace(case, shunt=())))
    assert result.causes == ["wrong-data"]
    assert "shunt 1" in result.advice[0]
    assert "shifted" not in result.advice[0]


@pytest.mark.parametrize(
    ("cells", "causes", "words"),
    [
        ({"vector_group": "YNyn"}, ["wrong-data"], "vector_group = YNyn"),
        ({"shift_degree": 0.0}, ["wrong-data"], "shift_degree = 0"),
        ({"tap_pos": None}, ["ratio-ignored"], "taps are ignored"),
    ],
)
def test_a_transformer_in_three_phases(cells, causes, words):
    case = load_case(with_transformer("Dyn", shift_degree=30, tap_pos=2, tap_step_percent=2.5, tap_side="hv"))
    result = diagnosis_of(case, newton(case.with_rows("trafo", **cells)))
    assert result.causes == causes
    assert words in result.advice[0]


def test_outputs_on_another_base():
    case = built_in("33-bus-pscad")
    right = reference_of(case).point
    result = diagnosis_of(case, replace(right, p_mw=1000 * right.p_mw, q_mvar=1000 * right.q_mvar, loss_mw=None))
    assert result.causes == ["power-base"]
    assert "are 1000 times" in result.advice[0]


@pytest.mark.parametrize("r_ohm", [0.05, 0.15])
def test_the_low_voltage_solution(r_ohm):
    lines = [{"from_bus": k, "to_bus": k + 1, "r_ohm": r_ohm / 2, "x_ohm": 0.05} for k in (1, 2)]
    loads = [{"bus": 3, "p_mw": 1.0, "q_mvar": 0.3}]
    case = load_case(tiny(vn_kv=1, line=lines, load=loads, dg=[{"bus": 1, "mp_pu": 1e-3, "nq_pu": 2e-3}]))
    point = with_mistakes(case, start=np.array([1, 0.6, 0.2]))
    assert point.vm_pu.min() < 0.4
    assert diagnosis_of(case, point).causes == ["low-voltage-solution"]
    assert diagnosis_of(case, replace(point, va_degree=np.empty(0))).causes == ["low-voltage-solution"]


def test_another_solution_is_told_from_wrong_losses():
    """With the unit at its lower limit of Q, the capacitor can hold the grid at a second, higher voltage."""
    unit = {"bus": 1, "mp_pu": 0.01, "nq_pu": 0.05, "min_q_mvar": -0.1}
    line = {"from_bus": 1, "to_bus": 2, "r_ohm": 1.0, "x_ohm": 2.0}
    load = {"bus": 2, "p_mw": 0.5, "q_mvar": 0.3}
    case = load_case(tiny(line=[line], load=[load], shunt=[{"bus": 2, "q_mvar": -0.3}], dg=[unit]))
    self_excited = newton(case.with_rows("dg", nq_pu=np.inf, q0_mvar=-0.1))
    assert self_excited.vm_pu.min() > 1.1
    assert diagnosis_of(case, self_excited).causes == ["other-solution"]
    right = reference_of(case).point
    assert diagnosis_of(case, replace(right, loss_mw=2 * right.loss_mw)).causes == ["wrong-losses"]


@pytest.mark.parametrize("name", ["feature-3ph-set-points", "cables"])
def test_another_nominal_frequency_is_one_mistake(name):
    case = case_named(name)
    other_hz = {50: 60.0, 60: 50.0}[case.f_hz]
    result = diagnosis_of(case, newton(replace(case, f_hz=other_hz)))
    assert result.causes == ["wrong-data"]
    assert result.advice[0].startswith(f"The nominal frequency is taken as {other_hz:g} Hz")


def test_the_only_shunt_is_not_taken_for_a_slack_bus():
    case = load_case(tiny(shunt=[{"bus": 1, "p_mw": 0.05, "q_mvar": -0.6}])).with_rows("dg", v0_pu=1.04)
    result = diagnosis_of(case, with_bugs(case, "shunts at constant power"))
    assert (result.verdict, result.causes) == ("fail", [])


def test_a_slack_bus_that_takes_up_any_amount():
    case = built_in("33-bus-pscad")
    slack = Sgen(id=1, bus=case.reference_bus, p_mw=0.2512345, q_mvar=-0.1398765)
    result = diagnosis_of(case, newton(replace(case, sgen=(slack,))))
    assert result.causes == ["power-imbalance"]
    assert "takes up 0.251 MW and -0.14 Mvar" in result.advice[0]
