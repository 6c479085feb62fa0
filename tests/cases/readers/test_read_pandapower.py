"""pandapower nets, live and in files, against plain ``runpp`` on the original."""

import json
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandapower.networks as pn
import pytest

from droopcheck.cases import load_case

from support.networks import UNIT, grid, refusal, solved
from support.networks_pandapower import CABLE, RATING, assert_as_runpp, random_net, save_excel, small_net

NETWORKS = {
    "CIGRE LV": pn.create_cigre_network_lv,
    "CIGRE MV": lambda: pn.create_cigre_network_mv(with_der="all"),
    "open ring": pn.simple_mv_open_ring_net,
    "simple example": pn.example_simple,
    "Kerber": pn.create_kerber_landnetz_freileitung_2,
    "Dickert": lambda: pn.create_dickert_lv_network("short", "cable", "multiple", "good"),
}


def on_grid(network, **settings):
    return {"network": network, "dg": [grid(10, 1.02)]} | settings


def setting(table, index, **columns):
    def change(net):
        for column, value in columns.items():
            net[table].loc[index, column] = value

    return change


def tap(**columns):
    usual = {"tap_pos": 3, "tap_neutral": 1, "tap_step_percent": 1.5, "tap_side": "hv", "tap_changer_type": "Ratio"}
    return setting("trafo", 8, **usual | columns)


def tie(net, to_bus=42, **columns):
    return pp.create_line_from_parameters(net, 10, to_bus, **CABLE | columns)


def spur(net, kv=20.0, **columns):
    pp.create_load(net, bus := pp.create_bus(net, kv, **columns), 0.1, 0.02)
    return bus


def idle_trafo(net, open_at):
    trafo = pp.create_transformer_from_parameters(net, 42, 3, **RATING | {"pfe_kw": 2, "i0_percent": 1})
    pp.create_switch(net, open_at, trafo, "t", closed=False)


PITFALLS = {
    "scaling": setting("load", 4, scaling=0.6),
    "parallel lines": setting("line", 5, parallel=3, g_us_per_km=2.0),
    "parallel transformers": setting("trafo", 8, parallel=2, pfe_kw=1.5, i0_percent=0.9),
    "a load out of service": setting("load", 4, in_service=False),
    "a line out of service": lambda net: tie(net, in_service=False),
    "a transformer out of service": setting("trafo", 8, in_service=False),
    "a line to a bus out of service": lambda net: tie(net, spur(net, in_service=False)),
    "a line open at its start": lambda net: pp.create_switch(net, 10, tie(net), "l", closed=False),
    "a line open at its end": lambda net: pp.create_switch(net, 42, tie(net), "l", closed=False),
    "a transformer open on its high side": lambda net: idle_trafo(net, 42),
    "a transformer open on its low side": lambda net: idle_trafo(net, 3),
    "a closed bus switch": lambda net: pp.create_switch(net, 7, spur(net), "b"),
    "a bus switch across a line": lambda net: pp.create_switch(net, 7, 42, "b"),
    "a bus switch with an impedance": lambda net: pp.create_switch(net, 7, spur(net), "b", z_ohm=2),
    "a stranded bus": lambda net: pp.create_switch(net, 7, spur(net), "b", closed=False),
    "a vector group": setting("trafo", 8, shift_degree=150),
    "off-nominal windings": setting("trafo", 8, vn_hv_kv=21, vn_lv_kv=0.41, pfe_kw=1.5, i0_percent=0.9),
    "iron loss above i0": setting("trafo", 8, pfe_kw=3, i0_percent=0.1),
    "a high-side tap": tap(),
    "a low-side tap": tap(tap_side="lv"),
    "a cross tap": tap(tap_side="lv", tap_step_degree=60),
    "an ideal shifter": tap(tap_changer_type="Ideal"),
    "a tap of no type": tap(tap_changer_type=None),
    "a tap of no type beside the old flag": tap(tap_changer_type=None, tap_phase_shifter=False),
    "a tap whose type runpp does not know": tap(tap_changer_type="ratio"),
    "a tap whose side runpp does not know": tap(tap_side="HV"),
    "a negative no-load current": setting("trafo", 8, pfe_kw=1, i0_percent=-0.9),
    "a tap with no neutral": tap(tap_neutral=np.nan),
    "a capacitor with steps": lambda net: pp.create_shunt(net, 7, -0.2, 0.01, vn_kv=22, step=2, max_step=3),
    "an sgen": lambda net: pp.create_sgen(net, 3, 0.1, -0.03, scaling=0.5),
    "storage": lambda net: pp.create_storage(net, 3, 0.1, 1, q_mvar=0.02),
    "two gens on a bus": lambda net: pp.create_gens(net, [42, 42], [0.2, 0.3], vm_pu=1.019),
    "two gens on coupled buses": lambda net: (
        pp.create_switch(net, 42, bus := spur(net), "b"),
        pp.create_gens(net, [42, bus], [0.2, 0.3], vm_pu=1.019),
    ),
    "a ward": lambda net: pp.create_ward(net, 7, 0.1, 0.02, 0.3, -0.2),
    "an impedance across levels": lambda net: pp.create_impedance(net, 7, spur(net, 10.0), 0.02, 0.05, 3, bt_pu=0.01),
    "an asymmetric sgen": lambda net: pp.create_asymmetric_sgen(net, 3, p_a_mw=0.05, q_c_mvar=0.01),
    "a ZIP load": setting("load", 1, const_z_p_percent=30, const_i_p_percent=20, const_i_q_percent=70),
    "a tiny impedance": setting("line", 5, length_km=1e-3),
}
REFUSED = {
    "motor 0: the element 'motor' is not modelled": lambda net: pp.create_motor(net, 3, 0.1, 0.9),
    "xward 0: the element 'xward' is not modelled": lambda net: pp.create_xward(net, 7, 1, 1, 1, 1, 1, 1, 1),
    "differs by direction is not modelled": lambda net: pp.create_impedance(net, 7, 42, 0.1, 0.1, 1, rtf_pu=0.2),
    "a tap-dependent characteristic is not modelled": setting("trafo", 8, tap_dependency_table=True),
    "a second tap changer is not modelled": setting("trafo", 8, tap2_pos=1, tap2_neutral=0),
    "an unequal split of the leakage impedance": setting("trafo", 8, leakage_reactance_ratio_hv=0.3),
    "option trafo_model = 'pi' is not modelled": lambda net: pp.set_user_pf_options(net, trafo_model="pi"),
    "option enforce_q_lims = True is not modelled": lambda net: pp.set_user_pf_options(net, enforce_q_lims=True),
    "load 4, column p_mw: it is blank or NaN": setting("load", 4, p_mw=np.nan),
    "line 5, column r_ohm_per_km: it must not be negative, not -0.4": setting("line", 5, r_ohm_per_km=-0.4),
    "line 5, column c_nf_per_km: it must not be negative, not -3": setting("line", 5, c_nf_per_km=-3.0),
    "line 5, column length_km: it must not be negative, not -2": setting("line", 5, length_km=-2.0),
    "switch 0, column z_ohm: it must not be negative": lambda net: pp.create_switch(net, 7, 42, "b", z_ohm=-1),
    "impedance 0, column rft_pu: it must not be negative": lambda net: pp.create_impedance(net, 7, 42, -0.1, 0.1, 1),
    "load 4, column scaling: it is blank or NaN": setting("load", 4, scaling=np.nan),
    "load 4, column bus: unknown bus 99": setting("load", 4, bus=99),
    "switch 0: there is no line 5 with an end at bus 42": lambda net: (
        pp.create_switch(net, 42, 2, "l", closed=False),
        setting("switch", 0, element=5)(net),
    ),
    "it is from pandapower 1": lambda net: net.update(sn_kva=1000),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_of_pandapower_gives_what_runpp_gives(name, tmp_path):
    net = NETWORKS[name]()
    pp.to_json(net, str(tmp_path / "net.json"))
    case = assert_as_runpp(net, tmp_path / "net.json", save_excel(net, tmp_path / "net.xlsx"))
    assert (case.f_hz, case.base_mva, case.vn_kv) == (net.f_hz, net.sn_mva, net.bus.vn_kv.to_dict())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")
@pytest.mark.parametrize("name", ["mv_oberrhein", "IEEE_European_LV_On_Peak_566"])
def test_a_file_that_an_earlier_pandapower_saved_gives_what_runpp_gives(name):
    path = Path(pn.__file__).with_name(f"{name}.json")
    net = pp.from_json(str(path))
    net.ext_grid = net.ext_grid.iloc[:1]  # what any other grid fed is then stranded
    assert_as_runpp(net, path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")
@pytest.mark.parametrize("name", ["case118", "case300", "case1888rte", "GBreducednetwork"])
def test_a_net_converted_from_matpower_gives_what_runpp_gives(name):
    net = getattr(pn, name)()
    assert (net.trafo.i0_percent < 0).any()
    assert_as_runpp(net)


@pytest.mark.parametrize("name", PITFALLS)
def test_a_pitfall_gives_what_runpp_gives(name):
    PITFALLS[name](net := small_net())
    assert_as_runpp(net)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_random_net_gives_what_runpp_gives(seed):
    assert_as_runpp(random_net(seed))


def test_a_line_with_no_reactance_is_read():
    setting("line", 5, x_ohm_per_km=0.0)(net := small_net())
    assert_as_runpp(net, init="flat")


@pytest.mark.slow
def test_the_built_in_cigre_case_is_pandapowers_network():
    built_in, net = load_case("cigre-lv"), pn.create_cigre_network_lv()
    index = {name.removeprefix("Bus "): k for k, name in net.bus.name.items()} | {"MV": 0}
    units = [{"bus": index[g.bus], "mp_pu": g.mp_pu, "nq_pu": g.nq_pu, "v0_pu": g.v0_pu} for g in built_in.dg]
    ours, theirs = solved(built_in), solved(load_case({"network": net, "dg": units}))
    assert abs(ours.voltage - theirs.voltage[[index[bus] for bus in built_in.vn_kv]]).max() < 1e-7


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_modelled_is_refused_by_name(message):
    REFUSED[message](net := small_net())
    assert message in refusal(on_grid(net))


def test_what_is_left_out_is_reported_and_keeps_its_id():
    net = small_net()
    pp.create_motor(net, 3, 0.1, 0.9, in_service=False)
    tie(net, index=3, in_service=False, r_ohm_per_km=np.nan)
    pp.create_switch(net, 42, 8, "t", closed=False)
    case = load_case(on_grid(net, line=[{"from_bus": 7, "to_bus": 42, "r_ohm": 1, "x_ohm": 1}]))
    assert [line.id for line in case.line] == [5, 2, 4]
    assert case.notes == (
        "Open: switch 0.",
        "The grid connection (ext_grid 0 at bus 10) is dropped.",
        "Switched off, and left out: motor 0.",
        "Switched off, and left out: line 3.",
        "Stranded from the droop units, and left out with 0.3 MW of load: bus 3; trafo 8; load 1.",
    )


def test_a_negative_resistance_in_a_stranded_part_is_no_error():
    net = small_net()
    pp.create_line_from_parameters(net, spur(net), spur(net), **CABLE | {"r_ohm_per_km": -0.4})
    assert len(load_case(on_grid(net)).line) == 2


def test_units_in_two_islands_are_refused_and_each_island_can_be_solved():
    net = small_net()
    setting("trafo", 8, in_service=False)(net)
    message = refusal({"network": net, "dg": [UNIT | {"bus": 10}, UNIT | {"bus": 3}]})
    assert "2 separate islands" in message
    assert "solve each as a case of its own" in message
    assert [bus.id for bus in load_case({"network": net, "dg": [UNIT | {"bus": 3}]}).bus] == [3]


def test_a_gen_stays_when_the_units_of_a_case_are_replaced(tmp_path):
    pp.create_gen(net := small_net(), 42, 0.2, vm_pu=1.019)
    pp.to_json(net, tmp_path / "net.json")
    (tmp_path / "feeder.toml").write_text("format = 1\nnetwork = 'net.json'\ndg = [{ bus = 7, mp_pu = 1, nq_pu = 1 }]")
    case = load_case(on_grid(tmp_path / "feeder.toml"))
    assert case.dg == load_case(on_grid(net)).dg and [unit.bus for unit in case.dg] == [10, 42]
    assert "The droop units of feeder are replaced by this file's dg table." in case.notes


def test_a_bare_net_is_not_taken_for_a_case():
    assert 'pass {"network": net, "dg": [...]}' in refusal(small_net())


def edited_json(net, path, edit):
    data = json.loads(pp.to_json(net))
    edit(data["_object"])
    path.write_text(json.dumps(data))
    return path


def test_a_file_cannot_import_a_module(tmp_path, monkeypatch):
    (tmp_path / "named_by_the_file.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
    path = edited_json(small_net(), tmp_path / "net.json", lambda net: net.update(name=thing))
    assert len(load_case(on_grid(path)).bus) == 4
    assert "named_by_the_file" not in sys.modules


def test_the_columns_and_the_layout_of_pandapower_2_are_read(tmp_path):
    net = small_net()
    tap()(net)
    setting("load", 1, const_z_p_percent=30, const_z_q_percent=30)(net)
    expected = load_case(on_grid(net))
    net.trafo = net.trafo.drop(columns="tap_changer_type").assign(tap_phase_shifter=False)
    net.load = net.load.drop(columns="const_z_q_percent").rename(columns={"const_z_p_percent": "const_z_percent"})
    path = edited_json(net, tmp_path / "net.json", lambda data: data["line"].update(_object=net.line.to_json()))
    assert load_case(on_grid(path)).fingerprint == expected.fingerprint


@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")
@pytest.mark.parametrize("old_columns", [{}, {"tap_phase_shifter": False}], ids=["no flag", "the flag"])
def test_the_tap_in_a_file_of_pandapower_2_is_as_after_opening_it(old_columns, tmp_path):
    net = small_net()
    tap()(net)
    net.trafo = net.trafo.drop(columns="tap_changer_type").assign(**old_columns)
    version = {"version": "2.14.0", "format_version": "2.14.0"}
    path = edited_json(net, tmp_path / "net.json", lambda data: data.update(version))
    assert assert_as_runpp(pp.from_json(str(path)), path).trafo[0].tap_pos == 3


@pytest.fixture(scope="module")
def clean_workbook(tmp_path_factory):
    return save_excel(small_net(), tmp_path_factory.mktemp("clean") / "net.xlsx")


@pytest.fixture
def edited_workbook(clean_workbook, tmp_path):
    def edit(title, column, value, row=2, number_format="General"):
        book = openpyxl.load_workbook(clean_workbook)
        cell = book[title].cell(row, [cell.value for cell in book[title][1]].index(column) + 1)
        cell.value, cell.number_format = value, number_format
        book.save(tmp_path / "net.xlsx")
        return on_grid(tmp_path / "net.xlsx")

    return edit


def test_a_table_that_was_moved_on_its_sheet_is_told_once(clean_workbook, tmp_path):
    book = openpyxl.load_workbook(clean_workbook)
    book["bus"].insert_cols(1)
    book.save(tmp_path / "net.xlsx")
    [problem] = refusal(on_grid(tmp_path / "net.xlsx")).splitlines()
    assert "sheet bus: it is not laid out as" in problem


def test_a_workbook_edited_by_hand_is_read_as_meant_or_refused(edited_workbook):
    assert [load.id for load in load_case(edited_workbook("load", "in_service", "no")).load] == [1]
    assert len(load_case(edited_workbook("load", "scaling", " Scaling", row=1)).load) == 2
    assert "load 4, column in_service: it is blank" in refusal(edited_workbook("load", "in_service", None))
    assert "sheet load: it is not laid out as" in refusal(edited_workbook("load", None, "Loads in May", row=1))
    assert load_case(edited_workbook("trafo", "vk_percent", 5, number_format='0"%"')).trafo[0].vk_percent == 5
    assert "column max_i_ka: '0,25' is not a number" in refusal(edited_workbook("line", "max_i_ka", "0,25"))
    assert "'20' is not a number: it is stored as text" in refusal(edited_workbook("bus", "vn_kv", "20"))
    assert "column p_mw stands twice" in refusal(edited_workbook("load", "name", "p_mw", row=1))
    assert "'6.00%' is not a number" in refusal(edited_workbook("trafo", "vk_percent", 0.06, number_format="0%"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 1}', "this is not a pandapower net"),
        ('{"bus": {}, "bus": {}}', "the key 'bus' stands twice"),
        ('{"bus": ', "not valid JSON"),
    ],
)
def test_other_json_is_refused(text, message, tmp_path):
    (tmp_path / "net.json").write_text(text)
    assert message in refusal(on_grid(tmp_path / "net.json"))
