"""Faults that a result shows only in passing: in a blank, a remark, a label, or an object of Python's."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from droopcheck.cases import InputError, OperatingPoint
from droopcheck.harness import check

from support.result_files import BUSES, CASE, RIGHT, TIMES, UNIT_BUSES, bus_rows, channels, unit_rows, write

pytestmark = pytest.mark.usefixtures("no_diagnosis")

FREQUENCY = {"f_hz": RIGHT.f_hz}
VOLTAGE_TABLE = ["bus,vm_pu", *bus_rows(RIGHT, "{},{:.6f}")]


@pytest.mark.parametrize(
    "as_result",
    [
        lambda vm_pu: {"bus": pd.DataFrame({"id": BUSES, "vm_pu": vm_pu})},
        lambda vm_pu: {"bus": pd.DataFrame({"vm_pu": vm_pu}, index=BUSES)[::-1]},
        lambda vm_pu: {"bus": RIGHT.bus.assign(vm_pu=vm_pu), "dg": RIGHT.dg},
        lambda vm_pu: {"vm_pu": pd.Series(vm_pu)},
        lambda vm_pu: {"vm_pu": pd.Series(vm_pu, index=BUSES)[::-1]},
        lambda vm_pu: {"vm_pu": np.ma.masked_array(vm_pu)},
    ],
)
def test_voltages_in_pandas_and_numpy_objects_are_judged(as_result):
    assert check(CASE, as_result(RIGHT.vm_pu) | FREQUENCY)
    assert check(CASE, as_result(RIGHT.vm_pu - 0.02) | FREQUENCY).verdict == "fail"


def test_a_pandas_table_is_a_result():
    assert check(CASE, RIGHT.bus[::-1])
    assert check(CASE, RIGHT.bus * 0.99).verdict == "fail"
    assert check(CASE, pd.DataFrame(channels(RIGHT), index=pd.Index(TIMES, name="time")))


def test_a_masked_voltage_is_not_a_number():
    result = check(CASE, {"vm_pu": np.ma.masked_array(RIGHT.vm_pu, mask=[1, 0, 0, 0, 0, 0])})
    assert "vm_pu at bus 1: not a number" in result.message


@pytest.mark.parametrize("hidden", [pd.DataFrame({"V": [0.5] * 6}), SimpleNamespace(V=[0.5] * 6), iter([0.5] * 6)])
def test_an_object_that_could_hold_the_voltages_is_not_passed_over(hidden):
    with pytest.raises(InputError, match="is not read, and could be voltage magnitudes"):
        check(CASE, {"solution": hidden} | FREQUENCY)
    assert check(
        CASE, {"solution": hidden, "vm_pu": RIGHT.vm_pu, "va_degree": RIGHT.va_degree, "dg": RIGHT.dg} | FREQUENCY
    )


def test_a_bare_array_is_refused():
    with pytest.raises(InputError, match=r"it must be an operating point, .* not ndarray"):
        check(CASE, RIGHT.vm_pu)


def test_blank_voltages_are_not_taken_for_a_result_of_the_terminals_alone(tmp_path):
    rest = [*VOLTAGE_TABLE[4:], "bus,p_kw,q_kvar", *unit_rows(RIGHT, "{},{:.5f},{:.5f}"), f"f = {RIGHT.f_hz:.5f} Hz"]
    assert check(CASE, write(tmp_path / "r.csv", "bus,vm_pu", *rest))
    path = write(tmp_path / "r.csv", "bus,vm_pu", "1,", "2,", "3,", *rest)
    assert "missing from the result" in check(CASE, path).message
    assert check(CASE, path, partial=True)


def test_nor_are_empty_channels(tmp_path):
    trace = pd.DataFrame(channels(RIGHT, UNIT_BUSES), index=pd.Index(TIMES, name="time"))
    trace["V1 (pu)"] = np.nan
    trace.to_csv(tmp_path / "r.csv")
    assert check(CASE, tmp_path / "r.csv").verdict == "fail"
    assert "empty column 'V1 (pu)'" in check(CASE, tmp_path / "r.csv", partial=True).not_checked


@pytest.mark.parametrize(
    ("remark", "verdict"),
    [
        ("converged = false", "no-convergence"),
        ("Converged: no", "no-convergence"),
        ("converged,False", "no-convergence"),
        ("# status: diverged", "no-convergence"),
        ("Did not converge", "no-convergence"),
        ("Warning: load flow failed to converge in 50 iterations.", "no-convergence"),
        ("converged = true", "pass"),
        ("The other method did not converge", "pass"),
    ],
)
def test_a_remark_on_convergence_is_believed(remark, verdict, tmp_path):
    assert check(CASE, write(tmp_path / "r.csv", remark, *VOLTAGE_TABLE)).verdict == verdict
    assert check(CASE, write(tmp_path / "r.csv", *VOLTAGE_TABLE, remark)).verdict == verdict


@pytest.mark.parametrize(
    ("name", "first", "others", "verdict"),
    [
        ("status", "diverged", "diverged", "no-convergence"),
        ("converged", 0, 1, "no-convergence"),
        ("status", 0, 0, "pass"),
    ],
)
def test_a_status_beside_each_bus(name, first, others, verdict, tmp_path):
    rows = [f"{row},{others}" for row in VOLTAGE_TABLE[2:]]
    path = write(tmp_path / "r.csv", f"bus,vm_pu,{name}", f"{VOLTAGE_TABLE[1]},{first}", *rows)
    assert check(CASE, path).verdict == verdict


def test_an_infinite_frequency_under_a_table(tmp_path):
    assert check(CASE, write(tmp_path / "r.csv", *VOLTAGE_TABLE, "f = -Inf Hz")).verdict == "fail"


@pytest.mark.parametrize(("header", "verdict"), [("Vrms (kV)", "fail"), ("V (kV, rms)", "fail"), ("V (kV)", "pass")])
def test_peak_volts_are_not_rms_volts(header, verdict, tmp_path):
    peak_kv = RIGHT.vm_pu * CASE.vn_kv[1] * np.sqrt(2 / 3)
    pd.DataFrame({"bus": BUSES, header: peak_kv}).to_csv(tmp_path / "r.csv", index=False)
    assert check(CASE, tmp_path / "r.csv").verdict == verdict


@pytest.mark.parametrize("header", ["P phase (kW)", "P line (kW)", "P peak (kW)"])
def test_another_power_is_not_a_units_output(header, tmp_path):
    with pytest.raises(InputError, match="not understood"):
        check(CASE, write(tmp_path / "r.csv", f"bus,{header}", *unit_rows(RIGHT, "{},{:.5f}")))


def test_a_matrix_that_lists_its_buses_in_another_order():
    result = {"out": np.column_stack([BUSES[::-1], RIGHT.vm_pu])}
    with pytest.raises(InputError, match=r'add --map bus="out\(:,1\)"'):
        check(CASE, result, mapping={"vm_pu": "out(:,2)"})
    assert check(CASE, result, mapping={"vm_pu": "out(:,2)", "bus": "out(:,1)"}).verdict == "fail"
    assert check(CASE, result, mapping={"vm_pu": "out(:,2)"}, ignore="out(:,1)")


def test_a_list_of_buses_outside_the_struct_of_the_voltages():
    with pytest.raises(InputError, match='add --map bus="bus"'):
        check(CASE, {"bus": BUSES[::-1], "res": {"V": RIGHT.vm_pu}}, mapping={"vm_pu": "res.V"})


def test_units_with_ids_of_their_own():
    def units(ids):
        return {"dg": [{"id": unit, "q_mvar": q_mvar} for unit, q_mvar in zip(ids, RIGHT.q_mvar, strict=True)]}

    result = check(CASE, units([0, 1, 2]))
    assert result
    assert "they are taken in the case's order" in result.notes[0]
    with pytest.raises(InputError, match="its units are 6, 5, 4, and the case's are 1, 2, 3; give their buses"):
        check(CASE, units([6, 5, 4]))


@pytest.mark.parametrize("header", ["-P (kW)", "−P (kW)", "P (-kW)"])
def test_a_minus_sign_in_a_header_is_not_dropped(header, tmp_path):
    with pytest.raises(InputError, match="minus"):
        check(CASE, write(tmp_path / "r.csv", f"bus,{header}", *unit_rows(RIGHT, "{},{:.5f}")))


@pytest.mark.parametrize("ending", ["kHz", "mHz", "rpm", "x 10^3"])
def test_a_frequency_is_not_taken_without_the_unit_after_it(ending, tmp_path):
    with pytest.raises(InputError, match="could be frequency"):
        check(CASE, write(tmp_path / "r.csv", *VOLTAGE_TABLE, f"f (Hz) = {RIGHT.f_hz:.5f} {ending}"))


def test_a_channel_that_is_blank_until_its_end_has_not_settled(tmp_path):
    trace = pd.DataFrame(channels(RIGHT), index=pd.Index(TIMES, name="time"))
    trace.iloc[3:-1, 0] = np.nan
    trace.to_csv(tmp_path / "r.csv")
    result = check(CASE, tmp_path / "r.csv")
    assert result.verdict == "no-convergence"
    assert "is blank" in result.message


def test_a_slow_meter_may_leave_blanks(tmp_path):
    trace = pd.DataFrame(channels(RIGHT), index=pd.Index(TIMES, name="time"))
    trace.iloc[1::2, 0] = np.nan
    trace.to_csv(tmp_path / "r.csv")
    assert check(CASE, tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("flag", "status"),
    [
        ({"converged": False}, "no-convergence"),
        ({"converged": np.False_}, "no-convergence"),
        ({"success": 0}, "no-convergence"),
        ({"converged": True}, "converged"),
        ({"converged": None}, "converged"),
    ],
)
def test_a_solver_may_give_a_flag_in_place_of_a_status(flag, status):
    answer = RIGHT.to_dict() | flag
    del answer["status"]
    assert OperatingPoint.from_dict(answer).status == status


@pytest.mark.parametrize(
    ("value", "example"),
    [(RIGHT.f_hz, "f_hz"), (RIGHT.f_hz / CASE.f_hz, "f_pu"), (2 * np.pi * RIGHT.f_hz, "f_rad_s")],
)
def test_the_map_that_is_proposed_has_the_unit_that_fits(value, example):
    with pytest.raises(InputError, match=f'as in --map {example}="w"'):
        check(CASE, {"vm_pu": RIGHT.vm_pu, "w": value})
    assert check(CASE, {"vm_pu": RIGHT.vm_pu, "w": value}, mapping={example: "w"})
