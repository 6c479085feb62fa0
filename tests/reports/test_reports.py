import codecs
import csv
import json
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from droopcheck.cases import load_case
from droopcheck.harness import validate
from droopcheck.harness.document import Section, Table, document
from droopcheck.reports import print_report, write_report
from droopcheck.reports.junit import junit_xml
from droopcheck.reports.markdown import summary_markdown
from droopcheck.solvers import solve, solver

from support.faulty import nudged

NAME = "=1+1 <script>window.hit=1</script> | [x](y) $\\bad$ [/red] & @all"


@pytest.fixture(scope="module")
def results():
    @solver(NAME)
    def wrong(case):
        print("\x1b[2J</pre><img src=x onerror='window.hit=1'>\x00")
        return nudged(solve(case), "vm_pu", 2, 1e-4)

    six_bus = load_case("six-bus")
    cases = [replace(six_bus, name=NAME, title=NAME, source=NAME), "six-bus-unbalanced", "abdullah-37-icde"]
    return validate(["newton", "mbfs", wrong], cases).results


@pytest.fixture(scope="module")
def out(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    write_report(results, folder, figures="svg")
    return folder


def test_the_terminal_shows_only_offending_rows_worst_first(results, capsys):
    print_report(results)
    text = capsys.readouterr().out
    assert NAME in text
    assert "\x1b" not in text
    assert "abdullah-37-icde (fitted)" in text
    assert "bus 3" in next(line for line in text.splitlines() if line.startswith("pandapower"))
    assert "f_hz" not in text


def test_a_remark_is_shown_below_its_row_and_saved_beside_it(tmp_path, capsys):
    table = Table("designs", "Designs", ["Design", "Bus", "Remark"], [["ours", 13, "<b>held"], ["none", None, ""]])
    results = document("study", "Study", True, "Done.", [Section("Designs", tables=[table])])
    print_report(results)
    assert [line for line in capsys.readouterr().out.splitlines() if ":" in line] == ["  ours: <b>held"]
    write_report(results, tmp_path)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert re.findall('<tr class="remark">(.*)</tr>', page) == ['<td colspan="2">&lt;b&gt;held</td>']
    assert "ours,13,<b>held" in (tmp_path / "designs.csv").read_text(encoding="utf-8")


def test_junit(out):
    root = ElementTree.parse(out / "junit.xml").getroot()
    assert [root.get(name) for name in ("tests", "failures", "errors", "skipped")] == ["9", "5", "0", None]
    assert [suite.get("skipped") for suite in root] == ["0", "1", "0"]
    assert root[2].get("name") == NAME
    assert "vm_pu\tbus 3" in root[2][-1].find("failure").text


def test_names_stay_text_in_csv_markdown_and_figures(out):
    with (out / "verdicts.csv").open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.DictReader(file))["case"] == f"'{NAME}"
    with (out / "rows.csv").open(encoding="utf-8-sig", newline="") as file:
        assert any(float(row["error"]) < 0 for row in csv.DictReader(file))  # numbers stay numbers
    markdown = (out / "summary.md").read_text(encoding="utf-8")
    assert not any(bit in markdown for bit in ("<script", "[x](y)", "@all", "> | ["))
    figures = list((out / "figures").iterdir())
    assert len(figures) == 13
    assert not any(ElementTree.parse(path).findall(".//{*}script") for path in figures)


def test_an_interrupted_write_leaves_the_last_report_whole(results, out, tmp_path, monkeypatch):
    folder = Path(shutil.copytree(out, tmp_path / "report"))
    before, calls = {path: path.read_bytes() for path in folder.rglob("*.*")}, []

    def interrupt(_):
        calls.append(1)
        if len(calls) == 2:
            raise KeyboardInterrupt

    other = {key: value for key, value in results.items() if key not in ("cells", "cases")} | {"headline": "new"}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "fsync", interrupt)
        write_report(other, folder)
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before
    (folder / "notes.txt").write_text("mine")
    write_report(other, folder)
    assert {path.name for path in folder.rglob("*.*")} == {
        "notes.txt",
        "results.json",
        *json.loads((folder / "results.json").read_text())["files"],
    }


BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="Chromium is not installed")
@pytest.mark.slow
def test_the_page_in_a_browser(out):
    from playwright.sync_api import expect, sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=["--disable-background-networking"])
        page, trouble = browser.new_page(offline=True), []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:", "blob:")) or trouble.append(request.url),
        )
        page.goto((out / "index.html").as_uri())
        expect(page.locator(".matrix")).to_be_in_viewport()
        expect(page.locator(".matrix td.bad")).to_have_count(5)
        page.fill("#filter", "fitted")
        expect(page.locator(".matrix tbody tr:visible")).to_have_count(1)
        page.fill("#filter", "")
        page.locator(".matrix td.fail a").last.click()
        expect(page.locator(".matrix")).to_be_hidden()
        expect(page.locator("h1:visible")).to_contain_text(NAME)
        expect(page.locator(".figures figure:visible svg")).to_have_count(4)
        expect(page.locator(".diagram:visible .unit")).to_have_count(3)
        page.locator(".chosen summary").first.click()
        expect(page.locator(".chosen details tr.fail").first).to_contain_text("bus 3")
        with page.expect_download() as download:
            page.locator("figure:visible .save").first.click()
        assert ElementTree.parse(download.value.path()).getroot().tag.endswith("svg")
        page.select_option("#go", label="six-bus-unbalanced")
        expect(page.locator("figure:visible", has_text="voltage unbalance")).to_have_count(1)
        assert page.evaluate("window.hit") is None
        assert not trouble


def test_a_failure_says_where_the_equations_break_before_its_rows(results, capsys):
    broken = [{"equation": "q_law", "element": "dg 1 at bus 4", "residual": 1.2912, "unit": "Mvar"}]
    cells = [cell | {"broken": broken, "balance": "Generation is short."} for cell in results["cells"]]
    results = results | {"cells": cells}
    print_report(results)
    for text in (capsys.readouterr().out, summary_markdown(results), junit_xml(results).decode()):
        assert text.index("q_law") < text.index("1.29") < text.index("Generation is short.") < text.index("pandapower")


def test_the_matrix_is_grouped_and_a_pass_says_what_it_does_not_cover(results, capsys):
    groups = [("Your cases", 3), ("Feeders", 1), ("Your cases", 3)]
    cases = [
        case | {"group": name, "group_rank": rank} for case, (name, rank) in zip(results["cases"], groups, strict=True)
    ]
    solvers = [solver | {"not_covered": ["transformers"]} for solver in results["solvers"]]
    results = results | {"cases": cases, "solvers": solvers}
    print_report(results)
    for text in (capsys.readouterr().out, summary_markdown(results)):
        assert text.index("Feeders") < text.index("Your cases") < text.rindex("abdullah-37-icde (fitted)")
        assert "No pass of newton covers: transformers." in text


def test_the_summary_fits_github_however_long_the_messages_are(results):
    long = "x&" * 1_000_000
    cells = [cell | {"message": long, "notes": [long] * 20} for cell in results["cells"]]
    summary = summary_markdown(results | {"cells": cells, "headline": long})
    assert len(summary) < 65_536
    assert "It is in index.html" in summary


def test_csv_files_have_the_mark_that_excel_needs(out):
    assert {path.read_bytes()[:3] for path in out.glob("*.csv")} == {codecs.BOM_UTF8}
