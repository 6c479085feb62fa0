"""The papers' records of convergence, their rankings, and the gains that their tables imply."""

import json
import math
from dataclasses import replace

import pytest

from droopcheck.harness.audit.implied_gains import TABLE, design_of, implied_gains_section
from droopcheck.harness.audit.rankings import finding
from droopcheck.harness.comparison.published import columns_of
from droopcheck.references.tables import load_table, printed_figures


@pytest.mark.parametrize(
    ("ratios", "text"),
    [
        ([0.5, 0.7], "holds (0.5 to 0.7)"),
        ([23.4], "does not hold (23)"),
        ([0.5, math.inf], "holds on 1 of 2 (0.5 to NC)"),
        ([0.95, 1.1], "too close to call (0.95 to 1.1)"),
        ([0.5, 0.95], "holds on 1 of 2; too close to call on 1 (0.5 to 0.95)"),
    ],
)
def test_a_ranking_holds_only_beyond_the_noise(ratios, text):
    assert finding(ratios, noise=1.15) == text


def test_nguyens_tables_imply_gains_that_give_the_printed_losses():
    gains, load_flows, levels = implied_gains_section().tables
    assert len(gains.rows) == 40 and all(row[3] > 0 and 0.025 < row[4] < 0.032 for row in gains.rows)
    for row in load_flows.rows:
        gaps = dict(zip(load_flows.columns, row, strict=True))
        assert abs(gaps["P loss (kW)"]) < 0.05 and abs(gaps["Q loss, X at 50 Hz"]) < 0.05
        assert gaps["finding"] == "not reproduced" and gaps["Q (kvar)"] > 0.05
    assert [row[-1] for row in levels.rows] == ["hold"] * 32


def test_a_wrong_reference_voltage_implies_no_design():
    settings = printed_figures("siting-settings")
    (column,) = [x for x in columns_of(load_table(TABLE)) if x.column.name == "2-DE"]
    wrong = settings["design"]["2-DE"] | {"v_ref_pu": [["0.95"] * 5]}
    design = design_of(replace(column), settings | {"design": {"2-DE": wrong}})
    assert design.point is None and design.gap("loss_p") is None


@pytest.mark.slow
def test_the_whole_audit(cli):
    results = json.loads(cli("audit", "--seeds", 2, "--json").stdout)
    tables = {x["name"]: x for section in results["sections"] for x in section["tables"]}

    def rows(name, key):
        return {tuple(row[key]): dict(zip(tables[name]["columns"], row, strict=True)) for row in tables[name]["rows"]}

    record = rows("kreishan-2022-table-6", slice(2))
    assert record["kreishan-1b", "mbfs"]["our verdict"] == "pass"
    assert record["kreishan-2b", "mbfs"]["our verdict"] == "no-convergence"
    gbfs = record["kreishan-1b", "gbfs"]
    assert gbfs["our sweeps"] > 50 * gbfs["sweeps, factors given"] > 100 * gbfs["our iterations"]

    ranking = rows("rankings-speed", slice(1, 3))
    assert ranking["sbfs2 is faster than sbfs", "none"]["in sweeps"].startswith("holds (")
    assert ranking["abfs is faster than mbfs", "included"]["in sweeps"].startswith("does not hold")
    assert ranking["abfs is faster than mbfs", "left out"]["in sweeps"].startswith("holds (")
    assert "5 of 12 with 0.7, and 11 of 12 with 0.9" in tables["nbfs-damping"]["title"]

    hybrids = rows("hybrids-abdullah-six-bus", slice(2))
    assert hybrids["iterations", "icde"]["printed average"] == "16"
    assert hybrids["evaluations", "icde"]["our average"] > 5 * int(hybrids["evaluations", "icde"]["printed average"])
    assert {"printed", "ours"} == {row[1] for row in tables["hybrids-tests-seconds"]["rows"]}
    figures = [x["name"] for x in results["sections"][-1]["figures"]]
    assert "hybrids-best-abdullah-six-bus" in figures and "hybrids-worst-abdullah-37-icde" in figures
