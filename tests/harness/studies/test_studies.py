"""The planning studies, on small budgets. Their figures are checked by solving the designs afresh."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from droopcheck.cases import InputError, load_case, save_case
from droopcheck.harness.cli.study import app
from droopcheck.harness.comparison.measures import first_step
from droopcheck.harness.execution.workers import Workers
from droopcheck.harness.studies.confirm import Finding, confirm, refusal
from droopcheck.harness.studies.dump_load import cost_benefit as hot_water
from droopcheck.harness.studies.dump_load import model as dumping
from droopcheck.harness.studies.dump_load.deterministic import DumpLoadTask, dump_load
from droopcheck.harness.studies.dump_load.expectation import ExpectationTask, StochasticSettings
from droopcheck.harness.studies.dump_load.model import Design, Dumping, DumpSettings, States
from droopcheck.harness.studies.dump_load.robustness import robustness, wilson_interval
from droopcheck.harness.studies.dump_load.scenarios import Scenarios, load_wheel, turbine_output, wind_wheel
from droopcheck.harness.studies.dump_load.stochastic import stochastic_dump_load
from droopcheck.harness.studies.limits import Band, breaches, limits_of, violation
from droopcheck.harness.studies.runner import Runner
from droopcheck.harness.studies.settings import Choices, read_setup
from droopcheck.harness.studies.siting import model as placement
from droopcheck.harness.studies.siting.model import PlacementTask, SitingSettings
from droopcheck.harness.studies.siting.study import SCENARIOS, Budget, dg_siting
from droopcheck.references.tables import printed_figures
from droopcheck.solvers import solve
from droopcheck.solvers.batch import solve_batch
from droopcheck.solvers.optimisers.ant_colony import ant_colony
from droopcheck.solvers.optimisers.pareto import dominates

WIDE = {"min_vm_pu": 0.9, "max_vm_pu": 1.1, "min_f_pu": 0.9, "max_f_pu": 1.1, "max_i_ka": math.inf}
SMALL = {"scenarios": 200, "kept_scenarios": 3, "hourly_shape": [0.6, 0.9]}
OWN = load_case(
    {
        "name": "own",
        "f_hz": 60.0,
        "base_mva": 1.0,
        "vn_kv": 11.0,
        "line": [
            {"from_bus": "mill", "to_bus": "farm", "r_ohm": 1.0, "x_ohm": 0.8, "c_nf": 300, "max_i_ka": 0.2},
            {"from_bus": "farm", "to_bus": "town", "r_ohm": 2.0, "x_ohm": 1.0},
            {"from_bus": "town", "to_bus": "quay", "r_ohm": 1.5, "x_ohm": 1.0},
        ],
        "load": [{"bus": "town", "p_mw": 0.9, "q_mvar": 0.4}, {"bus": "farm", "p_mw": 0.5, "q_mvar": 0.2, "alpha": 1}],
        "sgen": [{"bus": "quay", "p_mw": 0.2, "q_mvar": -0.05}],
        "dg": [
            {"bus": "mill", "mp_pu": 0.02, "nq_pu": 0.05, "p0_mw": 0.6, "v0_pu": 1.01, "min_p_mw": 0.05},
            {"bus": "quay", "mp_pu": 0.04, "nq_pu": 0.05, "p0_mw": 0.1, "max_p_mw": 0.8},
        ],
    }
)


def study(*arguments):
    result = CliRunner().invoke(app, [str(x) for x in arguments], catch_exceptions=False)
    out = arguments[arguments.index("--out") + 1]
    return result.exit_code, json.loads((out / "results.json").read_text(encoding="utf-8"))


def table(results, name):
    found = next(x for section in results["sections"] for x in section["tables"] if x["name"] == name)
    return [dict(zip(found["columns"], row, strict=True)) for row in found["rows"]]


def dump_task(model):
    setup = read_setup("dump-load", DumpSettings, Choices())
    case = setup.case.with_model(model)
    return DumpLoadTask(Dumping(case, setup.settings, States.of(case)))


def uncertain(**choices):
    setup = read_setup("stochastic-dump-load", StochasticSettings, Choices(**choices))
    return Scenarios.drawn(setup.case, setup.settings, np.random.default_rng(0)), setup.settings


@pytest.fixture
def own_file(tmp_path):
    save_case(OWN, path := tmp_path / "own.toml")
    return path


def test_a_study_tells_what_was_left_out_of_a_users_case():
    case = replace(OWN, notes=("Stranded, and left out: bus 9.",))
    assert case.notes[0] in read_setup("dump-load", DumpSettings, Choices(case=case)).section().text


class TestDumpLoad:
    @pytest.mark.parametrize("entry", printed_figures("dump-load")["design"], ids=lambda entry: entry["method"])
    def test_the_printed_first_steps_are_reproduced(self, entry):
        task = dump_task(entry["model"])
        found = task.objectives(task.model.solve(Design.printed(entry)))[0]
        assert found[:2] == pytest.approx([float(x) for x in entry["figures"][:2]], abs=1e-4)

    @pytest.mark.parametrize("model", ["shared", "local"])
    def test_no_printed_design_dominates_ours(self, model):
        task = dump_task(model)
        ours = Runner().search(ant_colony, task, 5000, seed=0).outcome
        printed = [task.model.solve(Design.printed(entry)) for entry in printed_figures("dump-load")["design"]]
        assert ours.is_feasible
        assert not dominates(np.vstack([task.objectives(x) for x in printed]), ours.f[None]).any()

    @pytest.mark.parametrize("model", ["shared", "local"])
    def test_the_design_file_gives_the_reported_figures(self, model, own_file, tmp_path):
        own = ["--case", own_file] if model == "local" else []
        status, results = study("dump-load", *own, "--model", model, "--evaluations", 1000, "--out", tmp_path)
        case = load_case(tmp_path / f"design-{model}.toml")
        point = solve(case, "newton")
        assert (status, case.q_droop_voltage) == (0, model)
        expected = [*first_step(case), point.loss_mw / case.base_mva, point.loss_mvar / case.base_mva]
        assert results["designs"][model]["objectives"] == pytest.approx(expected, rel=1e-6, abs=1e-10)
        assert abs(point.vm_pu - 1).max() <= 0.05
        assert abs(point.f_hz / case.f_hz - 1) <= 0.004
        assert any("printed" in row["Design"] for row in table(results, f"designs-{model}")) == (not own)

    def test_a_fixed_output_may_rest_on_its_limit(self):
        solar = replace(OWN.dg[1], id="solar", mp_pu=math.inf, max_p_mw=0.1, min_q_mvar=0, max_q_mvar=0)
        result = dump_load(Choices(case=replace(OWN, dg=(*OWN.dg, solar))), Runner(), models=["local"], evaluations=200)
        point = solve(result.designs["design-local.toml"], "newton")
        assert (point.p_mw[2], point.q_mvar[2]) == pytest.approx((0.1, 0))

    def test_with_no_feasible_design_an_earlier_one_does_not_stay(self, own_file, tmp_path):
        arguments = "dump-load", "--case", own_file, "--model", "local", "--evaluations", 200, "--out", tmp_path
        assert study(*arguments)[0] == 0
        status, results = study(*arguments, "--set", "max_i_ka=0.001")
        assert status == 1
        assert "no feasible design" in results["headline"]
        assert "line current" in results["headline"]
        assert [path.name for path in tmp_path.glob("*.toml")] == ["own.toml"]

    def test_the_result_does_not_depend_on_the_workers(self):
        task = dump_task("local")
        with Workers(2).open() as spread:
            spread_out = Runner(spread).search(ant_colony, task, 500, seed=3).outcome
        assert np.array_equal(spread_out.front_f, Runner().search(ant_colony, task, 500, seed=3).outcome.front_f)


class TestConfirmation:
    def test_a_limit_is_judged_on_the_reference(self):
        point, flows = solve(OWN, "newton"), solve_batch(OWN, currents=True)
        assert not refusal([found := confirm(Finding("", OWN, point, limits_of(OWN, Band(**WIDE))))])
        assert found.flows.i_ka == pytest.approx(flows.i_ka, rel=1e-6)
        tight = Band(**WIDE | {"min_vm_pu": float(point.vm_pu.min()) + 1e-7})
        assert "lowest voltage" in confirm(Finding("", OWN, point, limits_of(OWN, tight))).problem

    @pytest.mark.parametrize("by_reference", [True, False])
    @pytest.mark.parametrize("slip", [1e-5, math.nan])
    def test_a_wrong_point_is_refused(self, by_reference, mistake):
        point = solve(OWN, "newton")
        assert confirm(Finding("", OWN, replace(point, vm_pu=point.vm_pu + mistake), (), by_reference)).problem

    def test_the_certificate_alone_confirms_no_design(self):
        assert refusal([confirm(Finding("", OWN, solve(OWN, "newton"), by_reference=False))])
        assert refusal([])

    def test_a_failed_load_flow_is_infeasible(self):
        flows, limits = (
            solve_batch(OWN, load_p_mw=[[0.9, 0.5], [900, 0.5]], currents=True),
            limits_of(OWN, Band(**WIDE)),
        )
        assert np.array_equal(violation(limits, flows, candidates=2), [0, np.nan], equal_nan=True)
        assert np.isnan(violation(limits, flows, candidates=1))
        assert breaches(limits, flows) == ["a load flow has no solution"]

    @pytest.mark.parametrize(
        "run",
        [
            lambda: dump_load(Choices(case=OWN), Runner(), models=["local"], evaluations=200),
            lambda: stochastic_dump_load(Choices(case=OWN, settings=SMALL), Runner(), evaluations=200),
            lambda: dg_siting(Choices(case=OWN, settings={"load_levels": [1]}), Runner(), budget=Budget(200, 20, 1)),
        ],
        ids=["dump-load", "stochastic", "siting"],
    )
    def test_a_faulty_batch_solver_yields_no_design(self, run, monkeypatch):
        def flattering(*arguments, **options):
            flows = solve_batch(*arguments, **options)
            return replace(flows, loss_mw=0.9 * flows.loss_mw)

        for module in (dumping, placement):
            monkeypatch.setattr(module, "solve_batch", flattering)
        result = run()
        assert not result.document["ok"]
        assert not result.designs
        assert "not confirmed" in result.document["headline"]


class TestScenarios:
    def test_the_wheels_follow_their_distributions(self):
        _, settings = uncertain(settings=SMALL)
        wind, load = wind_wheel(settings), load_wheel(settings)
        speed = stats.rv_discrete(values=(np.arange(30), wind.probability))
        assert (speed.mean() + 0.5, speed.std()) == pytest.approx((10.5473, 3.7282), rel=0.01)
        assert load.value == pytest.approx(np.linspace(0.65, 1.35, 15))
        assert load.probability[7] == pytest.approx(2 * stats.norm.cdf(0.25) - 1, rel=1e-3)
        assert turbine_output(np.array([4.4, 7.5, 10.5, 21.9, 22]), settings) == pytest.approx([0, 0.5, 1, 1, 0])

    def test_the_most_probable_are_kept_even_where_the_product_underflows(self):
        drawn, settings = uncertain(system="118", settings={"scenarios": 300})
        many = Scenarios.drawn(replace(drawn.case, load=drawn.case.load * 3), settings, np.random.default_rng(0))
        kept = many.reduced()
        assert np.exp(kept.log_probability).max() == 0
        assert kept.log_probability == pytest.approx(np.sort(many.log_probability)[::-1][:20])
        assert kept.weights.sum() == pytest.approx(1)

    def test_a_repeated_scenario_is_kept_once(self):
        drawn, _ = uncertain(case=OWN, settings=SMALL)
        assert len(drawn[np.array([0, 1, 0, 1])].reduced()) == 2


class TestStochastic:
    def test_the_expected_objectives_follow_the_papers_equations(self):
        drawn, settings = uncertain(settings=SMALL)
        task, design = ExpectationTask.over(drawn.reduced(), settings), Design(30, 1.2, 0.4, 0.0014)
        hourly = np.zeros((2, 4))
        for state, (hour, scenario) in enumerate(np.ndindex(2, 3)):
            point = solve(case := task.model.case_of(design, state), "newton")
            p, q = point.p_mw.sum(), point.q_mvar.sum()
            running = (20.5 / 0.37 + 3 + 0.2016 * 40.7) * p
            cost = running + 0.3 * running * q / p + 100 * abs(point.f_hz - 50)
            terms = cost, abs(point.vm_pu - 1).max(), first_step(case)[1], 1000 * point.loss_mw
            hourly[hour] += task.weights[scenario] * np.array(terms)
        expected = hourly[:, 0].sum(), hourly[:, 1].max(), hourly[:, 2].max(), hourly[:, 3].sum()
        assert task.objectives(task.model.solve(design))[0] == pytest.approx(expected, rel=1e-6)
        assert case.dg[0].nq_pu == pytest.approx(10 * case.dg[0].mp_pu)

    def test_the_trial_counts_the_scenarios_that_break_a_limit(self):
        drawn, settings = uncertain(case=OWN, settings=SMALL | {"scenarios": 30})
        design = Design("town", 0.3, 0.1, 0.002)
        model = Dumping(OWN, settings, drawn.states())
        lowest = np.reshape([solve(model.case_of(design, k), "newton").vm_pu.min() for k in range(60)], (2, 30))
        band = settings.model_copy(update={"min_vm_pu": float(np.median(lowest[1]))})
        trial = robustness(design, drawn, band)
        assert np.array_equal(trial.broken["lowest voltage"], lowest < band.min_vm_pu)
        assert trial.count == 15

    @pytest.mark.parametrize("count", [0, 7, 50])
    def test_the_interval_is_wilsons(self, count):
        expected = stats.binomtest(count, 50).proportion_ci(method="wilson")
        assert wilson_interval(count, 50) == pytest.approx(tuple(expected), abs=1e-4)

    def test_the_whole_study(self, own_file, tmp_path):
        (settings := tmp_path / "settings.toml").write_text("\n".join(f"{k} = {v}" for k, v in SMALL.items()))
        options = "--case", own_file, "--settings", settings, "--evaluations", 300, "--compare-seeds", 2, "--jobs", 1
        status, results = study("stochastic-dump-load", *options, "--out", tmp_path / "out")
        assert status == 0
        runs = table(results, "method-runs")
        assert [row["Evaluations"] for row in runs] == [300] * 8
        assert all(0 < row["Hypervolume"] < 1 for row in runs)
        states = table(results, "states")
        cost = sum(row["Weight"] * row["TMC (USD)"] for row in states)
        assert results["design"]["objectives"][0] == pytest.approx(cost)
        point = solve(load_case(tmp_path / "out" / "design.toml"), "newton")
        assert (point.f_hz, 1000 * point.loss_mw) == pytest.approx((states[0]["f (Hz)"], states[0]["TEL (kWh)"]))

        options = "--case", tmp_path / "out" / "design.toml", "--system", 69
        _, priced = study("cost-benefit", *options, "--out", tmp_path / "costs")
        storage = 8 * 658.61 * results["design"]["p_pu"] * OWN.base_mva
        assert priced["costs"]["69"]["li_ion_storage_usd_per_day"] == pytest.approx(storage)
        with pytest.raises(InputError, match="choose another --out"):
            study("cost-benefit", *options, "--out", tmp_path / "out")


class TestCostBenefit:
    def test_table_7_is_reproduced(self):
        results = hot_water.cost_benefit(Choices()).document
        assert results["ok"]
        for system, found in results["costs"].items():
            printed = {name: float(text) for name, text in printed_figures("cost-benefit")[system].items()}
            assert found == pytest.approx(printed, rel=2e-4)

    def test_a_gap_from_table_7_fails(self, monkeypatch):
        monkeypatch.setattr(hot_water, "DAYS_IN_A_YEAR", 365)
        assert not hot_water.cost_benefit(Choices()).document["ok"]

    def test_a_dump_load_past_the_demand_sells_nothing_back(self):
        results = hot_water.cost_benefit(Choices(settings={"dump_load_mw": 2, "water_m3_per_day": 1})).document
        assert results["costs"]["own"]["dump_usd_per_day"] == pytest.approx(2 * 8 * 33.42)


class TestSiting:
    def test_scenario_4_beats_the_printed_loss_within_all_limits(self, tmp_path):
        options = "--algorithm", "de", "--evaluations", 6000, "--runs", 2, "--jobs", 1
        status, results = study("dg-siting", *options, "--out", tmp_path)
        cases = [load_case(tmp_path / f"design-{level}.toml") for level in (40, 60, 80, 100)]
        points = [solve(case, "newton") for case in cases]
        assert status == 0
        assert results["design"]["f1_kw"] == pytest.approx(1000 * sum(point.loss_mw for point in points))
        assert results["design"]["f1_kw"] < float(printed_figures("dg-siting")["4"]["hb"]["figures"][0])
        assert len(set(results["design"]["sites"])) == 5
        for level, case, point in zip((0.4, 0.6, 0.8, 1), cases, points, strict=True):
            assert sum(load.p_mw for load in case.load) == pytest.approx(3.715 * level)
            assert [unit.bus for unit in case.dg] == results["design"]["sites"]
            assert all(1 <= unit.v0_pu <= 1.02 for unit in case.dg)
            assert 49.5 <= point.f_hz <= 50
            assert abs(point.vm_pu - 1).max() <= 0.05
            assert (1000 * point.p_mw <= np.array([950, 875, 800, 775, 700]) + 1e-6).all()
            assert (1000 * point.q_mvar <= np.array([520, 515, 510, 505, 490]) + 1e-6).all()

    @pytest.mark.parametrize(("number", "dimensions"), [(1, 10), (2, 15), (3, 15), (4, 20)])
    def test_a_scenario_moves_only_what_the_paper_lets_it(self, number, dimensions):
        setup = read_setup("dg-siting", SitingSettings, Choices())
        task = PlacementTask(setup.case.scaled(0.4), setup.settings, *SCENARIOS[number])
        x = task.problem(evaluate=None).sample(1, np.random.default_rng(0))[0]
        case, point = task.design(x)
        assert len(x) == dimensions
        assert ([unit.bus for unit in case.dg] != [1, 6, 13, 25, 33]) == (number in (3, 4))
        assert any(unit.v0_pu != 1 for unit in case.dg) == (number in (2, 4))
        assert point.q_mvar == pytest.approx(solve(case, "newton").q_mvar, abs=1e-7)

    def test_more_load_than_the_units_can_give_has_no_design(self):
        result = dg_siting(Choices(settings={"load_levels": [0.5, 1.2]}), Runner(), budget=Budget(100, 20, 1))
        assert (result.document["ok"], result.designs) == (False, {})
        assert "at 120 % load, no feasible design" in result.document["headline"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("dump-load --set max_vm=1.1", "unknown setting 'max_vm'; did you mean 'max_vm_pu'"),
        ("dump-load --set min_vm_pu=1.2", "min_vm_pu = 1.2 is above max_vm_pu = 1.05"),
        ("dump-load --set min_gain_pu=0", "setting min_gain_pu: .*greater than 0"),
        ("dump-load --set max_f_pu=nan", "setting max_f_pu"),
        ("dump-load --set max_f_pu=true", "setting max_f_pu"),
        ("dump-load --set max_f_pu", "write NAME="),
        ("dump-load --settings absent.toml", "absent.toml: cannot be read"),
        ("dump-load --case six-bus-unbalanced", "three-phase"),
        ("stochastic-dump-load --case six-bus --jobs 1", "impedance_load"),
        ("stochastic-dump-load --case kumar-69 --system 69 --jobs 1", "not both"),
        ("stochastic-dump-load --set scenarios=5 --jobs 1", "kept_scenarios = 20 is more than scenarios = 5"),
        ("stochastic-dump-load --set rated_m_s=3 --jobs 1", "wind speeds must rise"),
        ("cost-benefit --case kumar-69", "no load has the id 'dump load'"),
        ("cost-benefit --set inlet_c=70", "must be above inlet_c"),
        ("dg-siting --set load_levels=[1,1] --jobs 1", "same level twice"),
    ],
)
def test_bad_input_is_named(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        study(*arguments.split(), "--out", tmp_path)
