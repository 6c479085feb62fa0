import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.harness import validate
from droopcheck.harness.audit.tables import audit
from droopcheck.references.tables import load_table, published_tables

TABLE = """format = 1
title = "Our Table 1"
source = "us"
[[column]]
name = "mine"
case = "six-bus"
values = [{ quantity = "vm", unit = "V phase", printed = { 1 = "121.9", 2 = "%s" }%s }]
"""


@pytest.fixture(scope="module")
def results():
    return audit([table.name for table in published_tables()])


def rows(results, name):
    return next(t["rows"] for section in results["sections"] for t in section["tables"] if t["name"] == name)


def test_the_findings(results):
    found = {f"{x['table']}:{x['column']}": x["finding"] for x in results["findings"]}
    assert results["ok"]
    assert found["kumar-2022-table-3:PSCAD"] == found["kumar-2022-table-4:PSCAD"] == "reproduced"
    assert found["kreishan-2022-table-3:GBFS-dump-load"] == found["kumar-2022-table-4:DBFS"] == "not reproduced"
    assert found["abdullah-2020-table-6:ICDE"] == "inputs incomplete"
    assert found["abdullah-2020-table-8:quasi-Newton"] == "fitted"


def test_the_checks_that_need_no_network(results):
    checks = {tuple(row[:3]): row[3:] for row in rows(results, "audit-checks")}
    assert checks["kumar-2022-table-4", "PSCAD", "P droop laws"][0] == "holds"
    assert checks["kumar-2022-table-4", "DBFS", "P droop laws"][0] == "does not hold"
    assert checks["nguyen-2023-tables-7-12", "4-DE", "Q balance"][0] == "does not hold"
    assert "-8.8 kvar" in checks["nguyen-2023-tables-7-12", "4-DE", "Q balance"][1]
    assert "31.1" in checks["abdullah-2020-table-8", "quasi-Newton", "Q by the droop laws"][1]


def test_the_audit_of_named_tables_makes_no_costly_comparison(results):
    assert [section["title"] for section in results["sections"]] == ["Audit of the published tables"]


@pytest.mark.parametrize(
    ("printed", "extra", "ok"),
    [
        ("123.5", "", True),
        ("123.7", "", False),
        ("123.50", "", False),  # one more digit is a tighter tolerance
        ("123.7", ', mismatch = [2], mismatch_reason = "a misprint"', True),
        ("123.5", ', mismatch = [2], mismatch_reason = "a misprint"', False),
    ],
)
def test_a_table_of_ones_own(tmp_path, printed, extra, ok):
    (path := tmp_path / "ours.toml").write_text(TABLE % (printed, extra))
    assert audit([path])["ok"] == ok
    assert validate("newton", "six-bus", tables=[path]).ok == ok


def test_a_printed_table_meets_the_users_own_network():
    own = load_case("abdullah-37-quasi-newton")
    findings = [x["finding"] for x in audit(["abdullah-2020-table-8"], own)["findings"]]
    assert findings == ["not reproduced", "reproduced"]
    with pytest.raises(InputError, match="has no bus 15"):
        audit(["abdullah-2020-table-8"], "six-bus")


def test_a_table_keeps_its_digits_and_its_reasons(tmp_path):
    for text, message in (
        (TABLE.replace('"%s"', "%s") % ("1.0", ""), "in quotes"),
        (TABLE % ("1", ", tolerance = 9"), "reason"),
    ):
        (path := tmp_path / "ours.toml").write_text(text)
        with pytest.raises(InputError, match=message):
            load_table(path)
