"""The simulation from rest as a reference."""

import math

import pytest

from droopcheck.cases import list_cases, load_case
from droopcheck.references import derived, reference, stability
from droopcheck.references.dynamics.assumptions import not_covered
from droopcheck.references.dynamics.settling import settle

from support.inverters import MEDIUM_VOLTAGE_LOOPS
from support.networks import UNIT, gap, solved, tiny

FIRST = UNIT | {"mp_pu": 0.005, "nq_pu": 0.02, "r_ohm": 1, "x_ohm": 4}
SECOND = FIRST | {"bus": 3, "mp_pu": 0.008}
VIRTUAL = {"rv_ohm": 2, "xv_ohm": 3}
RESISTIVE = {"law": "resistive", "r_ohm": 8, "x_ohm": 0.5}
UNITS = {
    "inductive law": [FIRST, SECOND],
    "resistive law": [FIRST | RESISTIVE, SECOND | RESISTIVE],
    "complex law": [FIRST | {"law": "complex", "r_ohm": 4}, SECOND | {"law": "complex", "r_ohm": 4}],
    "limits": [FIRST, SECOND | {"max_p_mw": 0.1, "max_q_mvar": 0.05}],
    "virtual impedance": [FIRST | VIRTUAL, SECOND | VIRTUAL | {"r_ohm": 0, "x_ohm": 0}],
    "sensed bus": [FIRST | {"sense_bus": 2, "nq_pu": 0.05}, SECOND],
    "fixed output": [FIRST, SECOND | {"mp_pu": math.inf, "nq_pu": math.inf, "p0_mw": 0.2, "q0_mvar": 0.1}],
    "PV unit": [FIRST, SECOND | {"mp_pu": math.inf, "nq_pu": 0, "p0_mw": 0.2}],
    "inverter": [FIRST, SECOND | MEDIUM_VOLTAGE_LOOPS | VIRTUAL | {"max_p_mw": 0.1}],
}


@pytest.mark.parametrize("units", UNITS)
def test_each_kind_of_unit_settles_on_the_load_flow(units):
    case = load_case(tiny(dg=UNITS[units]))
    assert gap(case, settle(case), solved(case)) < 1e-8


def test_an_output_is_held_on_its_limit():
    point = settle(load_case(tiny(dg=UNITS["limits"])))
    assert (point.p_mw[1], point.q_mvar[1]) == pytest.approx((0.1, 0.05), abs=1e-9)


def test_it_agrees_with_an_outside_simulation_and_reads_no_load_flow(monkeypatch):
    """DPsim 1.4.0 reached these in instantaneous three-phase values, with a step of 10 µs."""
    monkeypatch.delattr(derived, "reference")
    case = load_case("six-bus")
    point = settle(case)
    phase_volts = point.vm_pu * case.bus[0].vn_kv * 1000 / math.sqrt(3)
    assert phase_volts == pytest.approx([121.92136, 123.51135, 122.40967, 125.38054, 125.74197, 123.10736], rel=4e-6)
    assert math.tau * point.f_hz == pytest.approx(376.665094, rel=1e-7)
    assert "3 droop sources" in point.message


@pytest.mark.parametrize(
    ("name", "outcome"), [("33-bus-pscad", "diverged at"), ("feature-infinite-gains", "a point that is not stable")]
)
def test_an_unstable_case_gives_no_answer(name, outcome):
    point = settle(load_case(name))
    assert point.status == "no-convergence"
    assert outcome in point.message
    assert "under these assumptions" in point.message


@pytest.mark.slow
def test_every_stable_built_in_case_settles_on_the_pandapower_reference():
    gaps = {}
    for name in list_cases():
        case = load_case(name)
        if not_covered(case):
            continue
        point = reference(case).point
        if stability(case, point, margins=False).stable:
            gaps[name] = gap(case, settle(case), point)
    assert len(gaps) >= 20
    assert max(gaps.values()) < 1e-7, gaps
