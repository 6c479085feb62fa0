"""The cost of the outer loop, its slopes, and its reports of progress."""

from itertools import pairwise

import numpy as np
import pandapower.networks
import pytest

from droopcheck.cases import load_case
from droopcheck.references import reference
from droopcheck.references.progress import reporting
from droopcheck.references.steady_state.pandapower_backend import PandapowerBackend

from support.networks import LINE, LOAD, UNIT, gap, offences, random_case, solved, tiny


def with_reports(case):
    reports = []
    with reporting(lambda done, expected: reports.append((done, expected))):
        point = reference(case, live=True).point
    return point, reports


def test_the_runs_of_pandapower_do_not_grow_with_the_units():
    lines = [LINE | {"from_bus": bus, "to_bus": bus + 1} for bus in range(1, 60)]
    loads = [LOAD | {"bus": bus} for bus in range(2, 61, 2)]
    case = load_case(tiny(line=lines, load=loads, dg=[UNIT | {"bus": bus} for bus in range(1, 61, 2)]))
    point, reports = with_reports(case)
    assert gap(case, point, solved(case)) < 1e-8
    assert reports[-1][0] < 15


@pytest.mark.slow
def test_a_transmission_grid_with_260_units():
    net = pandapower.networks.case1354pegase()
    unit = {"bus": int(net.ext_grid.bus[0]), "mp_pu": 0.001, "nq_pu": 0.001, "v0_pu": net.ext_grid.vm_pu[0]}
    case = load_case({"network": net, "dg": [unit]})
    point, reports = with_reports(case)
    assert len(case.dg) == 260
    assert not offences(case, point)
    assert reports[-1][0] < 25


@pytest.mark.parametrize("seed", [5, pytest.param(12, marks=pytest.mark.slow)])
def test_the_slopes_from_pandapower_s_jacobian_are_those_of_its_results(seed):
    case = load_case(random_case(seed))
    backend = PandapowerBackend(case)
    state = np.concatenate([np.ones(len(backend.start_angle)), backend.start_angle])
    direction = np.random.default_rng(seed).normal(size=len(state)) * 1e-5

    def measured(at):
        return backend.solve(case.f_hz, *np.split(at, 2)).measured

    change = (measured(state + direction) - measured(state - direction)) / 2
    measured(state)
    assert backend.voltage_slopes() @ direction == pytest.approx(change, abs=1e-4 * abs(change).max())


@pytest.mark.parametrize("document", [tiny(phases=3, dg=[UNIT, UNIT | {"bus": 3}]), tiny(load_scale=100)])
def test_progress_never_goes_back_and_ends_complete(document):
    _, reports = with_reports(document)
    assert all(before[0] < after[0] for before, after in pairwise(reports))
    assert all(done < expected for done, expected in reports[:-1])
    assert reports[-1][0] == reports[-1][1] > 0
