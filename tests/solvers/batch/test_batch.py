"""``solve_batch`` and ``fast``, against ``newton`` and against closed forms."""

import gc
import math
import os
import subprocess
import sys
import threading
import tracemalloc
import weakref
from dataclasses import fields, replace

import numpy as np
import pytest

from droopcheck.cases import InputError, Unsupported, list_cases, load_case
from droopcheck.solvers import solve, solve_batch
from droopcheck.solvers.batch.ordering import minimum_degree
from droopcheck.solvers.batch.plan import plan_for
from droopcheck.solvers.batch.result import Tables

from support.networks import (
    LINE,
    LINES,
    LOAD,
    TRAFO,
    UNIT,
    gap,
    grid,
    offences,
    random_case,
    solved,
    tightly_limited,
    tiny,
)

BALANCED = [name for name in list_cases() if load_case(name).phases == 1]
TWO_UNITS = [UNIT, UNIT | {"bus": 3}]
INF = math.inf


def assert_agrees(source, within=1e-8):
    case = load_case(source)
    point = solve(case, "fast")
    assert gap(case, point, solved(case)) < within
    assert not offences(case, point)
    return point


def assert_row_is(result, k, case):
    point, load = solved(case), case.total_load_mva
    assert result.converged[k]
    assert abs(result.vm_pu[k] * np.exp(1j * np.radians(result.va_degree[k])) - point.voltage).max() < 1e-8
    assert result.f_hz[k] == pytest.approx(point.f_hz, rel=1e-8)
    for name in ("p_mw", "q_mvar", "loss_mw", "loss_mvar"):
        assert getattr(result, name)[k] == pytest.approx(getattr(point, name), abs=1e-8 * load)


def assert_identical(a, b, rows=slice(None)):
    for field in fields(a):
        if getattr(a, field.name) is not None:
            np.testing.assert_array_equal(getattr(a, field.name)[rows], getattr(b, field.name), field.name)


def random_loads(case, count):
    return np.random.default_rng(0).uniform(0.5, 1.2, (count, len(case.load))) * [x.p_mw for x in case.load]


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-P", "-c", code], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


class TestTheModel:
    @pytest.mark.parametrize("name", BALANCED)
    def test_built_in_case(self, name):
        assert assert_agrees(name).iterations <= 5  # a wrong derivative would cost the quadratic rate

    @pytest.mark.parametrize("seed", range(100))
    def test_random_case(self, seed):
        case = load_case(random_case(seed))
        if solve(case).converged:
            assert assert_agrees(case).iterations <= 10
        else:
            assert not solve(case, "fast").converged

    @pytest.mark.parametrize("shift", [30, 90, 150, 180, -150, 270])
    def test_transformer_shift_in_every_quadrant(self, shift):
        buses = [{"id": 4, "vn_kv": 0.4}, *({"id": k} for k in (1, 2, 3))]
        trafo = TRAFO | {"shift_degree": shift, "pfe_kw": 1, "i0_percent": 0.5}
        assert_agrees(tiny(bus=buses, trafo=[trafo], load=[{"bus": 4, "p_mw": 0.3, "q_mvar": 0.1}]))

    @pytest.mark.parametrize(
        "changes",
        [
            pytest.param({"line": None, "bus": [{"id": 1}], "load": [LOAD | {"bus": 1}]}, id="one bus"),
            pytest.param({"load": None}, id="no load"),
            pytest.param({"line": [*LINES, LINE, LINE | {"from_bus": 2, "to_bus": 1}]}, id="parallel lines"),
            pytest.param({"line": [LINE | {"r_ohm": 1e-7, "x_ohm": 1e-7}, LINES[1]]}, id="tiny impedance"),
            pytest.param({"dg": [x | {"mp_pu": 1e-7, "nq_pu": 1e-6} for x in TWO_UNITS]}, id="tiny gains"),
            pytest.param({"dg": [grid(3), UNIT | {"mp_pu": 1e-7, "nq_pu": 0}]}, id="zero beside tiny gains"),
            pytest.param({"dg": [UNIT | {"v0_pu": 0.6}], "load": [LOAD | {"alpha": 1.5, "beta": 3.4}]}, id="0.6 pu"),
            pytest.param({"dg": [UNIT | {"v0_pu": 0.8}], "load": [LOAD | {"alpha": -1, "beta": 12}]}, id="exponents"),
        ],
    )
    def test_awkward_case(self, changes):
        assert_agrees(tiny(**changes))

    def test_every_pair_of_buses_joined(self):
        assert_agrees(tiny(line=[LINE | {"from_bus": a, "to_bus": b} for a in range(1, 8) for b in range(1, a)]))

    def test_a_unit_at_its_minimum_is_freed_when_the_other_runs_out(self):
        units = [UNIT | {"mp_pu": 0.001, "max_p_mw": 0.3}, UNIT | {"bus": 3, "mp_pu": 0.1, "min_p_mw": 0.1}]
        p_mw = assert_agrees(tiny(dg=units)).p_mw
        assert p_mw[0] == 0.3 and p_mw[1] > 0.3

    def test_every_unit_at_its_limit_with_the_load_giving_way(self):
        point = assert_agrees(tiny(dg=[UNIT | {"max_p_mw": 0.55}], load=[LOAD | {"kpf": 3}]))
        assert point.p_mw[0] == 0.55 and point.f_hz < 49

    def test_the_upper_solution_is_followed_to_the_nose_and_none_is_claimed_past_it(self):
        case = tiny(line=[LINE | {"r_ohm": 0, "x_ohm": 10}], load=[{"bus": 2}], dg=[grid(1)])
        p = np.concatenate([np.linspace(0, 4.999, 200), np.linspace(5.001, 50, 200)])  # the nose is at V²/2X = 5 MW
        result = solve_batch(case, load_p_mw=p[:, None])
        assert (result.converged == (p < 5)).all()
        assert result.vm_pu[:200, 1] == pytest.approx(np.sqrt(0.5 + np.sqrt(0.25 - (p[:200] / 10) ** 2)), abs=1e-8)

    def test_currents(self):
        spur = {"from_bus": 4, "to_bus": 5, "r_ohm": 1, "x_ohm": 1, "c_nf": 3000}
        switch, open_line = {"from_bus": 3, "to_bus": 4, "r_ohm": 0, "x_ohm": 0}, spur | {"to_bus": 1, "open_end": "to"}
        case = load_case(tiny(line=[LINES[0] | {"c_nf": 2000, "g_us": 50}, LINES[1], switch, spur, open_line]))
        i_ka, point = solve_batch(case, currents=True).i_ka[0], solved(case)
        v, w = dict(zip(case.vn_kv, point.voltage * 10 / math.sqrt(3), strict=True)), point.f_hz / 50

        def at_worse_end(line, a, b):
            series = (a - b) / complex(line.r_ohm, line.x_ohm * w)
            half = complex(line.g_us * 1e-6, math.tau * point.f_hz * line.c_nf * 1e-9) / 2
            return max(abs(series + half * a), abs(series - half * b))

        expected = [math.nan if x.is_switch else at_worse_end(x, v[x.from_bus], v[x.to_bus]) for x in case.line[:4]]
        assert i_ka == pytest.approx([*expected, expected[3]], rel=1e-7, nan_ok=True)
        assert solve_batch(case).i_ka is None

    def test_an_impedance_lost_in_rounding_is_declined(self):
        point = solve(tiny(line=[LINE | {"r_ohm": 1e-15, "x_ohm": 0}, LINES[1]], dg=TWO_UNITS), "fast")
        assert point.status == "unsupported" and "make it 0" in point.message

    def test_three_phases_are_declined(self):
        assert solve("six-bus-unbalanced", "fast").status == "unsupported"
        with pytest.raises(Unsupported, match="three-phase"):
            solve_batch("six-bus-unbalanced")


class TestUnits:
    @pytest.mark.parametrize(
        "changes",
        [
            {"xv_ohm": 4},
            {"rv_ohm": 3, "xv_ohm": -1},
            {"xv_ohm": 4, "nq_pu": 0},
            {"xv_ohm": 4, "max_q_mvar": 0.05},
            {"rv_ohm": 2, "xv_ohm": 4, "law": "complex"},
            {"sense_bus": 2},
            {"sense_bus": 2, "nq_pu": 0},
        ],
        ids=str,
    )
    def test_virtual_impedance_and_sensed_bus(self, changes):
        assert assert_agrees(tiny(dg=[UNIT | changes, TWO_UNITS[1]])).iterations <= 6

    def test_the_law_reads_the_voltage_behind_the_virtual_impedance(self):
        result = solve_batch(tiny(dg=[UNIT | {"rv_ohm": 3, "xv_ohm": 5}]), load_p_mw=[[0.2], [0.9]])
        u = result.vm_pu[:, 0]
        current = (result.p_mw[:, 0] - 1j * result.q_mvar[:, 0]) / u
        assert abs(u + (0.03 + 0.05j) * current) == pytest.approx(1 - 0.05 * result.q_mvar[:, 0], abs=1e-9)


class TestFarRoots:
    def test_a_root_at_a_collapsed_frequency_is_refused(self):
        case = tiny(dg=[UNIT | {"mp_pu": 1.0}])  # f = 1 − P, and P is over 0.6 pu
        assert "no operating point" in solve(case, "fast").message
        assert solve_batch(case, load_p_mw=[[0.6], [0.3]]).converged.tolist() == [False, True]

    @pytest.mark.parametrize(("source", "seed"), [(random_case, 194), (tightly_limited, 20), (tightly_limited, 24)])
    def test_under_extreme_gains_a_root_is_newtons_or_none(self, source, seed):
        # On these, the iteration also reaches roots at 1.4 to 1.9 pu of voltage or frequency.
        case = load_case(source(seed))
        mp, nq = 10 ** np.random.default_rng(seed).uniform(-4, 3, (2, 1000, len(case.dg)))
        result = solve_batch(case, mp_pu=mp, nq_pu=nq)
        rows = np.flatnonzero(result.converged)
        assert len(rows) > 5
        for k in rows[np.argsort(-result.iterations[rows])][:5]:
            units = [replace(x, mp_pu=a, nq_pu=b) for x, a, b in zip(case.dg, mp[k], nq[k], strict=True)]
            assert result.vm_pu[k] == pytest.approx(solve(replace(case, dg=tuple(units))).vm_pu, abs=1e-6)


class TestTheStartFromTheBaseCase:
    def both_starts(self, case, factor):
        loads = {
            "load_p_mw": factor * [x.p_mw for x in case.load],
            "load_q_mvar": factor * [x.q_mvar for x in case.load],
        }
        return solve_batch(case, **loads), solve_batch(case, mp_pu=[x.mp_pu for x in case.dg], **loads)

    @pytest.mark.parametrize(
        "name", ["33-bus-pscad", "kumar-69", "118-bus", "33-bus-meshed", "cigre-lv", "feature-taps"]
    )
    def test_it_saves_newton_steps_and_changes_no_result(self, name):
        case = load_case(name)
        predicted, flat = self.both_starts(case, np.random.default_rng(0).uniform(0.5, 1.2, (64, len(case.load))))
        assert np.median(predicted.iterations) == 1 and flat.iterations.min() > 2
        for column in ("vm_pu", "f_hz", "p_mw", "q_mvar"):
            assert getattr(predicted, column) == pytest.approx(getattr(flat, column), abs=1e-8)

    @pytest.mark.parametrize(
        "source", [*map(random_case, range(30)), tightly_limited(6), tightly_limited(62)], ids=lambda x: x["name"]
    )
    def test_it_loses_no_scenario_however_unlike_the_base_case(self, source):
        case = load_case(source)
        factor = np.random.default_rng(0).uniform(0.5, 1.2, (200, len(case.load))) * np.linspace(0, 5, 200)[:, None]
        predicted, flat = self.both_starts(case, factor)
        assert predicted.converged[flat.converged].all()
        assert predicted.vm_pu[flat.converged] == pytest.approx(flat.vm_pu[flat.converged], abs=1e-8)

    def test_a_base_case_with_no_solution_hinders_no_scenario(self):
        result = solve_batch(tiny(load=[LOAD | {"p_mw": 500}]), load_p_mw=[[0.6]])
        assert_row_is(result, 0, load_case(tiny()))


class TestScenarios:
    def test_every_array_reaches_its_column(self):
        case = load_case("33-bus-limits")
        case = replace(case, load=(*case.load[:5], replace(case.load[5], alpha=1.3, kqf=-1), *case.load[6:]))
        rng, count = np.random.default_rng(1), 11
        ranges = {"load_p_mw": (0, 0.2), "load_q_mvar": (0, 0.1), "sgen_p_mw": (0, 0.5), "sgen_q_mvar": (-0.1, 0.1)}
        places = {name: name.split("_", 1) for name in ranges}
        ranges |= {"mp_pu": (0.005, 0.05), "nq_pu": (0.01, 0.1), "p0_mw": (0, 0.5), "q0_mvar": (0, 0.3)}
        ranges |= {"v0_pu": (1, 1.03), "f0_hz": (49.9, 50.1)}
        places = {name: places.get(name, ("dg", name)) for name in ranges}
        arrays = {name: rng.uniform(*ranges[name], (count, len(getattr(case, places[name][0])))) for name in ranges}
        result = solve_batch(case, **arrays)
        for k in range(count):
            scenario = case
            for name, (table, column) in places.items():
                values = iter(arrays[name][k].tolist())
                scenario = scenario.with_rows(table, **{column: lambda row, values=values: next(values)})
            assert_row_is(result, k, scenario)

    def test_units_switched_off_by_infinite_gains(self):
        case = load_case("nguyen-base")
        case = replace(case, dg=tuple(replace(case.dg[0], id=bus.id, bus=bus.id) for bus in case.bus))
        is_on = np.random.default_rng(2).random((9, 33)) < 0.3
        result = solve_batch(case, mp_pu=np.where(is_on, 0.001, INF), nq_pu=np.where(is_on, 0.005, INF))
        assert not result.p_mw[~is_on].any() and not result.q_mvar[~is_on].any()
        for k, row in enumerate(is_on):
            fewer = replace(case, dg=tuple(unit for unit, on in zip(case.dg, row, strict=True) if on))
            assert_row_is(replace(result, p_mw=result.p_mw[:, row], q_mvar=result.q_mvar[:, row]), k, fewer)

    def test_each_scenario_has_its_own_frequency_holder(self):
        result = solve_batch(tiny(dg=TWO_UNITS), mp_pu=[[0, 0.02], [0.02, 0]], f0_hz=[50.0, 50.1])
        assert result.f_hz == pytest.approx([50.0, 50.1], abs=1e-12)
        assert [result.p_mw[0, 1], result.p_mw[1, 0]] == pytest.approx([0.1, -0.1])

    @pytest.mark.parametrize(
        ("units", "gains"),
        [
            pytest.param(TWO_UNITS, {"mp_pu": [0, 0]}, id="two hold the frequency"),
            pytest.param([UNIT, UNIT], {"nq_pu": [0, 0]}, id="two hold one voltage"),
            pytest.param(TWO_UNITS, {"mp_pu": [INF, INF]}, id="none sets the frequency"),
            pytest.param(TWO_UNITS, {"nq_pu": [INF, INF]}, id="none sets the voltage"),
            pytest.param([UNIT, UNIT | {"law": "complex"}], {"mp_pu": [0.02, 0]}, id="zero under another law"),
        ],
    )
    def test_an_ill_posed_scenario_does_not_converge(self, units, gains):
        # These loads and set points give the equations a root even so.
        units = [unit | {"p0_mw": 0.29, "q0_mvar": 0.12} for unit in units]
        case = tiny(dg=units, load=[LOAD | {"kpf": 2, "beta": 2}])
        result = solve_batch(case, **{name: [[0.02, 0.03], row] for name, row in gains.items()})
        assert result.converged.tolist() == [True, False]

    @pytest.mark.parametrize("bad", [math.nan, INF, 1e3, 1e160, -1e300])
    def test_a_bad_scenario_spoils_no_other(self, bad):
        case = load_case("33-bus-limits")
        p_mw = random_loads(case, 19)
        p_mw[[3, 18], 7] = bad
        result, is_good = solve_batch(case, load_p_mw=p_mw, currents=True), p_mw[:, 7] == np.clip(p_mw[:, 7], 0, 1)
        assert (result.converged == is_good).all()
        for name in ("f_hz", "loss_mw", "loss_mvar", "vm_pu", "va_degree", "p_mw", "q_mvar", "i_ka"):
            assert np.isnan(getattr(result, name)[~is_good]).all()
        assert_identical(result, solve_batch(case, load_p_mw=p_mw[is_good], currents=True), is_good)

    @pytest.mark.parametrize("name", ["mp_pu", "nq_pu", "p0_mw", "q0_mvar", "v0_pu", "f0_hz"])
    def test_nan_in_a_unit_spoils_its_scenario(self, name):
        good = {"v0_pu": 1, "f0_hz": 50}.get(name, 0.02)
        result = solve_batch(tiny(dg=TWO_UNITS), **{name: [[good, math.nan], [good, good]]})
        assert result.converged.tolist() == [False, True]

    @pytest.mark.parametrize("buses", [[1], [2], [1, 3], [2, 2]])
    def test_vanishing_gains_give_the_right_answer_or_none(self, buses):
        case = load_case(tiny(dg=[{"bus": bus, "mp_pu": 1e-11, "nq_pu": 1e-11} for bus in buses], reference_bus=1))
        gains = np.outer(10.0 ** -np.arange(11, 309), np.ones(len(buses)))  # far enough for the Jacobian to overflow
        result, limit = solve_batch(case, mp_pu=gains, nq_pu=gains), solve(case)
        assert result.converged[:3].all()
        for name in ("vm_pu", "p_mw", "q_mvar"):
            assert abs(getattr(result, name)[result.converged] - getattr(limit, name)).max() < 1e-8

    def test_threads_layouts_and_number_types_change_nothing(self):
        case = load_case("kumar-69")
        p_mw = random_loads(case, 9001).astype(np.float32)
        plain = solve_batch(case, load_p_mw=p_mw.astype(float))
        assert plain.converged.all()
        assert_row_is(
            plain, -1, replace(case, load=tuple(map(lambda x, p: replace(x, p_mw=p), case.load, p_mw[-1].tolist())))
        )
        assert_identical(plain, solve_batch(case, load_p_mw=p_mw, threads=3))
        assert_identical(plain, solve_batch(case, load_p_mw=np.asfortranarray(p_mw, ">f8")))
        assert_identical(plain, solve_batch(case, load_p_mw=p_mw.astype(float)[::-2]), slice(None, None, -2))

    def test_no_scenarios_and_no_arrays(self):
        assert solve_batch(tiny(), load_p_mw=np.empty((0, 1)), mp_pu=[0.1]).vm_pu.shape == (0, 3)
        assert_row_is(solve_batch("six-bus"), 0, load_case("six-bus"))

    def test_a_masked_value_is_a_missing_one(self):
        p_mw = np.ma.array([[0.5], [0.6]], mask=[[True], [False]])
        assert solve_batch(tiny(), load_p_mw=p_mw).converged.tolist() == [False, True]

    def test_too_few_iterations(self):
        result = solve_batch(tiny(), max_iterations=1)
        assert (result.converged[0], result.iterations[0]) == (False, 1)
        assert solve(tiny(), "fast", max_iterations=1).message == "no solution within 1 iterations"

    def test_fast_gives_the_mismatch_after_each_iteration(self):
        residuals = solve("kreishan-1a", "fast").residuals
        assert residuals[0] > 1e-3 and residuals[-1] < 1e-8 and list(residuals) == sorted(residuals, reverse=True)


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ({"load_p_mw": np.ones((4, 2))}, r"load_p_mw: its shape is \(4, 2\), and must be \(scenarios, 1\)"),
        ({"load_p_mw": 0.5}, r"its shape is \(\)"),
        ({"sgen_p_mw": [[0.1]]}, "sgen table"),
        ({"load_p_mw": np.ones((4, 1)), "mp_pu": np.ones((3, 1))}, "load_p_mw has 4, mp_pu has 3"),
        ({"load_p_mw": [[1j]]}, "real numbers, not complex128"),
        ({"load_p_mw": [["1"]]}, "real numbers"),
        ({"load_p_mw": [[1], [1, 2]]}, "same length"),
        ({"mp_pu": [[math.nan], [-0.05]]}, r"mp_pu\[1, 0\] is -0.05: gains are magnitudes"),
        ({"v0_pu": [0], "f0_hz": [-50]}, "v0_pu.*above 0\nf0_hz.*above 0"),
        ({"threads": 0}, "threads must be"),
        ({"max_iterations": 2.5}, "max_iterations must be"),
        ({"tolerance": math.nan}, "tolerance must be"),
    ],
)
def test_bad_input(arguments, told):
    with pytest.raises(InputError, match=told):
        solve_batch(tiny(), **arguments)


class TestResources:
    def test_memory_beyond_the_results_is_bounded(self):
        case = load_case("33-bus-pscad")
        p_mw = np.broadcast_to(random_loads(case, 1).astype(np.float32), (200_000, 32))
        solve_batch(case)
        tracemalloc.start()
        try:
            result = solve_batch(case, load_p_mw=p_mw)
            kept, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert result.converged.all() and kept > 100e6 and peak - kept < 5e6

    def test_a_case_is_prepared_once_and_then_let_go(self):
        case = load_case(tiny())
        plan = weakref.ref(plan_for(case))
        assert plan_for(case) is plan()
        del case
        gc.collect()
        assert plan() is None

    def test_the_kernel_lets_other_threads_run(self):
        plan, count = plan_for(load_case("118-bus")), 40_000
        out = Tables.empty(plan.network, count)
        out.summary[:] = 0
        worker = threading.Thread(target=plan.fill, args=(out, plan.own, 1e-8, 50))
        worker.start()
        is_seen_halfway = False
        while worker.is_alive():
            first, last = out.summary[[0, -1], 0]
            is_seen_halfway |= bool(first) and not last
        assert is_seen_halfway

    def test_a_radial_feeder_has_no_fill(self):
        pu = load_case("118-bus").per_unit()
        ordering = minimum_degree(118, zip(pu.branch.from_node, pu.branch.to_node, strict=True), last=40)
        assert list(map(len, ordering.later)) == [1] * 117 + [0] and ordering.position[40] == 117

    def test_a_new_process_imports_numba_late_and_finds_the_kernel_cached(self):
        solve_batch(tiny())
        code = "import sys, droopcheck.solvers as s; f = s.get_solver('fast'); assert 'numba' not in sys.modules"
        told = run_python(f"{code}; f.prepare()", NUMBA_DEBUG_CACHE="1")
        assert "data loaded" in told and "data saved" not in told

    @pytest.mark.slow
    def test_with_nowhere_to_cache_and_no_wide_vectors(self):
        # The one place that numba may use is a folder that the user names, and none is named.
        nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
        code = "import droopcheck.solvers as s; print(s.solve('cigre-lv', 'fast').f_hz)"
        told = run_python(code, **nowhere, NUMBA_CPU_NAME="generic", NUMBA_DEBUG_CACHE="1")
        assert float(told) == pytest.approx(solve("cigre-lv").f_hz, abs=1e-8)
