"""The pandapower-derived reference, its store, the certificate beside it, and the way back to pandapower."""

import copy
import json
import math
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from droopcheck.cases import InputError, load_case, not_converged
from droopcheck.cases.topology import FEATURES, features
from droopcheck.harness.certificate.equations import Equations
from droopcheck.references import derived, reference, to_pandapower, write_results

from support.networks import LINE, LINES, LOAD, UNIT, gap, grid, offences, random_case, solved, tightly_limited, tiny
from support.networks_pandapower import CABLE, random_net, runpp, small_net

SEEDS = (12, 11, 44, 80, 5, 39)  # between them, also every kind of tap, shift and open end
FAR = UNIT | {"bus": 3}
DOCUMENTS = {f"random {seed}": random_case(seed) for seed in SEEDS}
DOCUMENTS |= {f"tight limits {seed}": tightly_limited(seed) for seed in (10, 19, 58)}  # each has a false lead
DOCUMENTS |= {
    "one bus": tiny(line=None, load=[LOAD | {"bus": 1}]),
    "a unit at every bus": tiny(dg=[UNIT, UNIT | {"bus": 2}, FAR]),
    "no reactance": tiny(line=[line | {"x_ohm": 0} for line in LINES]),
    "units all but joined": tiny(line=[LINE | {"r_ohm": 1e-4, "x_ohm": 1e-4}, LINES[1]], dg=[UNIT, UNIT | {"bus": 2}]),
    "near the nose": tiny(load_scale=6.8),
}
CASES = {name: load_case(document) for name, document in DOCUMENTS.items()}


@pytest.mark.parametrize("name", CASES)
def test_the_live_reference_agrees_with_newton_and_is_certified(name):
    case = CASES[name]
    found = reference(case)
    assert (found.tool, found.is_stored) == ("pandapower", False)
    assert gap(case, found.point, solved(case)) < 1e-8
    assert not offences(case, found.point)


def test_those_cases_use_every_balanced_feature():
    assert {feature for case in CASES.values() for feature in features(case)} == set(FEATURES) - {"three-phase"}


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("random")])
def test_the_certificate_rejects_a_near_miss_and_steps_to_the_solution(name):
    case = CASES[name]
    right, wrong = solved(case), solved(case.scaled(1.0002))
    assert offences(case, wrong)
    assert gap(case, Equations(case, wrong).stepped(), right) < 1e-3 * gap(case, wrong, right)


def test_the_reference_is_the_high_voltage_solution():
    case = load_case(tiny(line=[LINE], load=[{"bus": 2, "p_mw": 15}], dg=[grid(1)]))
    p, r, x = 0.15, 1, 2  # per unit of 100 MVA
    half = 0.5 - p * r
    assert reference(case).point.vm_pu[1] ** 2 == pytest.approx(half + math.sqrt(half**2 - p**2 * (r**2 + x**2)))


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (tiny(dg=[UNIT | {"max_p_mw": 0.2}, FAR | {"max_p_mw": 0.2}]), "within their limits"),
        (tiny(dg=[UNIT | {"max_q_mvar": 0.1}]), "within their limits"),
        (tiny(dg=[UNIT | {"min_p_mw": 0.8}]), "within their limits"),
        (tiny(load_scale=100), "no solution of the network"),
        (tiny(load_scale=7), "past what the network can carry"),
    ],
)
def test_with_no_solution_the_reference_soon_says_so(document, cause):
    point = reference(document).point
    assert point.status == "no-convergence" and cause in point.message
    assert point.iterations < 15 and point.f_hz is None and not len(point.vm_pu)


def test_with_zero_gains_the_reference_is_plain_runpp():
    net = random_net(2)
    case = load_case({"network": net, "dg": [grid(10, 1.02)]})
    point = reference(case).point
    assert abs(point.voltage - runpp(net)[list(case.vn_kv)].to_numpy()).max() < 1e-8
    assert point.f_hz == pytest.approx(60, abs=1e-10)
    assert (point.p_mw[0], point.q_mvar[0]) == pytest.approx(tuple(net.res_ext_grid.iloc[0]), abs=1e-8)


def test_each_stored_reference_is_current_and_agrees_with_newton():
    cases = list(derived.cases_to_store())
    assert len(cases) == len(list(derived.STORE.glob("*.json")))
    for case in cases:
        found = reference(case)
        assert found.is_stored and found.version, case.name
        assert gap(case, found.point, solved(case)) < 1e-8, case.name
        assert not offences(case, found.point), case.name


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(derived, "STORE", tmp_path)
    derived._stored.cache_clear()
    yield tmp_path
    derived._stored.cache_clear()


def test_a_stale_reference_is_never_used(store):
    case = load_case(tiny())
    derived.store({case: derived.Reference(solved(case), "a tool", "1.0")})
    assert (reference(case).tool, reference(case, live=True).tool) == ("a tool", "pandapower")

    changed = case.scaled(1.001)
    assert changed.name == case.name and not reference(changed).is_stored
    [path] = store.iterdir()
    path.rename(store / f"tiny.{changed.fingerprint}.json")
    derived._stored.cache_clear()
    assert not reference(changed).is_stored

    derived.store({changed: derived.Reference(solved(changed), "a tool", "1.0")})
    assert [json.loads(path.read_text())["case_hash"] for path in store.iterdir()] == [changed.fingerprint]


@pytest.mark.parametrize("name", ["33-bus-mixed-loads", "six-bus-coupled", "cigre-lv"])
def test_plain_runpp_on_an_exported_case_gives_its_operating_point(name):
    case, point = load_case(name), reference(name).point
    net = to_pandapower(name)
    assert list(net.bus.name) == list(map(str, case.vn_kv)) and net.f_hz == point.f_hz
    assert abs(runpp(net).to_numpy() - point.voltage).max() < 1e-8


@pytest.mark.parametrize("name", [*(f"random {seed}" for seed in SEEDS[:4]), "no reactance", "one bus"])
def test_an_exported_case_comes_solved(name):
    point = solved(CASES[name])
    net = to_pandapower(CASES[name], point)
    assert abs(net.res_bus.vm_pu.to_numpy()[: len(point.vm_pu)] - point.vm_pu).max() < 1e-8


def islanded(net, **additions):
    units = [{"bus": 7, "mp_pu": 0.05, "nq_pu": 0.02, "v0_pu": 1.02, "x_ohm": 2}, UNIT | {"bus": 3, "nq_pu": 0.5}]
    return load_case({"network": net, "dg": units} | additions)


def test_results_are_written_back_and_the_inputs_are_left_alone():
    net = small_net()
    net.load["const_z_p_percent"] = 100.0
    before, case = copy.deepcopy(net), islanded(net)
    write_results(net, case, point := solved(case))
    for table in ("bus", "line", "trafo", "load", "sgen", "ext_grid"):
        pd.testing.assert_frame_equal(net[table], before[table])
    assert (net.f_hz, net.res_f_hz, net.converged) == (60, point.f_hz, True)
    assert net.res_bus[["vm_pu", "va_degree"]].to_numpy() == pytest.approx(point.bus.to_numpy(), abs=1e-8)
    assert net.res_load.p_mw[4] == pytest.approx(net.res_bus.vm_pu[42] ** 2)
    assert net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum() == pytest.approx(point.loss_mw)
    assert net.res_ext_grid.to_numpy().tolist() == [[0, 0]]
    assert list(net.res_dg.p_mw) == list(point.p_mw)


@pytest.mark.parametrize("seed", [30, 33, 36])
def test_results_are_written_back_whatever_the_net_holds_and_the_case_adds(seed):
    net = random_net(seed)
    added = {"line": [LINE | {"from_bus": 7, "to_bus": "new"}], "load": [LOAD | {"bus": "new", "alpha": 1}]}
    case = islanded(net, vn_kv=20, load_scale=1.1, **added)
    write_results(net, case, point := solved(case))
    assert net.res_bus.vm_pu.dropna().to_dict() == pytest.approx(point.bus.vm_pu.drop("new").to_dict(), abs=1e-8)
    assert list(net.res_line.index) == list(net.line.index)
    assert net.res_gen.q_mvar.sum() == pytest.approx(point.q_mvar[2:].sum())
    for trafo in (trafo for trafo in case.trafo if trafo.open_end):
        angles = net.res_trafo.loc[trafo.id]
        assert angles.va_hv_degree - angles.va_lv_degree == pytest.approx(trafo.windings()[2], abs=0.05)


def test_results_are_written_back_beside_parts_that_are_switched_off():
    net = small_net()
    net.trafo["shift_degree"] = 150.0
    pp.create_line_from_parameters(net, 3, pp.create_bus(net, 0.4, in_service=False), **CABLE)
    pp.create_xward(net, 7, 0, 0, 0, 0, 1, 1, 1, in_service=False)
    write_results(net, case := islanded(net), point := solved(case))
    assert net.res_bus.vm_pu.dropna().to_dict() == pytest.approx(point.bus.vm_pu.to_dict(), abs=1e-8)
    assert len(net.xward) == 1


def test_a_point_that_the_net_does_not_give_is_not_written():
    net = small_net()
    point = solved(case := islanded(net))
    with pytest.raises(InputError, match="runpp does not give this operating point"):
        write_results(net, case, replace(point, p_mw=point.p_mw + np.array([0.001, 0])))
    net.line["length_km"] *= 1.1
    with pytest.raises(InputError, match="runpp does not give this operating point"):
        write_results(net, case, point)
    assert net.res_bus.empty and "res_dg" not in net


def test_only_a_solved_balanced_case_is_exported():
    with pytest.raises(InputError, match="only balanced cases"):
        to_pandapower("six-bus-unbalanced")
    with pytest.raises(InputError, match="there is no operating point to write: diverged"):
        to_pandapower("six-bus", not_converged("diverged"))
    with pytest.raises(InputError, match="each of this case's buses and units"):
        to_pandapower("six-bus", reference("33-bus-pscad").point)
    with pytest.raises(InputError, match="not read from this net"):
        write_results(small_net(), "cigre-lv")
