"""Where nothing earths a network, results are compared from line to line."""

import math
from dataclasses import replace

import numpy as np
import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.harness import check
from droopcheck.solvers import solve

from support.result_files import write

CASE = load_case("feature-3ph-unearthed")
RIGHT = solve(CASE)
UNEARTHED = (3, 4, 5, 6)
HEADER = "bus,phase,vm_pu,va_degree"


def voltages(point=RIGHT, turn_degree=0):
    """By bus and phase; from line to line at the buses with no earth."""
    phase = dict(zip(point.terminals, point.voltage * np.exp(1j * math.radians(turn_degree)), strict=True))
    found = {terminal: v for terminal, v in phase.items() if terminal[0] not in UNEARTHED}
    for bus in UNEARTHED:
        for pair in ("ab", "bc", "ca"):
            found[bus, pair] = (phase[bus, pair[0]] - phase[bus, pair[1]]) / math.sqrt(3)
    return found


def rows(given, form="{},{},{:.5f},{:.3f}"):
    return [form.format(bus, phase, abs(v), np.angle(v, deg=True)) for (bus, phase), v in given.items()]


def failing(result):
    return {(row.quantity, row.element) for row in result.offending if row.check != "certificate"}


def test_any_zero_sequence_is_right(no_diagnosis):
    shifted = RIGHT.voltage + [0.2j * (bus in UNEARTHED) for bus, _ in RIGHT.terminals]
    assert check(CASE, {"v_pu": shifted})
    shifted[0] += 1e-4
    assert ("vm_pu", "bus 3 phases ab") in failing(check(CASE, {"v_pu": shifted}))


def test_phase_magnitudes_alone_show_nothing_there(no_diagnosis):
    result = {"vm_pu": np.where([bus in UNEARTHED for bus, _ in RIGHT.terminals], 0.5, RIGHT.vm_pu)}
    with pytest.raises(InputError, match="nothing earths bus 3, 4, 5, 6, so only line-to-line voltages"):
        check(CASE, result)
    assert "the voltages of bus 3, 4, 5, 6, which nothing earths" in check(CASE, result, partial=True).not_checked


@pytest.mark.parametrize(("header", "form"), [(HEADER, "{},{},{:.5f},{:.3f}"), ("bus,phase,vm_pu", "{},{},{:.5f}")])
def test_line_to_line_voltages_are_read_as_they_are(header, form, tmp_path, no_diagnosis):
    def checked(given, **options):
        return check(CASE, write(tmp_path / "r.csv", header, *rows(given, form)), **options)

    right = voltages(turn_degree=-30)
    result = checked(right)
    assert result, result.message
    assert "voltage magnitudes (18 of 18)" in result.checked
    all_longer = right | {(5, pair): right[5, pair] * 1.0001 for pair in ("ab", "bc", "ca")}
    assert len(failing(checked(all_longer))) == 3
    assert ("vm_pu", "bus 5 phases bc") in failing(checked(right | {(5, "bc"): right[5, "bc"] * 1.0001}))
    for left_out in ([(5, "bc")], [(6, "ab"), (6, "bc"), (6, "ca")], [key for key in right if len(key[1]) == 1]):
        rest = {key: v for key, v in right.items() if key not in left_out}
        assert not checked(rest)
        assert checked(rest, partial=True)


def test_three_line_voltages_must_close_their_triangle(tmp_path, no_diagnosis):
    right = voltages()
    unclosed = right | {(5, pair): right[5, pair] + 0.01 for pair in ("ab", "bc", "ca")}
    assert not check(CASE, write(tmp_path / "r.csv", HEADER, *rows(unclosed)))
    assert not check(CASE, write(tmp_path / "r.csv", HEADER, *rows(right), "5,ab,0.50000,30.000"))


@pytest.mark.slow
def test_a_column_for_each_pair_of_phases_in_kv(tmp_path):
    case = load_case("feature-3ph-open-delta")
    v = solve(case).voltage.reshape(-1, 3)
    line = abs(v - np.roll(v, -1, axis=1)) / math.sqrt(3)
    lines = [
        f"{bus}," + ",".join(f"{x:.4f}" for x in kv * row)
        for (bus, kv), row in zip(case.vn_kv.items(), line, strict=True)
    ]
    result = check(case, write(tmp_path / "r.csv", "Bus,Vab (kV),Vbc (kV),Vca (kV)", *lines))
    assert len(result.rows) == 12 and result
    assert "voltage magnitudes" not in result.not_checked
    assert not check(case, write(tmp_path / "r.csv", "Bus,Vbc (kV),Vab (kV),Vca (kV)", *lines))


def test_a_whole_line_to_line_result_is_certified_and_diagnosed(tmp_path):
    def checked(point):
        units = [f"{k},{p},{q}" for k, (p, q) in enumerate(zip(point.p_mw, point.q_mvar, strict=True), 1)]
        lines = [f"f_hz,{point.f_hz}", HEADER, *rows(voltages(point, 40), "{},{},{},{}"), "dg,p_mw,q_mvar", *units]
        return check(CASE, write(tmp_path / "r.csv", *lines))

    result = checked(RIGHT)
    assert result, result.message
    assert "certificate" in set(result.table.check)
    doubled = replace(CASE, dg=tuple(replace(unit, nq_pu=2 * unit.nq_pu) for unit in CASE.dg))
    assert checked(solve(doubled)).causes == ["gain-factor"]


def test_an_earthed_bus_needs_its_phase_voltages(tmp_path):
    with pytest.raises(InputError, match="bus 1 has an earth, so give its voltages from each phase"):
        check(CASE, write(tmp_path / "r.csv", HEADER, "1,A-B,1.0,30"))


def test_line_to_line_magnitudes_do_not_hide_wrong_phase_voltages(tmp_path, no_diagnosis):
    magnitudes = {cell: v for cell, v in voltages().items() if cell[0] in UNEARTHED}
    phases = dict(zip(RIGHT.terminals, RIGHT.voltage, strict=True))
    phases = {terminal: v * (0.9 if terminal[0] in UNEARTHED else 1) for terminal, v in phases.items()}
    path = write(tmp_path / "r.csv", HEADER, *rows(magnitudes, "{},{},{:.5f},"), *rows(phases))
    with pytest.raises(InputError, match="bus 3, 4, 5, 6 are given both from line to line and by phase"):
        check(CASE, path)
