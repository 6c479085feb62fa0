"""pandapower nets in three phases, against ``runpp_3ph`` on the original."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

from droopcheck.cases import load_case

from support.networks import grid, refusal, solved
from support.networks_pandapower import small_net

ZERO_SEQUENCE = {"vk0_percent": 5.0, "vkr0_percent": 0.8, "mag0_percent": 300.0, "mag0_rx": 0.2, "si0_hv_partial": 0.7}
# So strong a grid has no voltage of zero or negative sequence, like a unit with no coupling impedance.
STRONG_GRID = {"s_sc_max_mva": 1e10, "rx_max": 0.1, "x0x_max": 1.0, "r0x0_max": 0.1}
TAP = {"tap_pos": 2, "tap_neutral": 0, "tap_step_percent": 2.5, "tap_changer_type": "Ratio"}


def unbalanced_net(**trafo_columns):
    net = small_net()
    net.line = net.line.assign(r0_ohm_per_km=1.3, x0_ohm_per_km=1.1, c0_nf_per_km=500.0)
    net.trafo = net.trafo.assign(**{"vector_group": "Dyn", "shift_degree": 150.0} | ZERO_SEQUENCE | trafo_columns)
    pp.create_asymmetric_load(net, 3, 0.06, 0.01, 0.0, 0.02, 0.0, 0.01)
    pp.create_asymmetric_load(net, 7, 0.5, 0.1, 0.0)
    return net


def document(net):
    slack = net.ext_grid.iloc[0]
    return {"network": net, "phases": 3, "dg": [grid(int(slack.bus), slack.vm_pu)]}


def gap_to_runpp_3ph(case, net):
    point = solved(case)
    net.ext_grid = net.ext_grid.assign(**STRONG_GRID)
    pp.runpp_3ph(net, tolerance_mva=1e-10, numba=False)
    table = net.res_bus_3ph
    expected = []
    for bus, phase in point.terminals:
        expected.append(table[f"vm_{phase}_pu"][bus] * np.exp(1j * np.radians(table[f"va_{phase}_degree"][bus])))
    return abs(point.voltage - expected).max()


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"pfe_kw": 1.5, "i0_percent": 0.9, "parallel": 2, "vn_lv_kv": 0.41},
        {"vk0_percent": 0.0, "vkr0_percent": 0.0, "shift_degree": -30.0},
        TAP | {"tap_side": "hv"},
        TAP | {"tap_side": "lv"},
        {"vector_group": "YNyn", "shift_degree": 0.0},
        {"vector_group": "YNyn", "shift_degree": 180.0, "parallel": 2},
        TAP | {"vector_group": "YNyn", "shift_degree": 0.0, "tap_side": "hv"},
        TAP | {"vector_group": "YNyn", "shift_degree": 0.0, "tap_side": "lv"},
    ],
    ids=lambda columns: " ".join(map(str, columns.values())) or "Dyn",
)
def test_a_transformer_gives_what_runpp_3ph_gives(columns):
    net = unbalanced_net(**columns)
    case = load_case(document(net))
    assert gap_to_runpp_3ph(case, net) < 1e-7
    assert not any("runpp_3ph" in note for note in case.notes)


def test_a_shunt_is_an_earthed_star_as_in_runpp_3ph():
    net = unbalanced_net()
    pp.create_shunt(net, 3, q_mvar=-0.1, p_mw=0.05)
    assert gap_to_runpp_3ph(load_case(document(net)), net) < 1e-7


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")
def test_the_european_lv_feeder_gives_what_runpp_3ph_gives():
    net = pn.ieee_european_lv_asymmetric("on_peak_566")
    net.sn_mva = 1  # runpp_3ph stops at a fixed mismatch in per unit, which on the net's own 100 MVA is 3 W
    assert gap_to_runpp_3ph(load_case(document(net)), net) < 1e-7


DIFFERENCES = {
    "Read as delta": lambda net: pp.create_asymmetric_load(net, 42, 0.3, type="Delta"),
    "Read as wye": lambda net: pp.create_sgen(net, 42, 0.3, type="PV"),
    "ZIP shares": lambda net: pp.create_load(net, 3, 0.1, const_z_p_percent=100),
    "constant power: storage": lambda net: pp.create_storage(net, 3, 0.1, 1),
    "constant power: ward": lambda net: pp.create_ward(net, 3, 0.1, 0, 0, 0),
    "zigzag": lambda net: net.update(trafo=net.trafo.assign(vector_group="Yzn")),
    "passes a YNyn": lambda net: net.update(trafo=net.trafo.assign(vector_group="YNyn", shift_degree=120.0)),
}


@pytest.mark.parametrize("words", DIFFERENCES)
def test_where_runpp_3ph_differs_a_note_says_so(words):
    net = unbalanced_net()
    DIFFERENCES[words](net)
    case = load_case(document(net))
    [note] = [note for note in case.notes if "runpp_3ph" in note]
    assert words in note
    assert gap_to_runpp_3ph(case, net) > 1e-6


def test_delta_is_delta_in_any_spelling():
    fingerprints = set()
    for spelling in ("delta", "Delta", " DELTA"):
        net = unbalanced_net()
        pp.create_asymmetric_load(net, 42, 0.3, type=spelling)
        fingerprints.add(load_case(document(net)).fingerprint)
    assert len(fingerprints) == 1


def test_the_clock_number_of_a_standard_type_is_taken():
    named = load_case(document(unbalanced_net(vector_group="Dyn5")))
    assert named.fingerprint == load_case(document(unbalanced_net())).fingerprint
    contradicted = load_case(document(unbalanced_net(vector_group="Dyn11")))
    assert contradicted.trafo[0].shift_degree == 150
    assert any("clock number gives another" in note for note in contradicted.notes)


def test_blank_zero_sequence_data_are_the_positive_sequences_with_a_note():
    case = load_case(document(unbalanced_net(**dict.fromkeys(ZERO_SEQUENCE, np.nan))))
    assert case.trafo[0].zero_sequence().vk_percent == 6
    assert any("Blank zero-sequence data" in note for note in case.notes)


def test_a_balanced_case_takes_none_of_these_columns():
    [trafo] = load_case(document(unbalanced_net(vector_group="ZNyn")) | {"phases": 1}).trafo
    assert (trafo.vector_group, trafo.vk0_percent) == (None, None)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"vector_group": None}, "trafo 8, column vector_group: it is blank"),
        ({"vector_group": "ZNyn"}, "trafo 8, column vector_group: 'ZNyn' is not one of"),
        ({"xn_ohm": 2.0}, "trafo 8: an impedance in the neutral (rn_ohm, xn_ohm) is not modelled"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(columns, message):
    assert message in refusal(document(unbalanced_net(**columns)))
