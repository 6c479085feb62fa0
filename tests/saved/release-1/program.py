"""A user's program, written against release 1, that uses every public name, attribute and keyword.

Each part writes its files to the current folder. `expect` compares with what release 1 gave, in values.json.
"""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from droopcheck.cases import (
    Case,
    InputError,
    OperatingPoint,
    PerUnit,
    Unsupported,
    list_cases,
    load_case,
    not_converged,
    save_case,
)
from droopcheck.harness import Judgement, Tolerances, Validation, check, parametrize_checks, validate
from droopcheck.references import Reference, reference, to_pandapower, write_results
from droopcheck.reports import print_report, write_report
from droopcheck.solvers import BatchResult, Solver, get_solver, list_solvers, solve, solve_batch, solver

HERE = Path(__file__).parent
SAVED = json.loads((HERE / "values.json").read_text(encoding="utf-8"))

# One of every kind of row.
TRAFO = {"sn_mva": 1, "vn_hv_kv": 10, "vn_lv_kv": 0.4, "vk_percent": 6, "vkr_percent": 1, "pfe_kw": 1, "i0_percent": 1}
MICROGRID = {
    "name": "mine",
    "f_hz": 50,
    "base_mva": 2,
    "reference_bus": 1,
    "bus": [{"id": 1, "vn_kv": 10}, {"id": 2, "vn_kv": 10}, {"id": 3, "vn_kv": 0.4}],
    "line": [{"from_bus": 1, "to_bus": 2, "r_ohm": 0.5, "x_ohm": 0.8, "c_nf": 200}],
    "trafo": [{"hv_bus": 2, "lv_bus": 3, "tap_side": "hv", "tap_pos": 1, "tap_step_percent": 2.5, **TRAFO}],
    "load": [{"bus": 3, "p_mw": 0.4, "q_mvar": 0.15, "alpha": 1.2, "beta": 1.6, "kpf": 1, "kqf": -1}],
    "impedance_load": [{"bus": 2, "r_ohm": 500, "x_ohm": 100}],
    "sgen": [{"bus": 3, "p_mw": 0.1, "q_mvar": 0.01}],
    "shunt": [{"bus": 2, "q_mvar": -0.05}],
    "dg": [
        {"bus": 1, "mp_pu": 0.02, "nq_pu": 0.05, "max_p_mw": 0.9},
        {"bus": 2, "mp_pu": 0.03, "nq_pu": 0.04, "p0_mw": 0.1, "v0_pu": 1.01, "x_ohm": 0.5},
    ],
}
DEVICE = "id bus phases connection legs"
CASE_COLUMNS = {
    "bus": "id vn_kv",
    "line": """id from_bus to_bus r_ohm x_ohm c_nf g_us max_i_ka open_end phases r0_ohm x0_ohm c0_nf r_matrix_ohm
        x_matrix_ohm c_matrix_nf ends is_switch""",
    "trafo": """id hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent shift_degree tap_side
        tap_pos tap_neutral tap_min tap_max tap_step_percent tap_step_degree tap_changer_type parallel open_end ends""",
    "load": f"""{DEVICE} p_mw q_mvar alpha beta kpf kqf const_z_p_percent const_i_p_percent const_z_q_percent
        const_i_q_percent is_constant_power is_constant_impedance""",
    "impedance_load": f"{DEVICE} r_ohm x_ohm",
    "sgen": f"{DEVICE} p_mw q_mvar",
    "shunt": f"{DEVICE} p_mw q_mvar",
    "dg": """id bus mp_pu nq_pu law p0_mw q0_mvar v0_pu f0_hz min_p_mw max_p_mw min_q_mvar max_q_mvar r_ohm x_ohm
        is_coupled""",
}
PER_UNIT_COLUMNS = {
    "branch": "from_node to_node r x ratio shift line tap",
    "shunt": "node g b_capacitive b_inductive is_loss",
    "impedance_load": "node r x",
    "load": "node p q zp ip alpha kpf zq iq beta kqf is_constant",
    "sgen": "node p q",
    "dg": "node sense_node law mp nq p0 q0 v0 w0 p_min p_max q_min q_max weights",
}
POINT = "status converged message f_hz terminals vm_pu va_degree voltage dg_bus dg_id p_mw q_mvar loss_mw loss_mvar"
ROW = "check quantity element unit value reference tolerance note expects_mismatch slack error share outcome offends"


def flat(value):
    """The numbers and texts in a value, as one list that JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        return flat(value.tolist())
    if isinstance(value, list | tuple):
        return [item for part in value for item in flat(part)]
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, float) and not np.isfinite(value):
        return [str(value)]
    return [value]


def expect(name, value):
    saved = [pytest.approx(x, rel=1e-6, abs=1e-8) if isinstance(x, float) else x for x in SAVED[name]]
    found = flat(value)
    assert found == saved, f"{name} is {found}, but was {SAVED[name]}"


def expect_attributes(name, thing, attributes):
    for attribute in attributes.split():
        expect(f"{name}.{attribute}", getattr(thing, attribute))


def expect_keys(name, keys):
    """A later release may add keys or columns, but takes none away."""
    assert set(SAVED[name]) <= set(keys), name


def use_cases():
    case = load_case(source=MICROGRID)
    assert isinstance(case, Case)
    assert "six-bus" in list_cases()
    expect_attributes("case", case, "name f_hz base_mva reference_bus q_droop_voltage phases title source")
    expect_attributes("case", case, "assumptions fitted notes terminals total_load_mva fingerprint")
    assert case.vn_kv == {1: 10, 2: 10, 3: 0.4}
    for table, columns in CASE_COLUMNS.items():
        expect_attributes(f"case.{table}", getattr(case, table)[-1], columns)
    expect("phase_matrices", load_case("six-bus-unbalanced").line[0].phase_matrices())
    expect("windings", case.trafo[0].windings())

    assert case.with_model(model="shared").q_droop_voltage == "shared"
    assert case.with_rows(table="dg", max_q_mvar=0.6).dg[1].max_q_mvar == 0.6
    assert case.with_rows("load", p_mw=lambda row: 2 * row.p_mw).load[0].p_mw == 0.8
    assert case.without_limits().dg[0].max_p_mw == np.inf
    assert case.rebased(base_mva=4).dg[0].mp_pu == 0.04
    assert case.scaled(load_scale=2).load[0].p_mw == 0.8
    assert dataclasses.replace(case, name="other").fingerprint == case.fingerprint
    assert Case(name="bare", f_hz=50, base_mva=2, reference_bus=1, bus=case.bus, dg=case.dg).line == ()

    save_case(case=case, path="mine.toml")
    assert load_case("mine.toml") == case
    with pytest.raises(InputError) as raised:
        load_case("no-such-case")
    assert isinstance(raised.value, ValueError)
    assert "no-such-case" in raised.value.problems[0]
    assert InputError("one", "two").problems == ("one", "two")


def use_per_unit():
    case = load_case(MICROGRID)
    pu = case.per_unit()
    assert isinstance(pu, PerUnit)
    assert pu.case == case
    expect_attributes("pu", pu, "n_node reference_node bus_node v_start")
    for table, columns in PER_UNIT_COLUMNS.items():
        expect_attributes(f"pu.{table}", getattr(pu, table), columns)

    w = 0.99
    vm = np.linspace(1, 0.96, pu.n_node)
    v = vm * np.exp(1j * (vm - 1))
    output = pu.dg.power(vm=vm[pu.dg.sense_node], w=w)
    expect("dg.power", output)
    expect("dg.wish", pu.dg.wish(vm=vm[pu.dg.sense_node], w=w))
    expect("load.power", pu.load.power(vm=vm[pu.load.node], w=w))
    expect("load.slopes", pu.load.slopes(vm=vm[pu.load.node], w=w))
    expect("shunt.admittance", pu.shunt.admittance(w=w))
    expect("shunt.slope", pu.shunt.slope(w=w))
    expect("impedance_load.admittance", pu.impedance_load.admittance(w=w))
    expect("impedance_load.slope", pu.impedance_load.slope(w=w))
    expect("at_nodes", pu.at_nodes(node=pu.dg.node, values=output))
    expect("shunt_admittance", pu.shunt_admittance(w=w))
    expect("admittance", pu.admittance(w=w).toarray())
    expect("demand", pu.demand(vm=vm, w=w))
    expect("branch_current", pu.branch_current(v=v, w=w))
    point = pu.operating_point(v=v, w=w, s=output, residuals=[0.1, 1e-9])
    expect_attributes("operating_point", point, f"{POINT} iterations residuals")
    with pytest.raises(Unsupported):
        load_case("six-bus-unbalanced").per_unit()


def use_points():
    point = solve(case=MICROGRID, solver="newton", tolerance=1e-10)
    expect_attributes("point", point, POINT)
    expect("point.bus", point.bus.loc[3, ["vm_pu", "va_degree"]].to_numpy())
    expect("point.dg", point.dg[["bus", "p_mw", "q_mvar"]].to_numpy())
    expect_keys("point.to_dict", point.to_dict())
    expect_attributes("point", OperatingPoint.from_dict(data=point.to_dict(), place="mine"), POINT)
    keywords = """status iterations residuals message f_hz terminals vm_pu va_degree dg_bus dg_id p_mw q_mvar loss_mw
        loss_mvar"""
    rebuilt = OperatingPoint(**{name: getattr(point, name) for name in keywords.split()})
    assert rebuilt.to_dict() == point.to_dict()
    failed = not_converged(message="gave up", residuals=[1, 2])
    expect_attributes("not_converged", failed, "status converged message iterations residuals f_hz")


def use_solvers():
    @solver(name="mine", lacks=["three-phase"], model="shared", accuracy=10)
    def mine(case, decline: bool = False):
        """Hands the case to newton."""
        if decline:
            raise Unsupported("not today")
        return solve(case).to_dict()

    case = load_case("six-bus")
    assert isinstance(mine, Solver)
    expect_attributes("solver", mine, "name model accuracy summary prepare")
    assert mine.lacks == {"three-phase"}
    assert list(mine.parameters) == ["decline"]
    assert mine.using(decline=True).options == {"decline": True}
    expect("solver.call", mine(case).vm_pu)
    expect_attributes("declined", mine(case=case, decline=True), "status message")
    assert mine(load_case("six-bus-unbalanced")).status == "unsupported"
    built = Solver(
        name="built", function=mine.function, lacks=frozenset(), model=None, accuracy=1, options={}, prepare=None
    )
    assert built(case).converged
    expect_keys("list_solvers", list_solvers())
    assert get_solver(given="abfs,tolerance=1e-9").options == {"tolerance": 1e-9}
    assert get_solver(f"{HERE / 'my_solver.py'}:solve").lacks == {"three-phase", "zero-gains"}


def use_batches():
    batch = solve_batch(
        case=MICROGRID,
        load_p_mw=[[0.4], [0.5], [np.nan]],
        load_q_mvar=[[0.1]],
        sgen_p_mw=[[0.05]],
        sgen_q_mvar=[[0.0]],
        mp_pu=[[0.02, 0.04]],
        nq_pu=[[0.05, 0.03]],
        p0_mw=[[0.1, 0.0]],
        q0_mvar=[[0.0, 0.02]],
        v0_pu=[[1.0, 1.02]],
        f0_hz=[[50.0, 50.1]],
        currents=True,
        threads=1,
        tolerance=1e-10,
        max_iterations=30,
    )
    assert isinstance(batch, BatchResult)
    expect_attributes("batch", batch, "converged f_hz loss_mw loss_mvar vm_pu va_degree p_mw q_mvar i_ka")
    assert 0 < batch.iterations[0] <= 30


def use_judgements():
    tolerances = Tolerances(vm_pu=2e-6, va_degree=2e-4, f_pu=3e-6, p=2e-5, q=3e-5, loss=4e-5)
    case = load_case("six-bus")
    expect_attributes("tolerances", Tolerances(), "vm_pu va_degree f_pu p q loss")
    limits = tolerances.limits(case=case, accuracy=2)
    expect("limits", [limits[name] for name in ("vm_pu", "va_degree", "f_hz", "p_mw", "q_mvar", "loss_mw")])

    point = solve(case)
    good = check(case=case, result=point, tolerances=tolerances, rounded=False, partial=False, tables=[])
    assert isinstance(good, Judgement)
    assert good
    assert good.offending == []
    assert good.worst_share < 1
    expect_attributes("good", good, "verdict message causes advice notes not_checked")
    expect("good.point", good.point.vm_pu)
    Path("point.json").write_text(json.dumps(point.to_dict()), encoding="utf-8")
    assert check(case, "point.json")
    assert not Judgement(verdict="fail", point=point)

    bad = check(case, solve(case.with_model("shared")).to_dict())
    assert not bad
    assert bad.message
    assert bad.advice[0]
    expect_attributes("bad", bad, "verdict causes worst_share")
    worst = next(row for row in bad.offending if row.check == "pandapower")
    assert worst in bad.rows
    expect_attributes("row", worst, ROW)
    expect_keys("row.to_dict", worst.to_dict())
    expect_keys("judgement.to_dict", bad.to_dict())
    expect_keys("judgement.table", bad.table.columns)
    assert len(bad.table) == len(bad.rows)


def use_validations():
    def my_solver(case):
        return solve(case, "mnr")

    progress = []
    run = validate(
        solvers=["newton", my_solver],
        cases=["six-bus"],
        tolerances=Tolerances(),
        baseline=None,
        write_baseline="baseline.json",
        tables=[],
        seeds=1,
        timeout=120,
        jobs=1,
        scheduler=None,
        progress=lambda done, total: progress.append(done / total),
    )
    assert isinstance(run, Validation)
    assert run
    assert run.ok is True
    assert progress[-1] == 1
    assert run.verdicts.loc["six-bus", "my_solver"] == "pass"
    assert list(run.cells.solver) == ["newton", "my_solver"]
    assert "pass" in set(run.rows.outcome)
    assert run.changes.empty
    for table in ("cells", "rows", "changes"):
        expect_keys(f"run.{table}", getattr(run, table).columns)

    assert type(run.results) is dict
    results = json.loads(json.dumps(run.results))
    expect_keys("results", results)
    expect_keys("results.cell", run.results["cells"][0])
    assert run.results["cells"][0]["verdict"] == "pass"
    assert Validation(results=results).ok
    run.write(out="report", figures="svg")
    assert list(Path("report").rglob("*.svg"))

    fewer = validate("newton", "six-bus", baseline="baseline.json")
    assert list(fewer.changes.change) == ["missing"]


def use_reports():
    results = json.loads((HERE / "report" / "results.json").read_text(encoding="utf-8"))
    write_report(results=results, out="again", figures=None, files={"note.txt": "mine"}, jobs=1, progress=None)
    assert Path("again/note.txt").read_text(encoding="utf-8") == "mine"
    assert "six-bus" in Path("again/index.html").read_text(encoding="utf-8")
    print_report(results=results)


def use_pytest_checks():
    mark = parametrize_checks(
        solver="newton",
        cases=["six-bus"],
        expected_failures={"six-bus-rebased": "a reason"},
        tolerances=Tolerances(),
        timeout=120,
    )
    argument, parameters = mark.args
    assert argument == "check"
    tests = {parameter.id: parameter for parameter in parameters}
    expect_keys("checks", tests)
    assert tests["six-bus-rebased"].marks[0].kwargs["strict"]
    tests["six-bus-accurate"].values[0]()


def use_references():
    stored = reference(case="six-bus", live=False)
    assert isinstance(stored, Reference)
    expect_attributes("reference", stored, "tool is_stored")
    expect("reference.point", stored.point.vm_pu)
    assert Reference(point=stored.point, tool="mine", version=stored.version, is_stored=False).version[0].isdigit()


def use_pandapower():
    live = reference("six-bus", live=True)
    assert not live.is_stored
    net = to_pandapower(case="six-bus", point=live.point)
    expect("net.vm_pu", net.res_bus.vm_pu.to_numpy())

    import pandapower

    net = pandapower.create_empty_network(f_hz=50)
    pandapower.create_buses(net, 2, vn_kv=10)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_line_from_parameters(net, 0, 1, 1, 0.5, 0.8, 0, 1)
    pandapower.create_load(net, 1, p_mw=0.4, q_mvar=0.1)
    case = load_case({"network": net, "base_mva": 1, "dg": [{"bus": 0, "mp_pu": 0.02, "nq_pu": 0.05}]})
    write_results(net=net, case=case, point=solve(case))
    expect("res_bus", net.res_bus.vm_pu.to_numpy())
    expect("res_dg", net.res_dg.p_mw.to_numpy())
    expect("res_f_hz", net.res_f_hz)
