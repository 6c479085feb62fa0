"""Wrong solvers that release 1 passed, and wrong ones that claim an opt-in feature: run and stress both fail them."""

import math
from dataclasses import replace

import pytest

from droopcheck.cases.features import FEATURES
from droopcheck.harness import Tolerances, validate
from droopcheck.harness.execution.solver_spec import solver_spec
from droopcheck.harness.stress.tally import Tally
from droopcheck.harness.stress.trials import Campaign, Trial
from droopcheck.solvers import solve, solver

OPT_IN = {name for name, feature in FEATURES.items() if feature.is_opt_in}
NO_LIMITS = {"min_p_mw": -math.inf, "max_p_mw": math.inf, "min_q_mvar": -math.inf, "max_q_mvar": math.inf}


def no_ratio(case):
    return case.with_rows(
        "trafo",
        vn_hv_kv=lambda trafo: case.vn_kv[trafo.hv_bus],
        vn_lv_kv=lambda trafo: case.vn_kv[trafo.lv_bus],
        tap_pos=None,
    )


def parallel_lines_overwrite(case):
    last_between = {line.ends: line for line in case.line}
    return replace(case, line=tuple(last_between.values()))


def limits_only_when_inductive(case):
    units = [unit if unit.law == "inductive" else replace(unit, **NO_LIMITS) for unit in case.dg]
    return replace(case, dg=tuple(units))


def no_shunts_sgens_or_coupling(case):
    case = replace(case, shunt=(), sgen=())
    return case.with_rows("line", c_nf=0.0).with_rows("dg", r_ohm=0.0, x_ohm=0.0)


def no_virtual_impedance(case):
    return case.with_rows("dg", rv_ohm=0.0, xv_ohm=0.0)


def no_sense_bus(case):
    return case.with_rows("dg", sense_bus=None)


def trials_of(function, count):
    return Campaign(solver_spec(function), seed=0, tolerances=Tolerances(), timeout=60).run(range(count))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("misread", "case_name", "supports"),
    [
        (no_ratio, "feature-transformers", []),
        (parallel_lines_overwrite, "feature-parallel-lines", []),
        (limits_only_when_inductive, "feature-limits-resistive", []),
        (no_shunts_sgens_or_coupling, "feature-shunts", []),
        (no_virtual_impedance, "feature-virtual-impedance", ["virtual-impedance"]),
        (no_sense_bus, "feature-sense-bus", ["sense-bus"]),
    ],
)
def test_it_fails_run_and_stress(misread, case_name, supports):
    wrong = solver("wrong", lacks=["three-phase"], supports=supports)(lambda case: solve(misread(case)))
    done = validate(wrong, ["feature-lines", case_name])
    assert done.cells.verdict.tolist() == ["pass", "fail"]
    assert {trial.outcome for trial in trials_of(wrong, 15)} >= {"solved", "falsely converged"}


@pytest.mark.slow
def test_a_solver_meets_only_the_opt_in_features_that_it_names():
    older = solver("older", supports=["sense-bus"])(lambda case: solve(no_virtual_impedance(case)))
    assert validate(older, ["feature-lines", "feature-virtual-impedance"]).cells.verdict.tolist() == [
        "pass",
        "unsupported",
    ]
    tally = Tally(["older"], trials_of(older, 20))
    assert tally.outcomes["older"] == {"solved": 20}
    assert OPT_IN - set(tally.not_covered("older")) == {"sense-bus"}


def test_a_second_solution_is_no_failure_and_is_not_counted_as_solved():
    campaign = Campaign(solver_spec("newton"), seed=5, tolerances=Tolerances(), timeout=60)
    tally = Tally(["newton"], campaign.run(range(79, 80)))
    assert tally.outcomes["newton"] == {"another solution": 1}
    assert tally.failure("newton") is None


def test_limits_that_never_bind_are_not_covered():
    loose = Trial("mine", 0, "solved", 3, 1.0, 0.01, 0.02, "inductive", "ZIP", "not binding", "radial", "limits")
    assert "limits" in Tally(["mine"], [loose]).not_covered("mine")
    assert "limits" not in Tally(["mine"], [loose._replace(limits="binding")]).not_covered("mine")
