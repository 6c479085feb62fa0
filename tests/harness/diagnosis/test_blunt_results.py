"""Rounded and partial results, through ``check`` as a user gives them."""

import subprocess
import sys

import pytest

from droopcheck.harness import check
from droopcheck.solvers.methods.newton import newton

from support.diagnosis_trials import WrongNumber, built_in, diagnosis_of
from support.faulty import with_mistakes


def voltage_table(path, point, decimals=4):
    rows = [f"{bus},{vm_pu:.{decimals}f}" for (bus, _), vm_pu in zip(point.terminals, point.vm_pu, strict=True)]
    path.write_text("\n".join(["bus,vm_pu", *rows]), encoding="utf-8")
    return path


def with_nq_times(case, factor):
    return newton(case.with_rows("dg", nq_pu=lambda unit: factor * unit.nq_pu))


def test_voltages_alone_show_a_factor_on_nq_and_nothing_of_mp(tmp_path):
    case = built_in("six-bus")
    result = check(case, voltage_table(tmp_path / "v.csv", with_nq_times(case, 3)))
    assert result.causes == ["gain-factor"]
    for words in ("consistent with", "nq × 3.", "say nothing of mp_pu"):
        assert words in result.advice[0]


def test_the_simplest_explanation_is_preferred():
    case = built_in("six-bus")
    result = diagnosis_of(case, with_nq_times(case, 2), decimals=4)
    assert result.causes == ["gain-factor"]  # and not √2 twice, or √2 with another base
    assert "consistent with" in result.advice[0]
    assert diagnosis_of(case, with_nq_times(case, 2**0.5), only_voltages=True).causes == ["peak-rms"]


def test_a_wrong_number_in_a_rounded_result():
    case = built_in("33-bus-pscad")
    number = WrongNumber("line", 16, "r_ohm", 3.0)
    result = diagnosis_of(case, newton(number.put_in(case)), decimals=5)
    assert result.causes == ["wrong-data"]
    assert result.advice[0].startswith("To its digits, your result is consistent with line 16 with r_ohm")
    assert result.suspects[0]["implied"] == pytest.approx(3.0, rel=0.01)


def test_digits_that_fit_several_mistakes_name_none():
    case = built_in("six-bus-unbalanced")
    result = diagnosis_of(case, newton(case.with_rows("load", kpf=0.0, kqf=0.0)), only_voltages=True)
    assert result.causes == []
    assert "consistent with constant-power-loads, wrong-data" in result.advice[0]


def test_one_number_shows_nothing():
    result = check("six-bus", {"f_hz": 59.9})  # some factor on the gains would give any frequency
    assert (result.verdict, result.causes, result.suspects) == ("fail", [], [])


def test_a_pass_says_what_its_digits_cannot_rule_out(tmp_path):
    case = built_in("kumar-22")
    wrong = with_mistakes(case, "fixed-reactance")
    result = check(case, voltage_table(tmp_path / "v.csv", wrong))
    assert result.verdict == "pass"
    assert "fixed-reactance" in result.not_ruled_out
    assert "peak-rms" not in result.not_ruled_out
    assert "limits-ignored" not in result.not_ruled_out  # it has no limits
    assert check(case, newton(case)).not_ruled_out == []


@pytest.mark.slow
def test_a_failing_check_imports_nothing_heavy(tmp_path):
    path = voltage_table(tmp_path / "v.csv", with_nq_times(built_in("six-bus"), 3))
    code = (
        "import sys; from droopcheck.harness import check;"
        "print(check('six-bus', sys.argv[1]).causes, {'numba', 'pandapower', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "['gain-factor'] set()"
