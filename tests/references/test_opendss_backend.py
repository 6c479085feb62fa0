"""The references for transformers in three phases, switches, unearthed parts and the newer kinds of unit."""

import sys
from pathlib import Path

import numpy as np
import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.cases.vector_groups import VECTOR_GROUPS, connections
from droopcheck.references import reference
from droopcheck.references.steady_state import opendss_transformers
from droopcheck.references.steady_state.opendss_backend import OpendssBackend
from droopcheck.references.steady_state.outer_loop import solve_with_droop

from support.networks import LINE, LINES, LOAD, TRAFO, UNIT, gap, offences, random_case, solved, tiny
from support.networks_phases import random_feeder

ONE_PHASE = {"bus": 3, "phases": "a", "p_mw": 0.2, "q_mvar": 0.05}
ACROSS = {"bus": 3, "phases": "cb", "connection": "delta", "p_mw": 0.2, "q_mvar": 0.05, "alpha": 1.3, "kpf": 2}
DELTA = {"connection": "delta"}
COUPLED = UNIT | {"bus": 3, "r_ohm": 0.5, "x_ohm": 4}
CORE = {"pfe_kw": 2, "i0_percent": 1.5}
TAP = {"tap_side": "lv", "tap_pos": 3, "tap_step_percent": 1.25}
ZERO = {"vk0_percent": 4, "vkr0_percent": 1.5, "mag0_percent": 300, "mag0_rx": 0.3, "si0_hv_partial": 0.8}
LOW_BUSES = [{"id": 4, "vn_kv": 0.4}]


def three_phase(**changes):
    return tiny(**({"phases": 3, "load": [LOAD, ONE_PHASE, ACROSS], "dg": [UNIT, COUPLED]} | changes))


def behind_transformer(group, **columns):
    """Unbalanced loads on both sides of a transformer, and a unit on each."""
    loads = [ONE_PHASE, ACROSS | {"bus": 4, "p_mw": 0.1}]
    if connections(group).lv in ("yn", "zn"):
        loads.append(ONE_PHASE | {"bus": 4, "p_mw": 0.03, "q_mvar": 0.01, "alpha": 2, "beta": 2})
        loads.append({"bus": 4, "p_mw": 0.2, "alpha": 2})
    trafo = TRAFO | {"vector_group": group} | columns
    return three_phase(bus=LOW_BUSES, trafo=[trafo], load=loads, dg=[UNIT, UNIT | DELTA | {"bus": 4, "x_ohm": 0.02}])


def regulators(phases, kv, **columns):
    row = {"hv_bus": 3, "lv_bus": 4, "sn_mva": 1, "vn_hv_kv": kv, "vn_lv_kv": kv, "vk_percent": 1, "vkr_percent": 0.2}
    return [row | TAP | {"phases": leg, "tap_pos": 2 * k - 1} | columns for k, leg in enumerate(phases)]


SWITCH = {"from_bus": 3, "to_bus": 4, "r_ohm": 0, "x_ohm": 0}
FAR_LOADS = [ONE_PHASE, ACROSS | {"bus": 4}, LOAD | DELTA | {"bus": 4}]
DOCUMENTS = {
    "Dyn1": behind_transformer("Dyn", shift_degree=30, **TAP),
    "YNd11": behind_transformer("YNd", shift_degree=330, parallel=2),
    "YNyn0": behind_transformer("YNyn"),
    "Dyn5 with a core": behind_transformer("Dyn", shift_degree=150, **CORE, **TAP),
    "YNyn6 with its own zero sequence": behind_transformer("YNyn", shift_degree=180, **ZERO),
    "YNyn with a shift that no winding gives": behind_transformer("YNyn", shift_degree=150, **ZERO),
    "a phase shifter": behind_transformer("YNyn", tap_step_degree=40, **TAP),
    "wye regulators": three_phase(trafo=regulators("abc", 5.8), load=FAR_LOADS),
    "wye regulators with cores": three_phase(trafo=regulators("abc", 5.8, **CORE), load=FAR_LOADS),
    "an open delta": three_phase(
        trafo=regulators(["ab", "cb"], 10), line=[*LINES, SWITCH | {"phases": "b"}], load=FAR_LOADS
    ),
    "a switch with charging": three_phase(line=[*LINES, SWITCH | {"c_nf": 300, "c0_nf": 200}], load=FAR_LOADS),
    "a line of a nano-ohm": three_phase(line=[*LINES, SWITCH | {"r_ohm": 1e-9, "c_nf": 300}], load=FAR_LOADS),
    "a three-wire unit": three_phase(dg=[UNIT, UNIT | DELTA | {"bus": 3}, COUPLED | DELTA]),
    "no earth": three_phase(dg=[UNIT | DELTA, COUPLED | DELTA], load=[LOAD | DELTA, ACROSS]),
    "no earth but charging": three_phase(
        dg=[UNIT | DELTA],
        load=[ACROSS],
        line=[LINES[0] | {"c_nf": 900}, LINES[1], LINE | {"to_bus": 4, "phases": "a", "c_nf": 30}],
    ),
    "virtual impedance and a sensed bus": three_phase(
        dg=[UNIT | {"rv_ohm": 2, "xv_ohm": 5}, COUPLED | DELTA | {"sense_bus": 2}]
    ),
}


def assert_agrees_with_newton(case, point):
    assert gap(case, point, solved(case)) < 1e-7
    assert not offences(case, point)


@pytest.mark.parametrize("name", DOCUMENTS)
def test_opendss_agrees_with_newton_and_is_certified(name):
    case = load_case(DOCUMENTS[name])
    found = reference(case)
    assert found.tool == "OpenDSS"
    assert_agrees_with_newton(case, found.point)


@pytest.mark.slow
@pytest.mark.parametrize("group", VECTOR_GROUPS)
@pytest.mark.parametrize("columns", [{}, CORE | TAP | ZERO, ZERO | {"si0_hv_partial": 1}], ids=["plain", "full", "hv"])
def test_every_vector_group(group, columns):
    sides = connections(group)
    shift = 30 if sides.hv.startswith("y") != sides.lv.startswith("y") else 0
    case = load_case(behind_transformer(group, shift_degree=shift, **columns))
    assert_agrees_with_newton(case, reference(case).point)


@pytest.mark.parametrize("name", ["Dyn1", "YNd11", "YNyn0", "wye regulators"])
def test_a_transformer_wired_from_coils_equals_opendss_s_own(name, monkeypatch):
    case = load_case(DOCUMENTS[name])
    own = reference(case).point
    monkeypatch.setattr(opendss_transformers, "_suits_opendss", lambda *_: False)
    assert 0 < gap(case, own, reference(case).point) < 1e-10


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))])
def test_opendss_also_solves_what_power_grid_model_does(seed):
    case = load_case(random_case(seed, phases=3))
    assert_agrees_with_newton(case, solve_with_droop(case, OpendssBackend(case)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_random_feeders_of_every_kind_of_section(seed):
    case = load_case(random_feeder(seed))
    assert_agrees_with_newton(case, reference(case).point)


UNITS = {
    "virtual impedance": [UNIT | {"rv_ohm": 3, "xv_ohm": 8}, COUPLED | {"rv_ohm": -0.4, "xv_ohm": -2}],
    "two virtual impedances on one bus": [UNIT | {"xv_ohm": 8}, UNIT | {"rv_ohm": 6, "law": "complex"}],
    "a zero gain behind a virtual impedance": [UNIT | {"nq_pu": 0, "xv_ohm": 8}, COUPLED],
    "a virtual impedance at a limit": [UNIT | {"xv_ohm": 8, "max_p_mw": 0.1}, COUPLED | {"rv_ohm": 5}],
    "a sensed bus": [UNIT | {"sense_bus": 3, "nq_pu": 0}, COUPLED | {"sense_bus": 2}],
}


@pytest.mark.parametrize("name", UNITS)
@pytest.mark.parametrize(
    ("phases", "tool"), [pytest.param(1, "pandapower", marks=pytest.mark.slow), (3, "power-grid-model")]
)
def test_the_newer_units_need_no_other_tool(name, phases, tool):
    case = load_case(tiny(dg=UNITS[name]) if phases == 1 else three_phase(dg=UNITS[name]))
    found = reference(case)
    assert found.tool == tool
    assert_agrees_with_newton(case, found.point)


def test_past_the_nose_opendss_finds_no_solution():
    point = reference(load_case(DOCUMENTS["wye regulators"]).scaled(100)).point
    assert not point.converged
    assert "no solution of the network" in point.message


def test_a_reference_leaves_the_folder_and_the_user_s_own_circuit_alone(tmp_path, monkeypatch):
    from opendssdirect import dss

    dss.Text.Commands("clear\nnew circuit.mine")
    monkeypatch.chdir(tmp_path)
    assert np.isfinite(reference(DOCUMENTS["Dyn1"]).point.vm_pu).all()
    assert Path.cwd() == tmp_path
    assert not list(tmp_path.iterdir())
    assert dss.Circuit.Name() == "mine"


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    with pytest.raises(InputError, match=r"transformers.* needs OpenDSS: pip install"):
        reference(DOCUMENTS["Dyn1"])


def test_opendss_stands_in_for_a_missing_power_grid_model(monkeypatch):
    monkeypatch.setitem(sys.modules, "power_grid_model", None)
    assert reference(three_phase()).tool == "OpenDSS"
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    with pytest.raises(InputError, match="pip install power-grid-model"):
        reference(three_phase())
