"""Virtual impedance, sensing another bus, the columns for dynamics, and units in separate islands."""

import json

import numpy as np
import pytest

from droopcheck.cases import load_case, save_case
from droopcheck.cases.features import features
from droopcheck.cases.model import PHASE_TURN
from droopcheck.cases.writer import OPT_IN_FIELDS, flat_case

from support.networks import LINE, LINES, LOAD, UNIT, gap, offences, refusal, solved, tiny
from support.networks_phases import open_delta, wye_loads

VIRTUAL = {"rv_ohm": -1.5, "xv_ohm": 8}
INNER_LOOPS = {"lf_mh": 1.35, "rf_ohm": 0.1, "cf_uf": 50, "kpv": 0.05, "kiv": 390, "kpc": 10.5, "kic": 16e3}
INNER_LOOPS["feedforward"] = 0.75


def two_units(second, **changes):
    return tiny(dg=[UNIT, UNIT | {"bus": 2} | second], **changes)


def positive_sequence(point, bus):
    phases = [v / PHASE_TURN[phase] for (at, phase), v in zip(point.terminals, point.voltage, strict=True) if at == bus]
    return np.mean(phases)


@pytest.mark.parametrize("changes", [{}, {"load": [LOAD, *wye_loads(3)]}], ids=["balanced", "three-phase"])
class TestWhatTheLawReads:
    def test_the_voltage_behind_a_virtual_impedance_which_does_not_follow_the_frequency(self, changes):
        point = solved(load_case(two_units(VIRTUAL, **changes)))
        u = positive_sequence(point, 2)
        current = np.conj(complex(point.p_mw[1], point.q_mvar[1]) / u)
        assert abs(u + (-0.015 + 0.08j) * current) == pytest.approx(1 - 0.05 * point.q_mvar[1], abs=1e-12)
        assert point.f_hz < 49.8

    @pytest.mark.parametrize("unit", [{"sense_bus": 3}, {"sense_bus": 1}, {"sense_bus": 2, "x_ohm": 5}])
    def test_the_positive_sequence_of_another_bus(self, changes, unit):
        point = solved(load_case(two_units(unit, **changes)))
        assert abs(positive_sequence(point, unit["sense_bus"])) == pytest.approx(1 - 0.05 * point.q_mvar[1], abs=1e-12)

    @pytest.mark.parametrize("unit", [VIRTUAL, {"sense_bus": 3}])
    @pytest.mark.parametrize("other", [{"law": "complex", "x_ohm": 2}, {"nq_pu": 0}, {"max_q_mvar": 0.01}])
    def test_the_certificate_holds_a_result_to_it_unless_a_limit_binds(self, changes, unit, other):
        case = load_case(two_units(unit | other, **changes))
        assert solved(case).converged
        ignoring = solved(load_case(two_units(other, **changes)))
        assert bool(offences(case, ignoring)) == ("max_q_mvar" not in other)


def test_a_virtual_impedance_is_not_a_coupling_impedance():
    virtual = solved(load_case(tiny(dg=[UNIT | {"rv_ohm": 2, "xv_ohm": 5}])))
    coupled = solved(load_case(tiny(dg=[UNIT | {"r_ohm": 2, "x_ohm": 5}])))
    assert coupled.loss_mw > 1.5 * virtual.loss_mw
    assert virtual.p_mw[0] == pytest.approx(0.6 + virtual.loss_mw)


def test_every_unit_sensing_the_reference_bus_is_the_shared_voltage_model():
    shared = load_case(two_units({}, q_droop_voltage="shared", reference_bus=3))
    sensing = shared.with_model("local").with_rows("dg", sense_bus=3)
    assert gap(shared, solved(shared), solved(sensing)) < 1e-12


def test_a_sensed_bus_at_another_voltage_level_is_read_in_its_own_pu():
    trafo = {"hv_bus": 3, "lv_bus": 4, "sn_mva": 1, "vn_hv_kv": 10, "vn_lv_kv": 0.4, "vk_percent": 6, "vkr_percent": 1}
    document = two_units({"sense_bus": 4, "nq_pu": 0}, trafo=[trafo], bus=[{"id": 4, "vn_kv": 0.4}])
    point = solved(load_case(document | {"load": [LOAD | {"bus": 4}]}))
    assert abs(positive_sequence(point, 4)) == pytest.approx(1, abs=1e-12)


def test_columns_for_dynamics_are_saved_but_change_neither_hash_nor_features_nor_flat_json(tmp_path):
    plain = load_case(tiny())
    dynamic = load_case(tiny(dg=[UNIT | INNER_LOOPS | {"wc_rad_s": 10}]))
    assert dynamic.dg[0].has_inner_loops and not plain.dg[0].has_inner_loops
    assert dynamic.fingerprint == plain.fingerprint
    assert features(dynamic) == features(plain)
    assert flat_case(dynamic) == flat_case(plain)
    save_case(dynamic, tmp_path / "saved.toml")
    assert load_case(tmp_path / "saved.toml").dg == dynamic.dg


def test_an_outside_program_meets_a_new_field_only_with_its_feature():
    for name in ("six-bus", "six-bus-unbalanced"):
        flat = flat_case(load_case(name))
        assert OPT_IN_FIELDS.keys().isdisjoint({*flat, *flat["dg"]})
    flat = flat_case(load_case(two_units(VIRTUAL)))
    assert flat["dg"]["xv"] == [0, 0.08]
    flat = json.loads(json.dumps(flat_case(load_case(open_delta()))))
    assert flat["dg"]["is_three_wire"] == [True, True]
    assert flat["conductor"][7] == 4  # phase b of bus 3 is that of bus 2
    assert flat["trafo"]["lv_weights"]["real"][0] == pytest.approx([3**-0.5 / 1.04375, -(3**-0.5) / 1.04375, 0])
    assert set(flat["unearthed"]["part"]) == {0}


TWO_ISLANDS = tiny(
    line=[*LINES, LINE | {"from_bus": 7, "to_bus": 8}],
    load=[LOAD, LOAD | {"bus": 8, "p_mw": 0.2}],
    dg=[UNIT | {"mp_pu": 0}, UNIT | {"bus": 7, "mp_pu": 0}],
)


@pytest.mark.parametrize("phases", [1, 3])
def test_units_in_two_islands_are_told_so_and_nothing_else(phases):
    message = refusal(TWO_ISLANDS | {"phases": phases})
    assert "the units stand in 2 separate islands" in message
    assert "[dg 2 (bus 7) in the island of bus 7, 8]" in message
    assert "\n" not in message


def test_the_advice_for_two_islands_works(tmp_path):
    import tomli_w

    (tmp_path / "both.toml").write_text(tomli_w.dumps(TWO_ISLANDS | {"format": 1}))
    island = load_case({"network": tmp_path / "both.toml", "dg": TWO_ISLANDS["dg"][1:]})
    assert list(island.vn_kv) == [7, 8]
    assert solved(island).p_mw[0] == pytest.approx(0.2, abs=0.005)


BAD = [
    (two_units({"sense_bus": 9}), "dg row 2, column sense_bus: unknown bus 9"),
    (two_units({"sense_bus": 3} | VIRTUAL), "give sense_bus or a virtual impedance"),
    (two_units(VIRTUAL, q_droop_voltage="shared"), "set q_droop_voltage = 'local'"),
    (tiny(dg=[UNIT | {"nq_pu": 0}, UNIT | {"bus": 2, "nq_pu": 0, "sense_bus": 1}]), "all hold one voltage"),
    (
        two_units({"sense_bus": 4}, line=[*LINES, LINE | {"from_bus": 3, "to_bus": 4, "phases": "b"}]),
        "dg 2 reads all three phases of sense_bus 4, which lacks phase a, c",
    ),
    (tiny(dg=[UNIT | {"connection": "delta"}]), "nothing earths bus 1, 2, 3, so there is no return path for load 1"),
    (
        tiny(dg=[UNIT | {"connection": "delta"}], load=[], impedance_load=[{"bus": 3, "phases": "a", "r_ohm": 99}]),
        "no return path for impedance_load 1",
    ),
    (tiny(dg=[UNIT | {"lf_mh": 1, "kpv": 0.05}]), "or none; missing: rf_ohm, cf_uf, kiv, kpc, kic, feedforward"),
]


@pytest.mark.parametrize(("source", "message"), BAD, ids=[message[:50] for _, message in BAD])
def test_a_bad_unit_is_refused_with_its_cause(source, message):
    assert message in refusal(source)


def test_two_units_at_one_bus_may_both_hold_a_voltage_behind_their_virtual_impedances():
    units = [UNIT | {"nq_pu": 0, "xv_ohm": 4}, UNIT | {"nq_pu": 0, "xv_ohm": 8}]
    point = solved(load_case(tiny(dg=units)))
    assert point.q_mvar[0] / point.q_mvar[1] == pytest.approx(2, rel=0.1)
