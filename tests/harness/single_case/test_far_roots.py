"""``solve`` gives the operating point, and no other root of the equations."""

import json
import math
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from droopcheck.cases import OperatingPoint, list_cases, load_case, save_case
from droopcheck.harness.cli import solve as solve_command
from droopcheck.harness.comparison.rows import Tolerances
from droopcheck.harness.single_case import far_roots
from droopcheck.harness.single_case.certified_solve import FAR_FROM_NOMINAL, solve_certified
from droopcheck.harness.single_case.far_roots import from_light_load, why_not_operating_point
from droopcheck.references import reference
from droopcheck.solvers.common.newton_system import System
from droopcheck.solvers.methods.newton import solve_from

from support.commands import run_here
from support.networks import LINE, UNIT, gap, grid, offences, solved, tiny

RESISTOR_PU = 0.1


def feeder(p_mw):
    """A stiff source feeds a load through a resistor, so that V (1 - V) = r P."""
    line = LINE | {"r_ohm": 100 * RESISTOR_PU, "x_ohm": 0}
    return load_case(tiny(line=[line], load=[{"bus": 2, "p_mw": p_mw}], dg=[grid(1)]))


def root(case, sign):
    p_mw = case.load[0].p_mw
    vm_pu = (1 + sign * math.sqrt(1 - 4 * RESISTOR_PU * p_mw)) / 2
    point = OperatingPoint(
        f_hz=50.0,
        terminals=case.terminals,
        vm_pu=np.array([1, vm_pu]),
        va_degree=np.zeros(2),
        dg_bus=(1,),
        p_mw=np.array([p_mw / vm_pu]),
        q_mvar=np.zeros(1),
        loss_mw=p_mw / vm_pu - p_mw,
        loss_mvar=0.0,
    )
    assert not offences(case, point)
    return point


@pytest.mark.parametrize("p_mw", [0.5, 2.0, 2.49])
def test_only_the_upper_root_is_the_operating_point(p_mw):
    case = feeder(p_mw)
    assert why_not_operating_point(case, root(case, +1)) == ""
    assert "another root" in why_not_operating_point(case, root(case, -1))


def test_a_far_root_is_refused_even_if_newton_finds_it_too(monkeypatch):
    case = feeder(2.0)
    monkeypatch.setattr(far_roots, "newton", lambda case: root(case, -1))
    assert "raising the load from nothing leads to" in why_not_operating_point(case, root(case, -1))


def test_a_second_root_with_every_unit_at_its_limit_is_refused():
    """With Q held, the capacitor balances the load's Q at one voltage on the upper limit, and another on the lower."""
    unit = UNIT | {"min_q_mvar": -0.06, "max_q_mvar": 0.06}
    devices = {"load": [{"bus": 2, "p_mw": 0.8, "q_mvar": 0.5}], "shunt": [{"bus": 2, "q_mvar": -0.45}]}
    case = load_case(tiny(dg=[unit, unit | {"bus": 3}], **devices))
    system = System(case)
    start = system.flat_start()
    start[system.magnitudes] = 1.2
    other = solve_from(System(case.with_rows("dg", max_q_mvar=-0.06)), start, 20)
    assert not offences(case, other)
    assert "another root" in why_not_operating_point(case, other)
    assert why_not_operating_point(case, solved(case)) == ""


@pytest.mark.parametrize("name", ["33-bus-limits", "six-bus-unbalanced"])
def test_the_path_from_light_load_ends_at_the_reference(name):
    case = load_case(name)
    assert gap(case, from_light_load(case), reference(case).point) < 1e-7


def test_an_operating_point_far_from_nominal_is_given_with_a_note():
    point, remarks = solve_certified(feeder(2.0), "newton", Tolerances())
    assert point.converged
    assert remarks == [FAR_FROM_NOMINAL]


@pytest.mark.slow
def test_no_built_in_reference_is_taken_for_a_far_root():
    for name in list_cases():
        case = load_case(name)
        assert why_not_operating_point(case, reference(case).point) == "", name


@pytest.mark.slow
def test_solve_shows_no_numbers_of_a_far_root(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    case = feeder(2.0)
    save_case(case, "case.toml")
    Path("low.py").write_text(f"def solve(case):\n    return {root(case, -1).to_dict()!r}\n", encoding="utf-8")
    done = run_here(capsys, "solve", "case.toml", "--solver", "low.py:solve", "--json")
    assert done.status == 1
    assert "another root" in done.err
    assert json.loads(done.out)["status"] == "no-convergence"


@pytest.mark.slow
def test_solve_shows_the_progress_of_a_live_reference(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    calls = []
    monkeypatch.setattr(solve_command, "progress_bar", lambda label: nullcontext(lambda *call: calls.append(call)))
    save_case(load_case(tiny()), "case.toml")
    assert run_here(capsys, "solve", "case.toml", "--solver", "pandapower").status == 0
    assert len(calls) > 1
    assert calls[-1][0] == calls[-1][1]
