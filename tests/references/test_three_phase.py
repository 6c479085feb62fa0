"""Unbalanced microgrids: the solvers, power-grid-model, ``runpp_3ph`` and the certificate, each against the rest."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

from droopcheck.cases import load_case
from droopcheck.cases.features import features
from droopcheck.cases.model import PHASE_TURN
from droopcheck.harness.certificate.equations import Equations
from droopcheck.references import reference
from droopcheck.solvers.methods.abfs import abfs

from support.networks import LINE, LINES, LOAD, UNIT, gap, grid, offences, random_case, refusal, solved, tiny
from support.networks_pandapower import small_net

CASES = [
    load_case(x) for x in ("six-bus-unbalanced", "70-bus-unbalanced", *(random_case(k, 3) for k in (*range(10), 17)))
]
SWEEPABLE = [case for case in CASES if abfs.lacks.isdisjoint(features(case))]
ENDS = {"from_bus": 3, "to_bus": 4}
LATERAL = ENDS | {"phases": "b", "r_ohm": 1, "x_ohm": 1}
TWO = ENDS | {"phases": "ac", "r_matrix_ohm": [[1, 0.2], [0.2, 3]], "x_matrix_ohm": [[2, 0.5], [0.5, 1]]}


def each(cases):
    """One test for each case. All but the first are slow."""
    marked = [cases[0], *(pytest.param(case, marks=pytest.mark.slow) for case in cases[1:])]
    return pytest.mark.parametrize("case", marked, ids=lambda case: case.name)


def with_line(line, **changes):
    return tiny(line=[*LINES, line], **changes)


@each(CASES)
def test_power_grid_model_agrees_with_newton_and_is_certified(case):
    found = reference(case, live=True)
    assert found.tool == "power-grid-model"
    assert gap(case, found.point, solved(case)) < 1e-7
    assert not offences(case, found.point)


@pytest.mark.slow
@each(SWEEPABLE)
def test_power_grid_model_agrees_with_abfs(case):
    point = abfs(case)
    assert gap(case, point, reference(case).point) < 1e-7
    assert not offences(case, point)


@pytest.mark.parametrize(
    "changes",
    [
        {"line": [*LINES, LATERAL, LATERAL | {"phases": "c"}], "load": [{"bus": 4, "phases": "b", "p_kw": 200}]},
        {"line": [*LINES, LATERAL | {"to_bus": 1}]},
    ],
    ids=["two laterals side by side", "a single-phase tie"],
)
def test_a_phase_that_a_line_lacks_carries_nothing_in_the_reference(changes):
    case = load_case(tiny(**changes))
    assert gap(case, reference(case).point, solved(case)) < 1e-7


def test_those_cases_hold_every_kind_of_element():
    lines = [line for case in SWEEPABLE for line in case.line]
    assert {len(line.phases) for line in lines} == {1, 2, 3}
    assert any(line.c_matrix_nf for line in lines) and any(line.c0_nf for line in lines)
    assert {unit.is_coupled for case in SWEEPABLE for unit in case.dg} == {True, False}
    kinds = {(row.connection, len(row.phases)) for case in SWEEPABLE for row in case.load}
    assert kinds == {("wye", 1), ("wye", 2), ("wye", 3), ("delta", 2), ("delta", 3)}
    assert any("meshed" in features(case) for case in CASES)


@each(CASES)
def test_the_certificate_rejects_a_near_miss_and_steps_to_the_solution(case):
    right, wrong = solved(case), solved(case.scaled(1.0002))
    assert offences(case, wrong)
    assert gap(case, Equations(case, wrong).stepped(), right) < 1e-3 * gap(case, wrong, right)


def test_the_certificate_names_the_phase_that_is_off():
    case, point = CASES[0], solved(CASES[0])
    off = np.array([terminal == (3, "b") for terminal in case.terminals])
    rows = offences(case, replace(point, vm_pu=point.vm_pu + 2e-6 * off))
    assert [(row.quantity, row.element) for row in rows] == [("vm_pu", "bus 3 phase b")]


def test_the_grid_connected_limit_is_runpp_3ph():
    net = small_net()
    net.trafo, net.load, net.bus = net.trafo.iloc[:0], net.load.iloc[:1], net.bus.drop(3)
    net.line = net.line.assign(r0_ohm_per_km=1.3, x0_ohm_per_km=1.1, c0_nf_per_km=500.0, parallel=[1, 2])
    # So strong a grid has no voltage of zero or negative sequence, like a unit with no coupling impedance.
    net.ext_grid = net.ext_grid.assign(s_sc_max_mva=1e10, rx_max=0.1, x0x_max=1.0, r0x0_max=0.1)
    pp.create_asymmetric_load(net, 42, 0.9, 0.1, 0.3, 0.2, 0.05, -0.1, scaling=0.8)
    pp.create_asymmetric_load(net, 7, 0.7, 0, 0.2, 0.3, 0, 0.1, type="delta")
    pp.create_asymmetric_sgen(net, 7, p_b_mw=0.3)
    point = solved(load_case({"network": net, "phases": 3, "dg": [grid(10, 1.02)]}))
    pp.runpp_3ph(net, tolerance_mva=1e-12, numba=False)
    table = net.res_bus_3ph
    expected = [
        table[f"vm_{p}_pu"][k] * np.exp(1j * np.radians(table[f"va_{p}_degree"][k])) for k, p in point.terminals
    ]
    assert abs(point.voltage - expected).max() < 1e-7
    assert np.ptp(point.vm_pu[-3:]) > 1e-3


@pytest.mark.parametrize("connection", ["wye", "delta"])
@pytest.mark.parametrize("name", ["33-bus-mixed-loads", "33-bus-limits", "33-bus-isochronous", "six-bus-coupled"])
def test_a_balanced_case_in_three_phases_gives_the_balanced_answer(name, connection):
    balanced = load_case(name)
    case = load_case({"network": name, "phases": 3}).with_rows("line", r0_ohm=5.0, x0_ohm=4.0, c0_nf=100.0)
    for table in ("load", "shunt", "sgen", "impedance_load"):
        case = case.with_rows(table, connection=connection)
    if connection == "delta":
        case = case.with_rows("impedance_load", r_ohm=lambda x: 3 * x.r_ohm, x_ohm=lambda x: 3 * x.x_ohm)
    one = solved(balanced)
    voltage = np.outer(one.voltage, [PHASE_TURN[phase] for phase in "abc"]).ravel()
    expected = replace(one, terminals=case.terminals, vm_pu=abs(voltage), va_degree=np.angle(voltage, deg=True))
    assert gap(case, solved(case), expected) < 1e-9


def test_a_matrix_follows_the_order_of_its_phases_in_every_written_form():
    loads = [{"bus": 4, "phases": "a", "p_mw": 0.3}]
    turned = TWO | {"phases": "CA", "r_matrix_ohm": "3; 0.2 1", "x_matrix_ohm": [[1], [0.5, 2]]}
    first, second = (load_case(with_line(line, load=loads)) for line in (TWO, turned))
    assert first.terminals[-2:] == ((4, "a"), (4, "c"))
    assert gap(first, solved(first), solved(second)) < 1e-12


@pytest.mark.parametrize("order", ["acb", "bac", "bca", "cab", "cba"])
def test_three_phases_may_come_in_any_order(order):
    r_ohm = np.array([[1.0, 0.3, 0.2], [0.3, 2.0, 0.5], [0.2, 0.5, 3.0]])
    rows = ["abc".index(phase) for phase in order]

    def written(phases, matrix):
        line = ENDS | {"phases": phases, "r_matrix_ohm": matrix, "x_matrix_ohm": 2 * matrix}
        loads = [LOAD | {"bus": 4, "phases": phases, "connection": "delta"}, LOAD | {"bus": 4, "phases": "a"}]
        return load_case(with_line(line, load=loads))

    usual = written("abc", r_ohm)
    other = written(order, r_ohm[np.ix_(rows, rows)])
    assert "phase-order" in features(other) and "phase-order" not in features(usual)
    assert gap(usual, solved(usual), solved(other)) < 1e-12


def test_a_matrix_may_be_an_array():
    as_array = TWO | {"r_matrix_ohm": np.array(TWO["r_matrix_ohm"])}
    assert load_case(with_line(as_array)).line == load_case(with_line(TWO)).line


def test_a_matrix_in_a_table_file_takes_its_decimal_mark(tmp_path):
    (path := tmp_path / "line.csv").write_text("from_bus;to_bus;r_matrix_ohm;x_ohm\n1;3;1,5|0,5 1,5|0,5 0,5 1,5;2,0")
    assert load_case(tiny(line=path)).line[0].r_matrix_ohm[1] == (0.5, 1.5, 0.5)


def test_the_reference_bears_a_deep_sag():
    case = load_case({"network": "six-bus-unbalanced", "load_scale": 8})
    point = reference(case).point
    assert gap(case, point, solved(case)) < 1e-7 and point.vm_pu.min() < 0.7


def test_with_no_solution_the_reference_says_so():
    assert reference(with_line(LATERAL, load=[{"bus": 4, "phases": "b", "p_mw": 50}])).point.status == "no-convergence"


BAD = [
    (with_line(LATERAL, load=[LOAD | {"bus": 4}]), "load 1 needs phase a, c, which no line brings to bus 4"),
    (with_line(LATERAL, dg=[UNIT, UNIT | {"bus": 4}]), "dg 2 needs phase a, c"),
    (with_line(LATERAL, reference_bus=4), "reference bus 4 must have all three phases"),
    (tiny(line=[*LINES, LATERAL, LINE | {"from_bus": 4, "to_bus": 5}]), "stranded phase 4.a, 4.c, 5.a, 5.c"),
    (with_line(LATERAL, phases=1), "line row 3: this row has per-phase data, but the file says phases = 1"),
    ({"network": "six-bus-unbalanced", "phases": 1}, "is three-phase, but the file says phases = 1"),
    (with_line(LATERAL | {"phases": "abn"}), "column phases: it must be 'abc', 'a'"),
    (with_line(TWO | {"phases": "abc"}), "column r_matrix_ohm: phases 'abc' need a 3 by 3 matrix"),
    (with_line(TWO | {"x_matrix_ohm": [[2, 0.5], [0.4, 1]]}), "column x_matrix_ohm: the matrix must be symmetric"),
    (with_line(TWO | {"r_matrix_ohm": "1; 1 1", "x_matrix_ohm": "2; 2 2"}), "its phase impedance matrix is singular"),
    (with_line(TWO | {"r_matrix_ohm": "1; 2 1"}), "so the line would generate power"),
    (with_line(TWO | {"r_matrix_ohm": "1; x 1"}), "column r_matrix_ohm: 'x' is not a number"),
    (with_line(TWO | {"r_matrix_ohm": 1}), "a matrix is a list of rows"),
    (with_line(TWO | {"r_ohm": 1}), "give r_matrix_ohm or r_ohm, not both"),
    (with_line(LATERAL | {"open_end": "to"}), "in a three-phase case a line takes neither open_end nor g_us"),
    (with_line(ENDS | {"r_ohm": 0, "x_ohm": 0, "x0_ohm": 1}), "it is a closed switch, so r0_ohm and x0_ohm must be 0"),
    (tiny(load=[LOAD | {"phases": "a", "connection": "delta"}]), "a delta connection needs two or three phases"),
    (tiny(phases=3, q_droop_voltage="shared"), "the shared voltage model is not defined for a three-phase case"),
]


@pytest.mark.parametrize(("source", "message"), BAD, ids=[message[:50] for _, message in BAD])
def test_bad_three_phase_input_is_refused_with_its_cause(source, message):
    assert message in refusal(source)


def test_a_pandapower_net_without_zero_sequence_data_is_refused_in_three_phases():
    assert "line 5, column r0_ohm_per_km: it is blank" in refusal({"network": small_net(), "phases": 3, "dg": [UNIT]})
