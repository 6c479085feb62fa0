"""Cases and results, back into pandapower."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from droopcheck.cases import InputError, load_case, not_converged
from droopcheck.references import reference, to_pandapower, write_results

from support.networks import LINE, LINES, LOAD, TRAFO, UNIT, random_case, solved, tiny
from support.networks_pandapower import CABLE, random_net, runpp, small_net


@pytest.mark.slow
@pytest.mark.parametrize("name", ["33-bus-mixed-loads", "six-bus-coupled", "cigre-lv"])
def test_plain_runpp_on_an_exported_case_gives_its_operating_point(name):
    point = reference(name).point
    case = load_case(name)
    net = to_pandapower(name)
    assert list(net.bus.name) == list(map(str, case.vn_kv)) and net.f_hz == point.f_hz
    assert abs(runpp(net).to_numpy() - point.voltage).max() < 1e-8


EXPORTED = {f"random {seed}": random_case(seed) for seed in (12, 11, 44, 80)}
EXPORTED["no reactance"] = tiny(line=[line | {"x_ohm": 0} for line in LINES])
EXPORTED["one bus"] = tiny(line=None, load=[LOAD | {"bus": 1}])


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPORTED)
def test_an_exported_case_comes_solved(name):
    case = load_case(EXPORTED[name])
    point = solved(case)
    net = to_pandapower(case, point)
    assert abs(net.res_bus.vm_pu.to_numpy()[: len(point.vm_pu)] - point.vm_pu).max() < 1e-8


def islanded(net, **additions):
    units = [{"bus": 7, "mp_pu": 0.05, "nq_pu": 0.02, "v0_pu": 1.02, "x_ohm": 2}, UNIT | {"bus": 3, "nq_pu": 0.5}]
    return load_case({"network": net, "dg": units} | additions)


def test_results_are_written_back_and_the_inputs_are_left_alone():
    net = small_net()
    net.load["const_z_p_percent"] = 100.0
    before = copy.deepcopy(net)
    case = islanded(net)
    point = solved(case)
    write_results(net, case, point)
    for table in ("bus", "line", "trafo", "load", "sgen", "ext_grid"):
        pd.testing.assert_frame_equal(net[table], before[table])
    assert (net.f_hz, net.res_f_hz, net.converged) == (60, point.f_hz, True)
    assert net.res_bus[["vm_pu", "va_degree"]].to_numpy() == pytest.approx(point.bus.to_numpy(), abs=1e-8)
    assert net.res_load.p_mw[4] == pytest.approx(net.res_bus.vm_pu[42] ** 2)
    assert net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum() == pytest.approx(point.loss_mw)
    assert net.res_ext_grid.to_numpy().tolist() == [[0, 0]]
    assert list(net.res_dg.p_mw) == list(point.p_mw)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [30, 33, 36])
def test_results_are_written_back_whatever_the_net_holds_and_the_case_adds(seed):
    net = random_net(seed)
    added = {"line": [LINE | {"from_bus": 7, "to_bus": "new"}], "load": [LOAD | {"bus": "new", "alpha": 1}]}
    case = islanded(net, vn_kv=20, load_scale=1.1, **added)
    point = solved(case)
    write_results(net, case, point)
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
    case = islanded(net)
    point = solved(case)
    write_results(net, case, point)
    assert net.res_bus.vm_pu.dropna().to_dict() == pytest.approx(point.bus.vm_pu.to_dict(), abs=1e-8)
    assert len(net.xward) == 1


def test_a_point_that_the_net_does_not_give_is_not_written():
    net = small_net()
    case = islanded(net)
    point = solved(case)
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


@pytest.mark.slow
def test_the_newer_features_are_exported_or_refused_by_name():
    units = [UNIT | {"xv_ohm": 8}, UNIT | {"bus": 2, "sense_bus": 4, "x_ohm": 3}]
    trafo = TRAFO | {"vector_group": "Dyn", "vk0_percent": 5}
    document = tiny(bus=[{"id": 4, "vn_kv": 0.4}], trafo=[trafo], dg=units)
    point = solved(load_case(document))
    net = to_pandapower(document)
    assert abs(net.res_bus.vm_pu.to_numpy() - point.vm_pu).max() < 1e-8
    assert (net.trafo.vector_group[0], net.trafo.vk0_percent[0]) == ("Dyn", 5)
    with pytest.raises(InputError, match=r"transformers.*only balanced cases"):
        to_pandapower(document | {"phases": 3})
