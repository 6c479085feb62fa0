"""A pass is as modest as its evidence, and a failure says where the equations break, whatever the form of the file."""

from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module

import pytest

from droopcheck.cases import load_case
from droopcheck.harness import check
from droopcheck.solvers import solve

from support.commands import run_here
from support.result_files import CASE, RIGHT, UNIT_BUSES, bus_rows, channels, mat_file, settling, write, write_trace


def with_units(case, **factors):
    units = []
    for unit in case.dg:
        units.append(replace(unit, **{column: factor * getattr(unit, column) for column, factor in factors.items()}))
    return replace(case, dg=tuple(units))


def test_a_whole_and_exact_pass_needs_no_reserve(tmp_path):
    path, options = mat_file(tmp_path, RIGHT)
    result = check(CASE, path, **options)
    assert result
    assert (result.checked, result.not_ruled_out) == ("", [])


def test_a_thin_pass_says_first_what_was_checked(capsys, tmp_path):
    wrong = solve(with_units(CASE, mp_pu=1.02))
    path = write(tmp_path / "r.csv", "bus,vm_pu", *bus_rows(wrong, "{},{:.4f}"))
    done = run_here(capsys, "check", "six-bus", path)
    assert done.status == 0
    assert done.out.splitlines()[1] == "Checked only: voltage magnitudes (6 of 6), to 0.0001 pu."
    assert "cannot rule out: fixed-reactance, gain-factor" in done.out


@pytest.mark.parametrize(("decimals", "is_hidden"), [(4, True), (8, False)])
def test_digits_that_hide_a_mistake_name_it(decimals, is_hidden, tmp_path):
    case = load_case("kumar-22")
    point = solve(case)
    form = f"%.{decimals}f"
    tables = [point.bus.to_csv(float_format=form), point.dg.to_csv(float_format=form, index=False)]
    result = check(case, write(tmp_path / "r.csv", f"f_hz,{form % point.f_hz}", *tables))
    assert result
    assert ("fixed-reactance" in result.not_ruled_out) == is_hidden


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "form"), [(2, "{},{:.4f},{:.3f}"), (3, "{},{:.4f},")])
def test_a_gain_is_found_in_a_rounded_table(factor, form, tmp_path):
    rows = bus_rows(solve(with_units(CASE, nq_pu=factor)), form)
    result = check(CASE, write(tmp_path / "r.csv", "bus,vm_pu,va_degree", *rows), partial=True)
    assert result.causes == ["gain-factor"]
    assert f"nq × {factor}" in result.advice[0]


def test_a_wrong_number_of_the_case_is_found_from_saved_variables(tmp_path):
    lines = list(CASE.line)
    lines[1] = replace(lines[1], x_ohm=1.5 * lines[1].x_ohm)
    path, options = mat_file(tmp_path, solve(replace(CASE, line=tuple(lines))))
    result = check(CASE, path, **options)
    assert (result.suspects[0]["id"], result.suspects[0]["column"]) == (lines[1].id, "x_ohm")
    assert result.broken
    assert result.balance.startswith("Generation − load − losses")


def test_the_other_buses_are_worked_out_from_the_units_terminals(tmp_path):
    def checked(point, buses=UNIT_BUSES):
        return check(CASE, write_trace(tmp_path / "r.csv", settling(channels(point, buses))))

    result = checked(RIGHT)
    assert result
    assert "certificate" in set(result.table.check)
    assert "voltage magnitudes (3 of 6)" in result.checked
    assert any("were worked out" in note for note in result.notes)

    result = checked(solve(with_units(CASE, nq_pu=2)))
    assert result.causes == ["gain-factor"]
    assert {equation["equation"] for equation in result.broken} == {"q_law"}
    assert checked(RIGHT, [1, *UNIT_BUSES]).verdict == "fail", "a result that gives some other buses must give all"


def test_a_result_that_lacks_only_its_angles_is_certified_too(no_diagnosis):
    given = {"vm_pu": RIGHT.vm_pu.copy(), "f_hz": RIGHT.f_hz, "p_mw": RIGHT.p_mw, "q_mvar": RIGHT.q_mvar}
    result = check(CASE, given)
    assert result
    assert "certificate" in set(result.table.check)
    assert "voltage angles" in result.not_checked
    given["vm_pu"][0] += 1e-5
    assert [row.element for row in check(CASE, given).offending] == ["bus 1"]


@pytest.mark.slow
def test_a_live_reference_shows_its_progress(capsys, tmp_path, monkeypatch):
    steps = []

    @contextmanager
    def progress_bar(label):
        yield lambda done, expected: steps.append((done, expected))

    monkeypatch.setattr(import_module("droopcheck.harness.cli.check"), "progress_bar", progress_bar)
    case = write(tmp_path / "case.toml", "format = 1", 'network = "six-bus"', "load_scale = 0.77")
    result = write(tmp_path / "r.csv", "f_hz", str(solve(load_case(case)).f_hz))
    assert run_here(capsys, "check", case, result).status == 0
    assert len(steps) > 1
    assert steps[-1][0] == steps[-1][1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["six-bus-coupled", "33-bus-pscad", "six-bus-unbalanced", "feature-transformers"])
@pytest.mark.parametrize("decimals", [4, 12])
def test_the_worked_out_buses_never_fail_a_right_result(name, decimals):
    case = load_case(name)
    data = solve(case).to_dict()
    unit_buses = {unit.bus for unit in case.dg}
    rows = [row for row in data["bus"] if row["id"] in unit_buses]
    for row in rows:
        del row["va_degree"]
        row["vm_pu"] = round(row["vm_pu"], decimals)
    result = check(case, {"bus": rows, "dg": data["dg"], "f_hz": data["f_hz"]}, rounded=decimals == 4)
    assert result, result.message
    assert "certificate" in set(result.table.check)
