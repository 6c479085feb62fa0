"""pandapower nets of our own, and the comparison of a case read from one with plain ``runpp``."""

import copy
import random
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.io_utils import to_dict_of_dfs

from droopcheck.cases import load_case

from support.networks import grid, solved

CABLE = {"length_km": 1.5, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.3, "c_nf_per_km": 800.0, "max_i_ka": 0.2}
RATING = {"sn_mva": 0.63, "vn_hv_kv": 20, "vn_lv_kv": 0.4, "vkr_percent": 1.1, "vk_percent": 6, "pfe_kw": 0}
RATING |= {"i0_percent": 0}


def small_net():
    """Grid at 20 kV bus 10, cables to 7 and on to 42, a transformer to 0.4 kV bus 3; loads at 42 and 3."""
    return copy.deepcopy(_small_net())


@cache
def _small_net():
    net = pp.create_empty_network(sn_mva=2.0, f_hz=60.0, add_stdtypes=False)
    pp.create_buses(net, 4, [20.0, 20.0, 20.0, 0.4], index=[10, 7, 42, 3])
    pp.create_ext_grid(net, 10, vm_pu=1.02)
    pp.create_lines_from_parameters(net, [10, 7], [7, 42], index=[5, 2], **CABLE)
    pp.create_transformer_from_parameters(net, 42, 3, index=8, **RATING)
    pp.create_loads(net, [42, 3], [1.0, 0.3], [0.4, 0.1], index=[4, 1])
    return net


def random_net(seed):
    """``small_net`` with more cables and transformers and every kind of element, some of each switched off."""
    rng, net = random.Random(seed), small_net()
    medium = [10, 7, 42]

    def state():
        return {"in_service": rng.random() > 0.15}

    for bus in rng.sample(range(50, 90), 6):
        pp.create_bus(net, 20.0, index=bus, in_service=rng.random() > 0.1)
        for other in rng.sample(medium, rng.choice((1, 1, 2))):
            ends, kind = rng.sample((bus, other), 2), rng.random()
            if kind < 0.25:
                pp.create_switch(net, *ends, "b", closed=rng.random() > 0.2, z_ohm=rng.choice((0, 0.3)))
            elif kind < 0.4:
                pp.create_impedance(net, *ends, 0.01, 0.02, 5, bf_pu=0.004, gf_pu=0.001, bt_pu=-0.002, **state())
            else:
                line = pp.create_line_from_parameters(net, *ends, **CABLE, parallel=rng.randint(1, 2), **state())
                for end in ends:
                    pp.create_switch(net, end, line, "l", closed=rng.random() > 0.15)
        medium.append(bus)
    for _ in range(2):
        ends = rng.choice(medium), pp.create_bus(net, 0.4, in_service=rng.random() > 0.1)
        tap = {"tap_side": rng.choice(("hv", "lv")), "tap_pos": rng.randint(-2, 3), "tap_neutral": 1}
        tap |= {"tap_step_percent": 1.5, "tap_changer_type": rng.choice(("Ratio", "Symmetrical", "Ideal", None))}
        rating = RATING | {"pfe_kw": 1.2, "i0_percent": 0.5, "shift_degree": rng.choice((0, 30))}
        trafo = pp.create_transformer_from_parameters(net, *ends, **rating, **tap, **state())
        pp.create_switch(net, rng.choice(ends), trafo, "t", closed=rng.random() > 0.3)
        pp.create_load(net, ends[1], 0.2, 0.05)
    for create in (pp.create_load, pp.create_sgen):
        create(net, rng.choice(medium), 0.3, 0.1, scaling=0.7, **state())
    pp.create_storage(net, rng.choice(medium), 0.2, 1.0, q_mvar=0.03, scaling=0.5, **state())
    pp.create_shunt(net, rng.choice(medium), rng.uniform(-0.2, 0.2), 0.01, vn_kv=21, step=2, max_step=3, **state())
    pp.create_ward(net, rng.choice(medium), 0.1, 0.02, 0.05, -0.04, **state())
    pp.create_asymmetric_load(net, rng.choice(medium), 0.1, 0, 0.03, 0.02, 0.01, 0, scaling=0.8, **state())
    for _ in range(rng.randint(0, 2)):
        pp.create_gen(net, 42, 0.2, vm_pu=1.018, scaling=0.9, **state())
    return net


def save_excel(net, path):
    """As ``pandapower.to_excel`` does, but through openpyxl."""
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        for name, table in to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(writer, sheet_name=name)
    return path


def runpp(net, **options):
    pp.runpp(net, tolerance_mva=1e-10, max_iteration=50, numba=False, lightsim2grid=False, **options)
    return net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))


def assert_as_runpp(net, *files, **options):
    """With a unit of zero gains for the grid, the live net and each file must give what plain runpp gives."""
    expected, slack = runpp(net, **options).dropna(), net.ext_grid.iloc[0]
    expected *= np.exp(-1j * np.radians(slack.va_degree))
    cases = [load_case({"network": x, "dg": [grid(int(slack.bus), slack.vm_pu)]}) for x in (net, *files)]
    for case in cases:
        point = solved(case)
        assert set(case.vn_kv) == set(expected.index)
        assert abs(point.voltage - expected[list(case.vn_kv)].to_numpy()).max() < 1e-8
        supplied = net.res_ext_grid.iloc[0]
        assert abs(complex(point.p_mw[0] - supplied.p_mw, point.q_mvar[0] - supplied.q_mvar)) < 1e-7 * case.base_mva
    return cases[0]
