"""The certificate and ``newton`` on the whole three-phase model, unearthed parts above all."""

from dataclasses import replace

import numpy as np
import pytest

from droopcheck.cases import load_case
from droopcheck.cases.earthing import unearthed_buses, unearthed_parts
from droopcheck.cases.features import FEATURES, features
from droopcheck.harness.certificate.equations import Equations
from droopcheck.harness.certificate.residuals import is_certifiable
from droopcheck.harness.comparison.compare import align, compare, turned_to, values, worst_share
from droopcheck.harness.comparison.rows import DEFAULT
from droopcheck.solvers.common.newton_system import FREE, System
from droopcheck.solvers.methods.newton import solve_from

from support.networks import UNIT, gap, offences, random_case, refusal, solved
from support.networks_phases import (
    CABLE,
    COUPLED,
    DELTA_UNIT,
    SWITCH,
    delta_loads,
    open_delta,
    random_feeder,
    three_phase,
    with_transformer,
    wye_loads,
)

QUICK_SEEDS = (0, 7, 13, 16)
SEEDS = [seed if seed in QUICK_SEEDS else pytest.param(seed, marks=pytest.mark.slow) for seed in range(40)]
UNEARTHED = {
    "cables": open_delta(),
    "no admittance to earth": open_delta(COUPLED),
    "behind a Dd": with_transformer("Dd0"),
    "across a YNyn": with_transformer("YNyn6", tap_side="lv", tap_pos=2, tap_step_percent=2.5)
    | {
        "dg": [DELTA_UNIT],
        "load": delta_loads(5),
        "shunt": [{"bus": 1, "phases": "ab", "q_kvar": -0.002}, {"bus": 5, "phases": "c", "q_kvar": -0.005}],
    },
}


def with_voltages(point, v):
    return replace(point, vm_pu=abs(v), va_degree=np.angle(v, deg=True))


def with_another_zero_sequence(case, point, size=0.3):
    """The same solution, with each unearthed bus shifted in its own way, at another angle reference."""
    random = np.random.default_rng(1)
    shift = {bus: size * complex(*random.normal(size=2)) for bus in sorted(unearthed_buses(case), key=str)}
    return with_voltages(point, (point.voltage + [shift.get(bus, 0) for bus, _ in case.terminals]) * np.exp(0.4j))


def share_against(case, point, reference):
    return worst_share(compare("", case, turned_to(case, point, reference), reference, DEFAULT.limits(case)))


@pytest.mark.parametrize("seed", SEEDS)
def test_newton_and_the_certificate_agree_and_a_near_miss_fails(seed):
    case = load_case(random_feeder(seed))
    right = solved(case)
    assert not offences(case, with_another_zero_sequence(case, right))
    wrong = solved(case.scaled(1.0005))
    assert offences(case, wrong)
    assert share_against(case, Equations(case, wrong).stepped(), right) < 1e-2 * share_against(case, wrong, right)


def test_those_feeders_hold_every_opt_in_feature():
    used = set()
    for seed in range(40):
        used.update(features(load_case(random_feeder(seed))))
    assert {name for name, feature in FEATURES.items() if feature.is_opt_in} <= used


@pytest.mark.parametrize("seed", SEEDS)
def test_the_jacobian_is_the_derivative_of_the_residual(seed):
    document = random_feeder(seed)
    for line in document["line"]:
        if line.get("r_ohm") == 1e-6:  # differences drown in its rounding
            line["r_ohm"] = 0.1
    system = System(load_case(document))
    random = np.random.default_rng(seed)
    x = system.flat_start() + 0.01 * random.normal(size=len(system.flat_start()))
    held = np.full(len(system.laws.s0), FREE)
    direction = random.normal(size=len(x))
    slope = (system.residual(x + 1e-6 * direction, held) - system.residual(x - 1e-6 * direction, held)) / 2e-6
    assert np.allclose(system.jacobian(system.slopes(x), held) @ direction, slope, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("document", [random_case(3), random_case(5, 3), random_feeder(7), open_delta()])
def test_newton_can_start_from_a_result_at_any_angle(document):
    case = load_case(document)
    right = solved(case)
    system = System(case)
    again = solve_from(system, system.start_at(replace(right, va_degree=right.va_degree + 100)), max_iterations=5)
    assert gap(case, again, right) < 1e-9


@pytest.mark.parametrize("document", [random_case(3), random_case(12), random_case(5, 3), random_feeder(16)])
def test_the_flows_add_up_to_the_outputs_and_the_losses(document):
    case = load_case(document)
    point = solved(case)
    equations = Equations(case, point)
    generated = complex(point.p_mw.sum(), point.q_mvar.sum())
    drawn = sum(flow.mva for flow in equations.leg_flows())
    assert generated - drawn == pytest.approx(complex(point.loss_mw, point.loss_mvar), abs=1e-9)
    if case.phases == 1:
        delivered = sum(state.bus_mva for state in equations.unit_states())
        assert delivered - drawn == pytest.approx(sum(flow.loss_mva for flow in equations.branch_flows()), abs=1e-9)


@pytest.mark.parametrize("document", UNEARTHED.values(), ids=list(UNEARTHED))
class TestWhereNothingEarths:
    def test_any_zero_sequence_passes_and_the_case_says_so(self, document):
        case = load_case(document)
        right = solved(case)
        shifted = with_another_zero_sequence(case, right, size=5)
        assert not offences(case, shifted)
        assert share_against(case, shifted, right) < 1e-3
        assert any("line-to-line voltages are certified and compared" in note for note in case.notes)

    def test_a_wrong_line_voltage_fails_by_name(self, document):
        case = load_case(document)
        right = solved(case)
        v = with_another_zero_sequence(case, right).voltage
        a = case.terminals.index((4, "a"))
        v[a] += 4e-6 * (v[a] - v[a + 1]) / abs(v[a] - v[a + 1])
        failing = {(row.quantity, row.element) for row in offences(case, with_voltages(right, v))}
        assert ("vm_pu", "bus 4 phases ab") in failing
        assert not any("phase a" in element for quantity, element in failing if quantity == "vm_pu")

    def test_an_earthed_corner_passes(self, document):
        case = load_case(document)
        right = solved(case)
        v = dict(zip(case.terminals, right.voltage, strict=True))
        cornered = [v[bus, phase] - v[bus, "a"] * (bus in unearthed_buses(case)) for bus, phase in case.terminals]
        point = align(case, with_voltages(right, np.array(cornered))).point
        assert is_certifiable(point)
        assert not offences(case, point)

    def test_no_current_is_left_to_flow_to_earth(self, document):
        case = load_case(document)
        equations = Equations(case, solved(case))
        leaving = dict.fromkeys(case.terminals, 0j)
        for flow in equations.branch_flows():
            for terminal, mva in (flow.from_end | flow.to_end).items():
                leaving[terminal] += np.conj(mva / equations.v[equations.circuit.node[terminal]])
        first_bus = unearthed_parts(case)[0].buses[0]
        for leg in equations.leg_flows():
            if leg.table == "shunt" and leg.device.bus == first_bus:
                leaving[first_bus, "a"] += np.conj(leg.mva / equations.v[equations.circuit.node[first_bus, leg.phases]])
        assert abs(sum(leaving[first_bus, phase] for phase in "abc")) < 1e-12


def test_a_zero_sequence_fails_where_there_is_an_earth():
    case = load_case(with_transformer("Dyn11"))
    right = solved(case)
    shifted = right.voltage + [1e-5 * (bus in (4, 5)) for bus, _ in case.terminals]
    assert offences(case, with_voltages(right, shifted))


def test_only_the_unearthed_buses_are_compared_line_to_line():
    case = load_case(with_transformer("Dd0"))
    point = solved(case)
    elements = {element for quantity, element in values(case, point) if quantity == "vm_pu"}
    assert {"bus 3 phase a", "bus 4 phases ab", "bus 5 phases ca"} <= elements
    assert "bus 4 phase a" not in elements
    lacking = replace(point, terminals=point.terminals[1:], vm_pu=point.vm_pu[1:], va_degree=point.va_degree[1:])
    assert align(case, lacking).missing == {"bus 4 phase a", "bus 4 phases ab", "bus 4 phases ca"}


def test_the_note_names_an_unearthed_bus_that_has_no_line_voltage():
    document = open_delta()
    assert "only one phase" not in load_case(document).notes[-1]
    document["line"].append({"from_bus": 4, "to_bus": 6, "phases": "a", "r_ohm": 1, "x_ohm": 1})
    assert load_case(document).notes[-1].endswith("Bus 6 has only one phase, so no voltage is checked there.")


def test_cables_set_the_zero_sequence_that_newton_reports():
    case = load_case(three_phase(line=[{"from_bus": 1, "to_bus": 2} | CABLE], dg=[DELTA_UNIT], load=delta_loads(2)))
    to_earth_nf = case.line[0].phase_matrices().c_nf.sum(axis=0)
    v = solved(case).voltage.reshape(2, 3)
    assert abs(v.sum(axis=0) @ to_earth_nf) < 1e-6
    assert abs(v[0].mean()) > 0.1


def test_wye_impedance_loads_earth_a_part_and_shift_its_neutral_as_millman_says():
    ohms = {"a": 200, "b": 500, "c": 2000}
    loads = [{"bus": 1, "phases": phase, "r_ohm": ohm} for phase, ohm in ohms.items()]
    case = load_case(three_phase(dg=[DELTA_UNIT], impedance_load=loads))
    v = solved(case).voltage
    assert not unearthed_buses(case)
    assert abs(v @ [1 / ohm for ohm in ohms.values()]) < 1e-12
    assert abs(v.mean()) > 0.4


@pytest.mark.parametrize("x_ohm", [0, 3])
def test_a_three_wire_unit_takes_negative_but_no_zero_sequence_current(x_ohm):
    lines = [{"from_bus": 1, "to_bus": 2} | COUPLED, {"from_bus": 2, "to_bus": 3} | COUPLED]
    case = load_case(three_phase(line=lines, load=wye_loads(2), dg=[UNIT, DELTA_UNIT | {"bus": 3, "x_ohm": x_ohm}]))
    v = solved(case).voltage.reshape(3, 3)
    r_ohm, x_ohm, _ = case.line[1].phase_matrices()
    current = np.linalg.solve(r_ohm + 1j * x_ohm * solved(case).f_hz / 50, v[2] - v[1])
    assert abs(current.sum()) < 1e-12
    assert np.ptp(abs(current)) > 1e-4


@pytest.mark.parametrize("phases", ["abc", "cb", "a"])
def test_a_closed_switch_is_the_limit_of_a_short_line(phases):
    def with_switch(ohms):
        lines = [{"from_bus": 1, "to_bus": 2} | COUPLED, {"from_bus": 2, "to_bus": 3, "phases": phases} | ohms]
        lines.append({"from_bus": 1, "to_bus": 3} | COUPLED)
        return load_case(three_phase(line=lines, load=wye_loads(2) + delta_loads(3), dg=[UNIT, UNIT | {"bus": 3}]))

    case = with_switch(SWITCH | {"c_nf": 100})
    assert gap(case, solved(case), solved(with_switch({"r_ohm": 1e-7, "x_ohm": 0, "c_nf": 100}))) < 1e-7


def test_units_on_both_sides_of_a_switch():
    def joined_by(phases):
        lines = [{"from_bus": 1, "to_bus": 2, "phases": phases} | SWITCH, {"from_bus": 2, "to_bus": 3} | COUPLED]
        lines.append({"from_bus": 1, "to_bus": 3} | COUPLED)
        return three_phase(line=lines, load=wye_loads(3), dg=[UNIT, DELTA_UNIT | {"bus": 2}])

    point = solved(load_case(joined_by("abc")))
    assert point.q_mvar[0] == pytest.approx(point.q_mvar[1])
    assert "closed switches join only some phases of buses 1 and 2" in refusal(joined_by("ab"))
