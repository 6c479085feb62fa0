"""Modes and margins. The expected figures were computed with a separate implementation; they are not published."""

import math

import numpy as np
import pytest
from scipy.optimize import curve_fit

from droopcheck.cases import load_case
from droopcheck.references import SetPointStep, simulate, stability

from support.inverters import LOW_GAINS, SLOW_LOOPS, gridkit_chain, three_units
from support.networks import UNIT, grid, solved, tiny


def modes_of(case):
    return stability(case, solved(case), margins=False)


def with_gains(case, mp=1.0, nq=1.0):
    return case.with_rows("dg", mp_pu=lambda unit: unit.mp_pu * mp, nq_pu=lambda unit: unit.nq_pu * nq)


def test_the_modes_of_gridkits_four_inverters():
    found = modes_of(gridkit_chain(4))
    assert found.eigenvalues[:3] == pytest.approx(
        [-7.2768 + 52.2886j, -8.9113 + 45.0539j, -13.8159 + 16.397j], abs=1e-4
    )
    pairs = np.count_nonzero(found.eigenvalues.imag)
    assert len(found.eigenvalues) + pairs == 4 * 13 - 1 + 2 * (3 + 2)  # less one angle; with three lines and two loads


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loops", "model", "mode", "unstable_mp"),
    [
        (SLOW_LOOPS, "3 full inverters", -8.387 + 47.645j, 1.827e-4),
        ({}, "3 droop sources", -10.483 + 45.648j, 3.424e-4),
    ],
)
def test_the_unit_model_decides_the_margin(loops, model, mode, unstable_mp):
    case = three_units(loops)
    found = stability(case, solved(case))
    assert found.summary.startswith(f"Stable under these assumptions: {model}")
    assert found.eigenvalues[0] == pytest.approx(mode, abs=1e-3)
    assert found.margins.factor["mp"] * LOW_GAINS["mp_rad_s_per_w"] == pytest.approx(unstable_mp, rel=1.5e-3)


@pytest.mark.parametrize(
    ("name", "mode"),
    [("six-bus", -7.25), ("nguyen-base", -7.64 + 69.2j), ("kumar-22", 17.3 + 101j), ("33-bus-pscad", 898 + 934j)],
)
def test_the_least_damped_mode_of_a_built_in_case(name, mode):
    found = stability(name, margins=False)
    assert found.eigenvalues[0].real == pytest.approx(mode.real, rel=5e-3)
    assert found.eigenvalues[0].imag == pytest.approx(mode.imag, rel=5e-3)
    assert found.stable == (mode.real < 0)


@pytest.mark.parametrize("mp", [1.7, pytest.param(2.1, marks=pytest.mark.slow)], ids=["decaying", "growing"])
def test_a_simulated_disturbance_rings_at_the_least_damped_mode(mp):
    case = with_gains(three_units(SLOW_LOOPS), mp=mp)
    nudge = SetPointStep(0, dg=2, p0_mw=2e-5)
    run = simulate(case, start=solved(case), until=1.6, step=0.005, events=[nudge])
    is_late = run.t_s > 0.8  # the other modes have died away
    t_s = run.t_s[is_late] - 0.8
    watts = 1e6 * (run.p_mw[is_late, 1] - run.p_mw[is_late, 1].mean())
    crossings_s = t_s[np.flatnonzero(np.diff(np.sign(watts)))]

    def ringing(t_s, real, imag, cosine, sine, level):
        return np.exp(real * t_s) * (cosine * np.cos(imag * t_s) + sine * np.sin(imag * t_s)) + level

    fitted = curve_fit(ringing, t_s, watts, p0=[0, math.pi / np.diff(crossings_s).mean(), watts[0], 1, 0])[0]
    mode = modes_of(case).eigenvalues[0]
    assert fitted[0] == pytest.approx(mode.real, abs=0.02)
    assert fitted[1] == pytest.approx(mode.imag, abs=0.02)
    assert (mode.real > 0) == (mp > 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["six-bus", "kumar-22"])
def test_stability_changes_at_the_margin(name):
    case = load_case(name)
    found = stability(case)
    factor = found.margins.factor["both"]
    assert (factor > 1) == found.stable
    assert modes_of(with_gains(case, factor, factor)).stable
    beyond = modes_of(with_gains(case, 1.002 * factor, 1.002 * factor))
    assert not beyond.stable
    assert beyond.eigenvalues[0].imag == pytest.approx(found.margins.mode_rad_s["both"], rel=0.01)


def test_gains_of_zero_have_no_margin():
    case = load_case(tiny(dg=[grid(1)]))
    assert stability(case, solved(case)).margins.factor.isna().all()


def test_the_units_that_swing_against_each_other_take_part():
    """Units 2 and 3 have high gains and stand close together, far from unit 1."""
    close = UNIT | {"bus": 3, "mp_pu": 0.05, "nq_pu": 0.001, "r_ohm": 0.5, "x_ohm": 1}
    found = modes_of(load_case(tiny(dg=[UNIT | {"mp_pu": 0.001, "nq_pu": 0.001, "x_ohm": 10}, close, close])))
    first = found.participation.loc[1]
    assert first["dg 2"] == pytest.approx(first["dg 3"])
    assert first["dg 2"] > 0.4
    assert found.participation.sum(axis=1).to_numpy() == pytest.approx(1)
    assert "dg 1" not in found.modes.taking_part[1]


def test_the_table_of_modes():
    modes = stability("nguyen-base", margins=False).modes
    assert modes.real.is_monotonic_decreasing
    assert modes.f_hz[1] == pytest.approx(69.2 / math.tau, rel=1e-3)
    assert modes.damping_ratio[1] == pytest.approx(7.64 / math.hypot(7.64, 69.2), rel=5e-3)


def test_a_circuit_without_losses_is_not_called_stable():
    lossless = {"from_bus": 1, "to_bus": 2, "r_ohm": 0, "x_ohm": 2}
    case = load_case(
        tiny(line=[lossless], load=None, impedance_load=[{"bus": 2, "r_ohm": 0, "x_ohm": 99}], dg=[grid(1)])
    )
    found = modes_of(case)
    assert not found.stable
    assert found.summary.startswith("Undamped")
