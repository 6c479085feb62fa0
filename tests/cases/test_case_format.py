"""The case format: what is refused and how it is told, units, other cases as networks, and saving."""

import json
import math
from dataclasses import replace

import pytest

from droopcheck.cases import InputError, Unsupported, list_cases, load_case, save_case
from droopcheck.cases.writer import flat_case

from support.networks import LINE, LINES, LOAD, TRAFO, UNIT, gap, random_case, refusal, solved, tiny

LOW_VOLTAGE = [{"id": 4, "vn_kv": 0.4}]
BAD = [
    (tiny(load=[LOAD | {"bus": 9}]), "tiny: load row 1, column bus: unknown bus 9"),
    (tiny(dg=[UNIT | {"bus": 9}]), "tiny: dg row 1, column bus: unknown bus 9"),
    (tiny(reference_bus=9), "tiny: reference_bus: unknown bus 9"),
    (tiny(loads=[]), "tiny: unknown key 'loads'; did you mean 'load'?"),
    (tiny(load=[LOAD | {"alfa": 1}]), "load row 1: unknown key 'alfa'; did you mean 'alpha'?"),
    (tiny(line=[*LINES, LINE | {"from_bus": 7, "to_bus": 8}]), "stranded bus 7, 8: no line in service leads to"),
    (tiny(line=[LINE, LINES[1] | {"in_service": False}]), "stranded bus 3"),
    (tiny(dg=[UNIT | {"mp_pu": math.inf}]), "no unit can set the frequency"),
    (tiny(dg=[UNIT | {"nq_pu": math.inf}]), "no unit can set the voltage"),
    (tiny(dg=[UNIT | {"min_p_mw": 1, "max_p_mw": 1}]), "no unit can set the frequency"),
    (tiny(dg=[UNIT | {"law": "resistive", "min_p_mw": 1, "max_p_mw": 1}]), "no unit can set the voltage"),
    (
        tiny(dg=[UNIT | {"mp_pu": 0}, UNIT | {"bus": 3, "mp_pu": 0}]),
        "dg 1 (bus 1), dg 2 (bus 3) all hold the frequency",
    ),
    (tiny(dg=[UNIT | {"nq_pu": 0}] * 2), "dg 1 (bus 1), dg 2 (bus 1) all hold one voltage"),
    (tiny(load=[LOAD | {"p_mw": math.nan}]), "load row 1, column p_mw: NaN is not a value"),
    (tiny(load=[LOAD | {"p_mw": math.inf}]), "column p_mw: it must be finite"),
    (tiny(load=[LOAD | {"p_mw": "0.6"}]), "column p_mw: '0.6' is not a number"),
    (tiny(load=[LOAD | {"p_mw": True}]), "column p_mw: True is not a number"),
    (tiny(load=[LOAD | {"p_mw": 1e300}]), "column p_mw: its size must lie between"),
    (tiny(load=[LOAD | {"p_kw": 600}]), "give p_mw or p_kw, not both"),
    (tiny(load=[LOAD | {"in_service": "maybe"}]), "'maybe' is not a flag"),
    (tiny(load=[LOAD | {"bus": 2.5}]), "an id is a whole number or text, not 2.5"),
    (tiny(load=[LOAD | {"id": 1}, LOAD | {"id": "1"}]), "row 2, column id: '1' is already the id of tiny: load row 1"),
    (tiny(load=5), "load must be a list of rows, or the name of a CSV or xlsx file"),
    (tiny(dg=[UNIT | {"min_q_mvar": 1, "max_q_kvar": 500}]), "contradictory limits: min_q_mvar is 1 and max_q_mvar is"),
    (tiny(dg=[UNIT | {"mp_pu": -0.02}]), "(gains are magnitudes: drop the sign)"),
    (tiny(dg=[UNIT | {"law": "capacitive"}]), "column law: it must be 'inductive', 'resistive' or 'complex'"),
    (tiny(dg=[UNIT | {"law": "complex", "mp_pu": 0}]), "a gain of 0 is defined under the inductive law only"),
    (tiny(dg=[{"bus": 1, "nq_pu": 0.1}]), "mp_pu or mp_hz_per_mw or mp_rad_s_per_w is missing"),
    (tiny(dg=[{"bus": 1, "mp_pu": 0.1, "nq_v_per_var": 1e-3}]), "say which voltage nq_v_per_var acts on"),
    (tiny(dg=[UNIT | {"nq_voltage": "line_rms"}]), "it applies to nq_v_per_var only"),
    (tiny(line=[LINE | {"r_ohm": -1}, LINES[1]]), "line row 1, column r_ohm: it must be greater than or equal to 0"),
    (tiny(line=[*LINES, {"from_bus": 1, "to_bus": 3, "r_ohm": 1}]), "line row 3: x_ohm or l_mh is missing"),
    (tiny(line=[*LINES, LINE | {"to_bus": 1}]), "line row 3: both ends are at bus 1"),
    (tiny(line=[*LINES, LINE | {"to_bus": "03"}]), "buses 3 and '03' look alike"),
    (tiny(line=[*LINES, LINE | {"to_bus": "A"}, LINE | {"to_bus": "a "}]), "buses 'A' and 'a ' look alike"),
    (tiny(bus=[{"id": 3, "vn_kv": 0.4}]), "it joins buses of 10 kV and 0.4 kV; only a trafo can do that"),
    (tiny(trafo=[TRAFO]), "column vn_lv_kv: a winding of 0.4 kV is at bus 4, of 10 kV"),
    (tiny(trafo=[TRAFO | {"vk_percent": 0.5}], bus=LOW_VOLTAGE), "must not be zero or smaller than vkr_percent"),
    (tiny(trafo=[TRAFO | {"tap_pos": 1}], bus=LOW_VOLTAGE), "the tap is off neutral, so say which side"),
    (tiny(impedance_load=[{"bus": 2, "r_ohm": 0}]), "an impedance of zero is a short circuit"),
    (tiny(f_hz=None), "tiny: f_hz is missing"),
    (tiny(f_hz=-50), "tiny: f_hz: it must be positive"),
    (tiny(vn_kv=None), "tiny: vn_kv is missing"),
    (tiny(q_droop_voltage="global"), "it must be 'local' or 'shared'"),
    (tiny(format=2), "format 2 is newer than this droopcheck reads"),
    (tiny(network="feeder.raw"), "a network is a .toml, MATPOWER (.m, .mat) or pandapower (.json, .xlsx) file"),
    ("six-buss", "neither a file nor a built-in case; did you mean 'six-bus'?"),
    ("feeder.m", 'a case is a TOML file; in one, write network = "feeder.m"'),
    ("absent.toml", "absent.toml: cannot be read"),
]


@pytest.mark.parametrize(("source", "message"), BAD, ids=[message[:50] for _, message in BAD])
def test_a_bad_case_is_refused_with_its_cause(source, message):
    assert message in refusal(source)


def test_all_problems_are_told_at_once_and_each_only_once():
    document = tiny(
        colour="red",
        line=[*LINES, LINE | {"from_bus": 7, "to_bus": 8}],
        load=[LOAD | {"bus": 9}, LOAD | {"q_mvar": math.nan}],
        dg=[UNIT | {"mp_pu": 0, "min_p_mw": 2, "max_p_mw": 1}, UNIT | {"bus": 2, "mp_pu": 0}],
    )
    with pytest.raises(InputError) as caught:
        load_case(document)
    causes = (
        "unknown key 'colour'",
        "NaN",
        "unknown bus 9",
        "contradictory",
        "stranded bus 7, 8",
        "hold the frequency",
    )
    assert [sum(cause in problem for problem in caught.value.problems) for cause in causes] == [1] * len(causes)
    assert len(caught.value.problems) == len(causes)


def test_a_flood_of_problems_is_cut_short():
    message = refusal(tiny(load=[LOAD | {"bus": 9}] * 500))
    assert message.count("\n") == 50
    assert message.endswith("... and 450 more")


@pytest.mark.parametrize(
    ("voltage", "volts_per_pu"), [("line_rms", 10_000), ("phase_rms", 5773.5027), ("phase_peak", 8164.9658)]
)
@pytest.mark.parametrize(("gain", "hz_per_mw"), [("mp_hz_per_mw", 1), ("mp_rad_s_per_w", 1e6 / math.tau)])
def test_gains_in_physical_units_droop_by_that_much(gain, hz_per_mw, voltage, volts_per_pu):
    unit = {"bus": 1, gain: 0.4 / hz_per_mw, "nq_v_per_var": 5e-4, "nq_voltage": voltage, "p0_kw": 100, "f0_hz": 60.2}
    point = solved(load_case(tiny(dg=[unit], base_mva=7, f_hz=60)))
    assert 60.2 - point.f_hz == pytest.approx(0.4 * (point.p_mw[0] - 0.1))
    assert (1 - point.vm_pu[0]) * volts_per_pu == pytest.approx(5e-4 * point.q_mvar[0] * 1e6)


def test_per_unit_gains_are_on_the_base_of_the_case():
    point = solved(load_case(tiny(base_mva=4)))
    assert 1 - point.f_hz / 50 == pytest.approx(0.02 * point.p_mw[0] / 4)
    assert 1 - point.vm_pu[0] == pytest.approx(0.05 * point.q_mvar[0] / 4)


def test_other_units_give_the_same_case():
    first = {"from_bus": 1, "to_bus": 2, "r_ohm": 1, "l_mh": 2000 / (math.tau * 50)}
    other = tiny(line=[first, LINES[1]], load=[{"bus": "3", "p_kw": 600, "q_kvar": 250}])
    assert load_case(other).fingerprint == load_case(tiny()).fingerprint


def test_ids_come_back_as_given():
    names = {1: "=SUM(A1)", 2: 10**15 + 1, 3: "07"}
    lines = [line | {end: names[line[end]] for end in ("from_bus", "to_bus")} for line in LINES]
    case = load_case(tiny(line=lines, load=[LOAD | {"bus": "07"}], dg=[UNIT | {"bus": "=SUM(A1)"}]))
    point = solved(case)
    assert list(point.bus.index) == list(names.values())
    assert point.vm_pu == pytest.approx(solved(load_case(tiny())).vm_pu, abs=1e-12)


def test_what_is_switched_off_is_left_out_and_reported():
    off = {"in_service": False}
    case = load_case(
        tiny(
            bus=[{"id": 4} | off],
            line=[*LINES, LINE | {"to_bus": 3} | off, LINE | {"to_bus": 4}],
            load=[LOAD, LOAD | off, LOAD | {"bus": 4}],
            dg=[UNIT | {"bus": 4}, UNIT | {"id": "main"}],
        )
    )
    assert case.notes == ("Switched off, and left out: bus 4; line 3, 4; load 2, 3; dg 1.",)
    assert case.fingerprint == load_case(tiny(dg=[UNIT | {"id": "main"}])).fingerprint


def test_another_case_as_the_network_keeps_its_physics_on_a_new_base():
    original = load_case("33-bus-pscad")
    rebased = load_case({"network": "33-bus-pscad", "base_mva": 10})
    assert rebased.dg[0].mp_pu == pytest.approx(20 * original.dg[0].mp_pu)
    assert gap(original, solved(original), solved(rebased)) < 1e-10


def test_changes_to_a_network_are_reported():
    case = load_case({"network": "33-bus-pscad", "f_hz": 60, "vn_kv": 11, "dg": [UNIT]})
    assert (case.f_hz, set(case.vn_kv.values()), len(case.dg)) == (60, {11}, 1)
    assert case.notes == (
        "The droop units of 33-bus-pscad are replaced by this file's dg table.",
        "The network is for 50 Hz. Its ohms are kept, and it runs at 60 Hz.",
        "The network is for 12.66 kV. Its ohms are kept, and it runs at 11 kV.",
    )


def test_a_case_on_a_fitted_network_is_fitted():
    assert load_case({"network": "abdullah-37-icde"}).fitted


def test_load_scale_multiplies_every_load_and_nothing_else():
    document = tiny(impedance_load=[{"bus": 2, "r_ohm": 500, "x_ohm": 100}], sgen=[LOAD], load_scale=0.5)
    case = load_case(document)
    assert (case.load[0].p_mw, case.load[0].q_mvar, case.sgen[0].p_mw) == (0.3, 0.125, 0.6)
    assert (case.impedance_load[0].r_ohm, case.impedance_load[0].x_ohm) == (1000, 200)


def test_a_network_that_leads_back_to_itself_is_refused(tmp_path):
    (path := tmp_path / "loop.toml").write_text('format = 1\nnetwork = "loop.toml"')
    assert "leads back to itself" in refusal(path)


def test_the_fingerprint_follows_the_physics_and_not_the_names():
    case = load_case(tiny())
    assert replace(case, name="other", title="Other", notes=("x",)).fingerprint == case.fingerprint
    changed = (case.scaled(1 + 1e-9), case.with_model("shared"), case.with_rows("dg", max_p_mw=5.0))
    changed += (replace(case, f_hz=60.0), replace(case, base_mva=2.0), replace(case, reference_bus=2))
    changed += tuple(case.with_rows("load", bus=10**15 + k) for k in (1, 2))
    assert len({x.fingerprint for x in (case, *changed)}) == len(changed) + 1


AWKWARD = tiny(name='a "b" \\ ü', title="two\nlines", assumptions=["one", "it's"], q_droop_voltage="shared")
TO_SAVE = [*list_cases(), AWKWARD, *(random_case(seed, phases) for seed in range(8) for phases in (1, 3))]


@pytest.mark.parametrize("source", TO_SAVE, ids=lambda x: x if isinstance(x, str) else f"{x['name']} {x.get('phases')}")
def test_a_saved_case_loads_as_the_same_case(source, tmp_path):
    case = load_case(source)
    save_case(case, tmp_path / "saved.toml")
    assert replace(load_case(tmp_path / "saved.toml"), notes=()) == replace(case, notes=())


def test_the_flat_form_is_plain_json_in_per_unit():
    flat = json.loads(json.dumps(flat_case(load_case(tiny(base_mva=2))), allow_nan=False))
    assert (flat["bus_id"], flat["branch"]["r"], flat["load"]["p"]) == ([1, 2, 3], [0.02, 0.03], [0.3])
    assert flat["dg"]["p_max"] == [1e30]
    three_phase = json.loads(json.dumps(flat_case(load_case("six-bus-unbalanced")), allow_nan=False))
    assert three_phase["bus_phase"][:4] == ["a", "b", "c", "a"]


def test_a_three_phase_case_has_no_balanced_arrays():
    with pytest.raises(Unsupported, match="three-phase"):
        load_case("six-bus-unbalanced").per_unit()
