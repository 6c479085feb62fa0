"""The differential equations: their Jacobian, their steady state, and what they assume and refuse."""

import math

import numpy as np
import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.references import simulate, stability
from droopcheck.references.dynamics.assumptions import TimeConstants, describe, not_covered
from droopcheck.references.dynamics.equilibrium import equilibrium_at, operating_point
from droopcheck.references.dynamics.model import Model
from droopcheck.references.dynamics.settling import settle

from support.inverters import MEDIUM_VOLTAGE_LOOPS, gridkit_chain, random_dynamic_case
from support.networks import LINE, LINES, LOAD, TRAFO, UNIT, gap, solved, tiny

SECOND = UNIT | {"bus": 3, "r_ohm": 0.5, "x_ohm": 3}


def model_of(case):
    return Model(case, TimeConstants())


def resistive_lines():
    """Resistors join buses 2 and 3, which float, and buses 4 and 5, which have loads."""
    lines = [LINE]
    for from_bus, x_ohm in ((2, 0), (3, 1), (4, 0)):
        lines.append({"from_bus": from_bus, "to_bus": from_bus + 1, "r_ohm": 0.5, "x_ohm": x_ohm})
    loads = [LOAD | {"bus": 4}, LOAD | {"bus": 5}]
    capacitive = [{"bus": 5, "r_ohm": 500, "x_ohm": -200}]
    return load_case(tiny(line=lines, load=loads, sgen=[{"bus": 3, "p_mw": 0.1}], impedance_load=capacitive))


def assert_jacobian_is_the_slope(case):
    model = model_of(case)
    rng = np.random.default_rng(0)
    x = equilibrium_at(model, solved(case)).x + 0.01 * rng.standard_normal(model.layout.size)
    jacobian = model.jacobian(x).toarray()
    differences = np.zeros_like(jacobian)
    for k, nudge in enumerate(1e-6 * np.eye(len(x))):
        differences[:, k] = (model.rates(x + nudge) - model.rates(x - nudge)) / 2e-6
    largest_of_row = abs(jacobian).max(axis=1, keepdims=True)
    assert (abs(jacobian - differences) <= 1e-6 * largest_of_row + 1e-7).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_jacobian_matches_finite_differences(seed):
    assert_jacobian_is_the_slope(random_dynamic_case(seed))


def test_the_jacobian_holds_where_resistors_join_buses():
    assert_jacobian_is_the_slope(resistive_lines())


def test_the_jacobian_is_sparse():
    model = model_of(gridkit_chain(40))
    assert model.jacobian(model.at_rest() + 0.1).nnz < 15 * model.layout.size


@pytest.mark.parametrize("seed", range(25))
def test_the_steady_state_is_that_of_the_load_flow(seed):
    case = random_dynamic_case(seed)
    model = model_of(case)
    point = solved(case)
    x = equilibrium_at(model, point).x
    assert gap(case, operating_point(model, x), point) < 1e-8


def test_buses_that_resistors_join_settle_on_the_load_flow():
    case = resistive_lines()
    assert gap(case, settle(case), solved(case)) < 1e-8


def test_a_bus_that_only_inductors_meet_gets_no_resistor_and_no_state():
    """Two lines and a load in series are one loop, with one current and the closed-form mode -R/L ± jw."""
    stiff = UNIT | {"mp_pu": 0, "nq_pu": 0}
    case = load_case(tiny(load=None, impedance_load=[{"bus": 3, "r_ohm": 100, "x_ohm": 50}], dg=[stiff]))
    assert len(model_of(case).layout.names.inductor_current) == 1
    fastest = stability(case, solved(case), margins=False).eigenvalues[-1]
    assert fastest == pytest.approx(100 * math.pi * complex(-102.5 / 53, 1), rel=1e-12)


def test_a_point_of_another_case_is_no_steady_state():
    case = load_case(tiny())
    with pytest.raises(InputError, match="no steady state of its own"):
        stability(case, solved(case.scaled(2)))
    with pytest.raises(InputError, match="every voltage and output"):
        stability(case, solved(load_case("six-bus")))


REFUSED = {
    "this case is three-phase": tiny(phases=3),
    "negative reactance of line 2": tiny(line=[LINE, LINES[1] | {"x_ohm": -0.5}]),
    "trafo 1 needs a leakage reactance": tiny(trafo=[TRAFO | {"vkr_percent": 6}], bus=[{"id": 4, "vn_kv": 0.4}]),
    "dg 1, 2 are voltage sources in parallel at bus 1": tiny(dg=[UNIT, UNIT]),
    "dg 2 has inner loops, but with mp = inf": tiny(dg=[UNIT, SECOND | MEDIUM_VOLTAGE_LOOPS | {"mp_pu": math.inf}]),
    "dg 2 needs kiv and kic above 0": tiny(dg=[UNIT, SECOND | MEDIUM_VOLTAGE_LOOPS | {"kiv": 0}]),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_what_is_not_covered_is_refused_by_name(reason):
    case = load_case(REFUSED[reason])
    assert reason in not_covered(case)
    for function in (simulate, stability):
        with pytest.raises(InputError, match=reason):
            function(case)
    assert settle(case).status == "unsupported"


ASSUMED = {
    "1 droop source": tiny(),
    "power filters at 31.41 rad/s": tiny(),
    "loads that recover in 0.3 s": tiny(),
    "1 full inverter": tiny(dg=[UNIT, SECOND | MEDIUM_VOLTAGE_LOOPS]),
    "1 grid-following unit": tiny(dg=[UNIT, SECOND | {"mp_pu": math.inf}]),
    "the case's own power filters": tiny(dg=[UNIT | {"wc_rad_s": 20}]),
    "power filters at 31.41 rad/s where the case gives none": tiny(dg=[UNIT | {"wc_rad_s": 20}, SECOND]),
    "current sources that lag by 0.04 s": tiny(sgen=[{"bus": 2, "p_mw": 0.1}]),
    "set-point controllers of 0.7 s": tiny(dg=[UNIT, SECOND | {"max_p_mw": 0.1}]),
    "stand-in gains of mp 0.01 and nq 0.05 pu on the total load": tiny(dg=[UNIT, SECOND | {"nq_pu": math.inf}]),
    "capacitive impedance loads without dynamics": tiny(impedance_load=[{"bus": 2, "r_ohm": 500, "x_ohm": -200}]),
}
OTHER_TIMES = {"load_recovery_s": 0.3, "follower_lag_s": 0.04, "controller_s": 0.7}


@pytest.mark.parametrize("phrase", ASSUMED)
def test_each_assumption_is_named(phrase):
    assert phrase in describe(load_case(ASSUMED[phrase]), TimeConstants(**OTHER_TIMES))


@pytest.mark.parametrize("seed", range(12))
def test_a_time_constant_that_is_not_named_has_no_effect(seed):
    case = random_dynamic_case(seed)
    point = solved(case)
    usual = stability(case, point, margins=False)
    for name, value in OTHER_TIMES.items():
        other = stability(case, point, margins=False, assume={name: value})
        if other.assumptions == usual.assumptions:
            assert other.eigenvalues == pytest.approx(usual.eigenvalues)


@pytest.mark.parametrize(
    ("assume", "message"),
    [
        ({"load_recovery": 1}, "load_recovery_s"),
        ({"controller_s": 0}, "positive number of seconds"),
        ({"controller_s": math.nan}, "positive number of seconds"),
        ({"controller_s": "1"}, "positive number of seconds"),
    ],
)
def test_a_wrong_assumption_is_refused(assume, message):
    with pytest.raises(InputError, match=message):
        simulate("six-bus", assume=assume)
