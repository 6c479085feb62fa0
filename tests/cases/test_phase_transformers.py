"""Transformers and regulators in three phases, against hand calculation, ``runpp_3ph`` and OpenDSS."""

from dataclasses import replace

import numpy as np
import pytest

from droopcheck.cases import load_case, save_case
from droopcheck.cases.earthing import unearthed_buses
from droopcheck.cases.features import features
from droopcheck.cases.model import PHASE_TURN
from droopcheck.cases.readers.opendss.engine import new_engine
from droopcheck.cases.vector_groups import VECTOR_GROUPS, parse_vector_group

from support.networks import LINES, LOAD, TRAFO, UNIT, gap, grid, refusal, solved, tiny
from support.networks_phases import (
    COUPLED,
    LV_LINE,
    SWITCH,
    delta_loads,
    open_delta,
    regulator,
    three_phase,
    with_transformer,
    wye_loads,
)

ZERO_SEQUENCE = {"vk0_percent": 5, "vkr0_percent": 0.8, "mag0_percent": 100, "mag0_rx": 0.2, "si0_hv_partial": 0.9}
TAP = {"tap_side": "hv", "tap_pos": 2, "tap_step_percent": 2.5}
IRON = {"pfe_kw": 1.2, "i0_percent": 0.8}


def voltages(point):
    return dict(zip(point.terminals, point.voltage, strict=True))


@pytest.mark.parametrize("group", VECTOR_GROUPS)
def test_under_a_balanced_load_every_connection_gives_the_balanced_answer(group):
    trafo = TRAFO | TAP | IRON | {"shift_degree": 150, "parallel": 2}
    load = LOAD | {"bus": 4, "kpf": 1}
    one = solved(load_case(tiny(trafo=[trafo], load=[load], bus=[{"id": 4, "vn_kv": 0.4}])))
    trafo |= ZERO_SEQUENCE | {"vector_group": group}
    case = load_case(tiny(trafo=[trafo], load=[load | {"connection": "delta"}], bus=[{"id": 4, "vn_kv": 0.4}]))
    voltage = np.outer(one.voltage, [PHASE_TURN[phase] for phase in "abc"]).ravel()
    expected = replace(one, terminals=case.terminals, vm_pu=abs(voltage), va_degree=np.angle(voltage, deg=True))
    assert gap(case, solved(case), expected) < 1e-10


@pytest.mark.parametrize(
    ("group", "zero_sequence_pu"),
    [
        ("Dyn", lambda z, core: 0.1 * z + 1 / (1 / (0.9 * z) + 1 / core)),
        ("Yyn", lambda z, core: 0.1 * z + core),
        ("Yzn", lambda z, core: z),
    ],
)
def test_the_zero_sequence_impedance_is_the_textbooks_at_the_cases_frequency(group, zero_sequence_pu):
    document = with_transformer(group, **ZERO_SEQUENCE)
    document["load"] = [{"bus": 4, "phases": "a", "p_mw": 0.1}]
    point = solved(load_case(document))
    v = voltages(point)
    w = point.f_hz / 50
    v_zero = sum(v[4, phase] for phase in "abc") / 3
    i_zero = np.conj(0.1 / 0.63 / v[4, "a"])  # a third of the phase's current, on a third of the rating
    z = complex(0.008, w * np.sqrt(0.05**2 - 0.008**2))
    core = 0.05 * complex(0.2, w) / np.hypot(0.2, 1)
    assert w < 0.999
    assert -v_zero / i_zero == pytest.approx(zero_sequence_pu(z, core), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("group", "shift"), [("Dyn", 150), ("Dyn", -30), ("YNyn", 0), ("YNyn", 180), ("YNyn", 150)])
def test_the_grid_connected_limit_is_runpp_3ph(group, shift):
    import pandapower as pp

    columns = TAP | IRON | ZERO_SEQUENCE | {"shift_degree": shift, "parallel": 2}
    document = with_transformer(group, **columns) | {"dg": [grid(1, 1.02)], "load": wye_loads(5)}
    document["line"][0] = {"from_bus": 1, "to_bus": 3, "r_ohm": 1, "x_ohm": 2, "r0_ohm": 3, "x0_ohm": 5}
    point = solved(load_case(document))

    net = pp.create_empty_network()
    for bus, kv in ((1, 10), (3, 10), (4, 0.4), (5, 0.4)):
        pp.create_bus(net, kv, index=bus)
    pp.create_ext_grid(net, 1, 1.02, s_sc_max_mva=1e10, rx_max=0.1, x0x_max=1.0, r0x0_max=0.1)
    for line in document["line"]:
        ohms = {f"{name}_per_km": value for name, value in line.items() if name.endswith("_ohm")}
        pp.create_line_from_parameters(
            net, line["from_bus"], line["to_bus"], 1, c_nf_per_km=0, c0_nf_per_km=0, max_i_ka=1, **ohms
        )
    pp.create_transformer_from_parameters(net, **document["trafo"][0], tap_neutral=0, tap_changer_type="Ratio")
    pp.create_asymmetric_load(net, 5, p_a_mw=0.1, q_a_mvar=0.04, p_c_mw=0.03)
    pp.runpp_3ph(net, tolerance_mva=1e-12, numba=False)
    table = net.res_bus_3ph
    for (bus, phase), v in voltages(point).items():
        expected = table[f"vm_{phase}_pu"][bus] * np.exp(1j * np.radians(table[f"va_{phase}_degree"][bus]))
        assert abs(v - expected) < 1e-7


def opendss_line_voltages(transformers):
    """Vab and Vbc at bus 5 of ``with_transformer``'s circuit on a stiff grid, in pu, with these transformers."""
    dss = new_engine()
    commands = [
        "set defaultbasefrequency=50",
        "new circuit.c bus1=1 basekv=10 r1=0 x1=1e-9 r0=0 x0=1e-9",
        "new line.hv bus1=1 bus2=3 rmatrix=(1|.3 1.1|.2 .35 .9) xmatrix=(2|.9 2.1|.7 .8 1.9) cmatrix=(0|0 0|0 0 0)",
        "new line.lv bus1=4 bus2=5 r1=0.02 x1=0.01 r0=0.07 x0=0.04 c1=0 c0=0",
        *(f"new transformer.t{k} {text} %rs=[.5 .5] xhl={35**0.5} ppm=1e-3" for k, text in enumerate(transformers)),
        "new load.ab phases=1 bus1=5.1.2 conn=delta kv=0.4 kw=100 kvar=40 vminpu=0.5",
        "new load.ca phases=1 bus1=5.3.1 conn=delta kv=0.4 kw=40 kvar=30 model=4 cvrwatts=1 cvrvars=0 vminpu=0.5",
        f"new load.a phases=1 bus1=3.1 kv={10 / 3**0.5} kw=100 kvar=40 vminpu=0.5",
        f"new load.c phases=1 bus1=3.3 kv={10 / 3**0.5} kw=30 kvar=0 vminpu=0.5",
        "set tolerance=1e-10 maxiterations=200",
        "solve",
    ]
    for command in commands:
        dss.Text.Command(command)
    v = dict(zip(dss.Circuit.AllNodeNames(), np.array(dss.Circuit.AllBusVolts()).view(complex), strict=True))
    return np.array([v["5.1"] - v["5.2"], v["5.2"] - v["5.3"]]) / 400


def own_line_voltages(document):
    v = voltages(solved(load_case(document | {"dg": [grid(1)]})))
    return np.array([v[5, "a"] - v[5, "b"], v[5, "b"] - v[5, "c"]]) / 3**0.5


@pytest.mark.parametrize(
    ("group", "text"),
    [
        ("Dyn1", "buses=[3 4] conns=[delta wye]"),
        ("Dyn11", "buses=[3 4] conns=[delta wye] leadlag=lead"),
        ("YNyn0", "buses=[3 4] conns=[wye wye]"),
        ("YNd1", "buses=[3 4] conns=[wye delta]"),
        ("Yd1", "buses=[3.1.2.3.4 4] conns=[wye delta]"),
        ("Dd0", "buses=[3 4] conns=[delta delta]"),
        ("YNyn4", "buses=[3 4.3.1.2] conns=[wye wye]"),
    ],
)
def test_each_connection_is_opendsss(group, text):
    expected = opendss_line_voltages([f"phases=3 {text} kvs=[10 0.4] kvas=[630 630] taps=[1.05 1]"])
    assert abs(own_line_voltages(with_transformer(group, **TAP)) - expected).max() < 1e-7


def test_an_open_wye_open_delta_bank_is_opendsss():
    kv = 10 / 3**0.5
    rating = f"phases=1 kvs=[{kv} 0.4] kvas=[630 630]"
    expected = opendss_line_voltages([f"{rating} buses=[3.1.0 4.1.2]", f"{rating} buses=[3.2.0 4.2.3]"])
    bank = [TRAFO | {"vn_hv_kv": kv, "phases": hv, "lv_phases": lv} for hv, lv in (("a", "ab"), ("b", "bc"))]
    assert abs(own_line_voltages(with_transformer("Dd0") | {"trafo": bank}) - expected).max() < 1e-7


def test_three_single_phase_transformers_are_one_three_phase_transformer():
    whole = load_case(with_transformer("Dyn11", wye_loads))
    unit = TRAFO | {"sn_mva": 0.21, "vn_lv_kv": 0.4 / 3**0.5}
    bank = [unit | {"phases": hv, "lv_phases": lv} for hv, lv in (("ab", "a"), ("bc", "b"), ("ca", "c"))]
    in_parts = load_case(with_transformer("Dyn11", wye_loads) | {"trafo": bank})
    assert gap(whole, solved(whole), solved(in_parts)) < 1e-10
    assert "meshed" not in features(in_parts)


def test_a_regulator_raises_each_phase_by_its_own_tap():
    taps = {"a": 10, "b": -8, "c": 16}
    lines = [{"from_bus": 1, "to_bus": 2} | COUPLED, {"from_bus": 3, "to_bus": 4} | COUPLED]
    trafos = [regulator(phase, tap) for phase, tap in taps.items()]
    v = voltages(solved(load_case(three_phase(line=lines, trafo=trafos, load=wye_loads(4)))))
    for phase, tap in taps.items():
        assert v[3, phase] / v[2, phase] == pytest.approx(1 + 0.00625 * tap, abs=1e-5)


@pytest.mark.parametrize("jumper", [SWITCH, {"r_ohm": 1e-3, "x_ohm": 0}])
def test_an_open_delta_regulator_raises_two_line_voltages_by_their_taps(jumper):
    case = load_case(open_delta(jumper=jumper))
    v = voltages(solved(case))
    for phase, tap in (("a", 7), ("c", 3)):
        assert (v[3, phase] - v[3, "b"]) / (v[2, phase] - v[2, "b"]) == pytest.approx(1 + 0.00625 * tap, abs=3e-5)
    assert "meshed" not in features(case)


def test_a_split_phase_service_has_its_two_halves_in_opposition():
    half = TRAFO | {"vn_hv_kv": 10, "vn_lv_kv": 0.23}
    halves = [half | {"phases": "ab", "lv_phases": "a"}, half | {"phases": "ba", "lv_phases": "b"}]
    load = {"bus": 4, "phases": "ab", "connection": "delta", "p_kw": 20}
    case = load_case(tiny(trafo=halves, bus=[{"id": 4, "vn_kv": 0.4}], load=[load]))
    v = voltages(solved(case))
    assert v[4, "a"] == pytest.approx(-v[4, "b"], abs=1e-9)
    assert abs(v[4, "a"]) == pytest.approx(0.23 / 0.4 * 3**0.5, abs=0.01)


@pytest.mark.parametrize(
    ("group", "columns", "unearthed"),
    [
        ("Dyn", {}, set()),
        ("YNyn", {}, set()),
        ("Yzn", {}, set()),
        ("Yyn", ZERO_SEQUENCE, set()),
        ("Yyn", {}, {4, 5}),
        ("YNd", {}, {4, 5}),
        ("Yd", {}, {4, 5}),
        ("Dd", ZERO_SEQUENCE, {4, 5}),
    ],
)
def test_which_connections_earth_their_low_side(group, columns, unearthed):
    assert unearthed_buses(load_case(with_transformer(group, **columns))) == unearthed


@pytest.mark.parametrize(("text", "name", "shift"), [("Dyn11", "Dyn", 330), ("ynD 5", "YNd", 150), ("yy", "Yy", None)])
def test_a_vector_group_is_read_as_a_nameplate_gives_it(text, name, shift):
    assert parse_vector_group(text) == (name, shift)


@pytest.mark.parametrize("document", [with_transformer("Dyn5", **ZERO_SEQUENCE), open_delta()])
def test_a_saved_case_reads_back_the_same(document, tmp_path):
    case = load_case(document)
    save_case(case, tmp_path / "saved.toml")
    assert load_case(tmp_path / "saved.toml").fingerprint == case.fingerprint


def regulated(*trafos, **changes):
    return tiny(trafo=[trafo | {"hv_bus": 3, "lv_bus": 4} for trafo in trafos], **changes)


BAD = [
    (with_transformer("Dyn0"), "the clock number of a Dyn transformer is 1, 3, 5, 7, 9, 11, not 0"),
    (with_transformer("Dd12"), "the clock number of a Dd transformer is 0, 2, 4, 6, 8, 10, not 12"),
    (with_transformer("ZNd"), "'ZNd' is not one of Dyn, YNyn"),
    (with_transformer("Dyn") | {"trafo": [TRAFO]}, "column vector_group: a three-phase case needs it"),
    (with_transformer("Dyn", vk0_percent=0.5), "column vk0_percent: it must not be zero or smaller than vkr0_percent"),
    (with_transformer("Dyn", lv_phases="bca"), "column lv_phases: it is for single-phase transformers"),
    (with_transformer("Dyn", open_end="lv"), "a transformer takes no open_end"),
    (with_transformer("Dd", wye_loads), "nothing earths bus 4, 5, so there is no return path for load 1, load 2"),
    (regulated(regulator("a", 1) | {"vn_lv_kv": 10}), "bus 4 has 5.774 kV from phase to earth, not 10"),
    (regulated(regulator("a", 1) | {"shift_degree": 30}), "column shift_degree: it does not apply to a single-phase"),
    (regulated(regulator("a", 1) | {"lv_phases": "abc"}), "a single-phase winding lies across one phase and earth"),
    (regulated(regulator("a", 1), load=[LOAD | {"bus": 4}]), "load 1 needs phase b, c"),
    (regulated(regulator("a", 1), dg=[UNIT | {"connection": "delta"}], load=[]), "no return path for trafo 1"),
    (
        regulated(regulator("ab", 1), line=[*LINES, LINES[0] | {"from_bus": 3, "to_bus": 4, "phases": "c"}]),
        "a single-phase winding floats against the other phases of bus 4",
    ),
    (regulated(regulator("ab", 1), regulator("c", 1)), "floats against the other phases of bus 4"),
    (
        with_transformer("Dyn")
        | {"line": [LINES[0] | {"to_bus": 3, "phases": "ab"}, LINES[0], LV_LINE | {"from_bus": 4, "to_bus": 5}]},
        "stranded phase 4.a, 4.b, 4.c, 5.a, 5.b, 5.c, 3.c",
    ),
]


@pytest.mark.parametrize(("source", "message"), BAD, ids=[message[:50] for _, message in BAD])
def test_a_bad_transformer_is_refused_with_its_cause(source, message):
    assert message in refusal(source)


def test_two_unequal_ynyn_transformers_in_parallel_hold_the_zero_sequence():
    document = with_transformer("YNyn") | {"load": delta_loads(5), "dg": [UNIT | {"connection": "delta"}]}
    assert unearthed_buses(load_case(document)) == {1, 3, 4, 5}
    document["trafo"].append(document["trafo"][0] | TAP)
    case = load_case(document)
    assert not unearthed_buses(case)
    assert solved(case).converged
