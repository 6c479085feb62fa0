"""A design is reported only once the certificate and pandapower confirm it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from droopcheck.harness.studies.confirm import DesignPoint, confirm, why_unconfirmed
from droopcheck.harness.studies.dump_load import model as dump_load_model
from droopcheck.harness.studies.dump_load.deterministic import dump_load
from droopcheck.harness.studies.dump_load.stochastic import stochastic_dump_load
from droopcheck.harness.studies.limits import LimitSettings, breaches, limits_of, violation
from droopcheck.harness.studies.runner import Runner
from droopcheck.harness.studies.settings import Choices
from droopcheck.harness.studies.siting import model as siting_model
from droopcheck.harness.studies.siting.study import Budget, dg_siting
from droopcheck.solvers import solve
from droopcheck.solvers.batch import solve_batch

from support.studies import OWN, SMALL, WIDE


def test_a_limit_is_judged_on_the_reference():
    point = solve(OWN, "newton")
    flows = solve_batch(OWN, currents=True)
    found = confirm(DesignPoint("", OWN, point, limits_of(OWN, LimitSettings(**WIDE))))
    assert not why_unconfirmed([found])
    assert found.flows.i_ka == pytest.approx(flows.i_ka, rel=1e-6)
    tight = LimitSettings(**WIDE | {"min_vm_pu": float(point.vm_pu.min()) + 1e-7})
    assert "lowest voltage" in confirm(DesignPoint("", OWN, point, limits_of(OWN, tight))).problem


@pytest.mark.parametrize("by_reference", [True, False])
@pytest.mark.parametrize("mistake", [1e-5, math.nan])
def test_a_wrong_point_is_refused(by_reference, mistake):
    point = solve(OWN, "newton")
    assert confirm(DesignPoint("", OWN, replace(point, vm_pu=point.vm_pu + mistake), (), by_reference)).problem


def test_the_certificate_alone_confirms_no_design():
    assert why_unconfirmed([confirm(DesignPoint("", OWN, solve(OWN, "newton"), by_reference=False))])
    assert why_unconfirmed([])


def test_a_failed_load_flow_is_infeasible():
    flows = solve_batch(OWN, load_p_mw=[[0.9, 0.5], [900, 0.5]], currents=True)
    limits = limits_of(OWN, LimitSettings(**WIDE))
    assert np.array_equal(violation(limits, flows, candidates=2), [0, np.nan], equal_nan=True)
    assert np.isnan(violation(limits, flows, candidates=1))
    assert breaches(limits, flows) == ["a load flow has no solution"]


@pytest.mark.parametrize(
    "run",
    [
        lambda: dump_load(Choices(case=OWN), Runner(), models=["local"], evaluations=200),
        pytest.param(
            lambda: stochastic_dump_load(Choices(case=OWN, settings=SMALL), Runner(), evaluations=200),
            marks=pytest.mark.slow,
        ),
        lambda: dg_siting(Choices(case=OWN, settings={"load_levels": [1]}), Runner(), budget=Budget(200, 20, 1)),
    ],
    ids=["dump-load", "stochastic", "siting"],
)
def test_a_faulty_batch_solver_yields_no_design(run, monkeypatch):
    def flattering(*arguments, **options):
        flows = solve_batch(*arguments, **options)
        return replace(flows, loss_mw=0.9 * flows.loss_mw)

    for module in (dump_load_model, siting_model):
        monkeypatch.setattr(module, "solve_batch", flattering)
    result = run()
    assert not result.document["ok"]
    assert not result.designs
    assert "not confirmed" in result.document["headline"]
