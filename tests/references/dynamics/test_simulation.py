"""Transients, events and divergence."""

import math
from dataclasses import replace

import numpy as np
import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.references import LoadStep, SetPointStep, Trip, simulate

from support.inverters import SLOW_LOOPS, gridkit_chain, three_units
from support.networks import UNIT, solved, tiny

# From GridKit's reference solutions (ORNL and others, BSD 3-clause licence), 1 s after a start from rest:
# the frequency in rad/s, P + jQ of the last unit in W and var, and the voltage of the bus before it.
GRIDKIT = {
    4: (311.999576042192, 17277.2493364959 + 9182.29479881977j, 347.214535767435 - 32.7241067379802j),
    8: (311.543402422187, 21005.895228757 + 8274.13913126834j, complex(332.2248206198, -103.942854393111)),
}


def assert_ends_at(run, case):
    point = solved(case)
    running = [unit.id - 1 for unit in case.dg]
    assert run.settled
    assert run.f_hz[-1] == pytest.approx(point.f_hz, rel=1e-7)
    assert run.vm_pu[-1] == pytest.approx(point.vm_pu, abs=1e-6)
    assert run.p_mw[-1, running] == pytest.approx(point.p_mw, abs=1e-6 * case.total_load_mva)
    assert run.q_mvar[-1, running] == pytest.approx(point.q_mvar, abs=1e-6 * case.total_load_mva)


@pytest.mark.parametrize("buses", GRIDKIT)
def test_it_matches_gridkits_transient(buses):
    rad_s, power, volts = GRIDKIT[buses]
    run = simulate(gridkit_chain(buses), until=1, step=0.5)
    assert not run.settled
    assert math.tau * run.f_hz[-1] == pytest.approx(rad_s, rel=1e-8)
    assert 1e6 * run.p_mw[-1, -1] == pytest.approx(power.real, rel=1e-6)
    assert 1e6 * run.q_mvar[-1, -1] == pytest.approx(power.imag, rel=1e-6)
    assert 380 * run.vm_pu[-1, -2] == pytest.approx(abs(volts), rel=1e-6)


def test_the_power_filter_follows_its_closed_form():
    """A stiff source feeds a resistor of 1 MW, which doubles at 0.1 s."""
    stiff = UNIT | {"mp_pu": 0, "nq_pu": 0, "wc_rad_s": 20}
    line = {"from_bus": 1, "to_bus": 2, "r_ohm": 0, "x_ohm": 0}
    case = tiny(line=[line], load=None, impedance_load=[{"bus": 2, "r_ohm": 100}], dg=[stiff])
    run = simulate(case, until=0.3, step=0.01, events=[LoadStep(0.1, scale=2)])
    since_step = np.maximum(run.t_s - 0.1, 0)
    assert run.p_mw[:, 0] == pytest.approx(2 - np.exp(-20 * run.t_s) - np.exp(-20 * since_step), abs=1e-6)


def test_from_the_steady_state_nothing_moves():
    run = simulate("six-bus", start="steady", until=1, step=0.1)
    assert np.ptp(run.vm_pu, axis=0).max() < 1e-10
    assert_ends_at(run, load_case("six-bus"))


def test_a_load_step_leads_to_the_new_load_flow():
    case = load_case("six-bus")
    run = simulate(case, start="steady", until=4, step=0.5, events=[LoadStep(0.5, scale=1.3)])
    assert run.f_hz[1] == pytest.approx(run.f_hz[0], abs=1e-10)
    assert_ends_at(run, case.scaled(1.3))


def test_loads_can_be_switched_off_and_in():
    case = load_case("six-bus")
    events = [LoadStep(0.2, bus=2, p_mw=0.002, q_mvar=0.001), LoadStep(0.1, bus=1, scale=0)]
    run = simulate(case, start="steady", until=4, step=1, events=events)
    added = load_case(tiny(load=[{"bus": 2, "p_mw": 0.002, "q_mvar": 0.001}])).load
    kept = tuple(load for load in case.impedance_load if load.bus != 1)
    assert_ends_at(run, replace(case, load=added, impedance_load=kept))
    assert "loads that recover in 0.1 s" in run.assumptions


def test_a_set_point_step_leads_to_the_new_load_flow():
    case = load_case("six-bus")
    run = simulate(case, start="steady", until=4, step=1, events=[SetPointStep(0, dg=2, p0_mw=0.001, v0_pu=1.01)])
    assert_ends_at(run, replace(case, dg=(case.dg[0], replace(case.dg[1], p0_mw=0.001, v0_pu=1.01), case.dg[2])))


@pytest.mark.parametrize("case", [load_case("six-bus"), three_units(SLOW_LOOPS)], ids=["droop source", "inverter"])
def test_the_unit_whose_frame_is_used_can_trip(case):
    run = simulate(case, start=solved(case), until=4, step=1, events=[Trip(0.1, dg=1)])
    assert_ends_at(run, replace(case, dg=case.dg[1:]))
    assert run.p_mw[-1, 0] == 0
    assert math.isnan(run.unit_f_hz[-1, 0])


def test_an_event_that_changes_nothing_leaves_a_transient_as_it_is():
    case = load_case("six-bus-coupled")
    plain = simulate(case, until=0.05, step=0.01)
    interrupted = simulate(case, until=0.05, step=0.01, events=[SetPointStep(0.015, dg=1, v0_pu=1)])
    assert interrupted.trace.to_numpy() == pytest.approx(plain.trace.to_numpy(), abs=1e-6)


def test_the_tolerance_sets_the_accuracy():
    fine, usual, coarse = (simulate("six-bus", until=0.05, step=0.01, tolerance=pu).vm_pu for pu in (1e-9, 1e-7, 1e-3))
    assert abs(usual - fine).max() < 1e-6 < abs(coarse - fine).max() < 1e-2


def test_a_run_that_diverges_stops_early_and_says_so():
    run = simulate("33-bus-pscad", until=100)
    assert run.t_s[-1] < 0.1
    assert len(run.t_s) == 1001
    assert "diverged" in run.outcome
    assert "has run away" in run.diverged
    assert not run.settled
    assert np.isfinite(run.trace.to_numpy()).all()


@pytest.mark.slow
def test_a_load_that_cannot_be_fed_collapses_the_voltage():
    run = simulate(tiny(), until=20, events=[LoadStep(0.5, scale=40)])
    assert run.diverged
    assert 0.5 < run.t_s[-1] < 5


def test_resting_at_an_unstable_point_is_not_settling():
    run = simulate("kumar-22", start="steady", until=0.1, step=0.1)
    assert run.unstable
    assert not run.settled


def test_the_trace_is_a_table_that_ends_at_until():
    calls = []
    run = simulate("six-bus", until=0.025, step=0.01, progress=lambda done, total: calls.append(done / total))
    assert run.trace.index.name == "t (s)"
    assert list(run.trace.index) == [0, 0.01, 0.02, 0.025]
    assert {"f (Hz)", "V1 (pu)", "P4 (MW)", "Q6 (Mvar)"} <= set(run.trace.columns)
    assert calls == sorted(calls)
    assert calls[-1] == 1


@pytest.mark.slow
def test_it_handles_118_buses():
    case = load_case("118-bus").with_rows("dg", mp_pu=lambda unit: unit.mp_pu / 5, nq_pu=lambda unit: unit.nq_pu / 5)
    assert_ends_at(simulate(case, until=10, step=1), case)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"until": 0}, "until must be a positive"),
        ({"until": math.inf}, "until must be a positive"),
        ({"step": -1}, "step must be a positive"),
        ({"step": 1e-9}, "more than 1,000,000 samples"),
        ({"start": "cold"}, "start must be"),
        ({"events": ["trip"]}, "an event is a LoadStep"),
        ({"events": [Trip(5, dg=1)]}, "outside the simulation"),
        ({"events": [Trip(1, dg=9)]}, "no running dg has the id 9"),
        ({"events": [Trip(1, dg=1), Trip(2, dg=1)]}, "no running dg has the id 1"),
        ({"events": [Trip(1, dg=1), Trip(1, dg=2), Trip(1, dg=3)]}, "no unit is left"),
        ({"events": [LoadStep(1)]}, "needs a scale"),
        ({"events": [LoadStep(1, scale=math.nan)]}, "scale must be a number"),
        ({"events": [LoadStep(1, p_mw=1)]}, "needs a bus"),
        ({"events": [LoadStep(1, bus=2, scale=2)]}, "bus 2 has no load"),
        ({"events": [SetPointStep(1, dg=1)]}, "needs one of"),
        ({"events": [SetPointStep(1, dg=1, v0_pu=0)]}, "v0_pu must be above 0"),
    ],
)
def test_a_wrong_argument_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate("six-bus", **arguments)
