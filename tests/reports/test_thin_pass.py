"""No report shows the pass of a thin result without its limits."""

import pytest

from droopcheck.solvers import solve

from support.commands import run_here


@pytest.fixture
def report(capsys, tmp_path):
    result = tmp_path / "voltages.csv"
    solve("six-bus").bus[["vm_pu"]].to_csv(result, float_format="%.4f")
    assert run_here(capsys, "check", "six-bus", result, "--out", tmp_path / "report").status == 0
    return tmp_path / "report"


def test_each_file_says_what_was_checked(report):
    for name in ("index.html", "summary.md", "junit.xml"):
        text = (report / name).read_text(encoding="utf-8")
        assert "Checked only: voltage magnitudes (6 of 6), to 0.0001 pu." in text, name
        assert "cannot rule out: fixed-reactance" in text, name
