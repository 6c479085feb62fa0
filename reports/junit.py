"""JUnit XML: a test for each solver and case. It shows a failure whenever the command's exit status does."""

from collections.abc import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from . import verdicts
from .schema import Cell, Change, Results, RunResults, has_verdicts
from .text import clean, show

ROWS_SHOWN = 50
COUNTED_TAGS = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}


def junit_xml(results: Results) -> bytes:
    """The content of ``junit.xml``."""
    root = Element("testsuites", name=f"droopcheck {results['command']}")
    if has_verdicts(results):
        _add_solver_suites(root, results)
        _add_missing_results(root, results)
    shows_failure = root.findall(".//failure") or root.findall(".//error")
    if not has_verdicts(results) or not (results["ok"] or shows_failure):
        _add_headline(root, results)
    for element in (root, *root):
        for attribute, tag in COUNTED_TAGS.items():
            element.set(attribute, str(len(element.findall(f".//{tag}"))))
    del root.attrib["skipped"]  # Jenkins' xUnit schema allows it on a suite alone
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)


def _add_solver_suites(root: Element, run: RunResults) -> None:
    change_of = {(change["solver"], change["case"]): change for change in run["changes"]}
    matrix = verdicts.matrix(run)
    for position, solver in enumerate(run["solvers"]):
        suite = SubElement(root, "testsuite", name=clean(solver["name"]))
        for row in matrix:
            change = change_of.get((solver["name"], row.case["name"]))
            _add_cell(suite, verdicts.case_label(row.case), row.cells[position], change)


def _add_missing_results(root: Element, run: RunResults) -> None:
    """What the baseline has and the run lacks has no cell, and still fails the run."""
    missing = [change for change in run["changes"] if change["change"] == "missing"]
    if not missing:
        return
    suite = SubElement(root, "testsuite", name="baseline")
    for change in missing:
        test = SubElement(suite, "testcase", classname=clean(change["solver"]), name=clean(change["case"]))
        SubElement(test, "failure", type="missing", message=change["detail"])


def _add_headline(root: Element, results: Results) -> None:
    """The whole command as one test."""
    suite = SubElement(root, "testsuite", name=results["command"])
    test = SubElement(suite, "testcase", classname="droopcheck", name=clean(results["title"]))
    if not results["ok"]:
        SubElement(test, "failure", message=clean(results["headline"]))


def _add_cell(suite: Element, name: str, cell: Cell, change: Change | None) -> None:
    seconds = cell["seconds"] or 0
    test = SubElement(suite, "testcase", classname=clean(cell["solver"]), name=name, time=f"{seconds:.3f}")
    if cell["fails_run"]:
        _add_failure(test, cell, change)
    elif cell["verdict"] != "pass":
        why = cell["reason"] or cell["message"]
        SubElement(test, "skipped", message=clean(f"{cell['verdict']}: {why}"))
    printed = verdicts.limits_of_a_pass(cell)
    if cell["output"]:
        printed.append(clean(cell["output"]))
    if printed:
        SubElement(test, "system-out").text = "\n".join(printed)


def _add_failure(test: Element, cell: Cell, change: Change | None) -> None:
    verdict = cell["verdict"]
    message = cell["message"]
    if change and verdict in ("pass", "unsupported"):  # it fails only against the baseline
        message = f"{change['change']}: {change['detail']}"

    lines = verdicts.findings(cell)
    broken = cell.get("broken", [])[:ROWS_SHOWN]
    if broken:
        lines.append(_tabbed(verdicts.EQUATION_COLUMNS))
        lines += [_tabbed(verdicts.equation_values(equation)) for equation in broken]
    if cell.get("balance"):
        lines.append(clean(cell.get("balance")))
    rows = verdicts.failing_rows(cell)[:ROWS_SHOWN]
    if rows:
        lines.append(_tabbed(verdicts.ROW_COLUMNS))
        lines += [_tabbed(verdicts.row_texts(row)) for row in rows]
    lines += verdicts.remarks(cell)

    tag = "error" if verdict in ("error", "timeout") else "failure"
    SubElement(test, tag, type=verdict, message=clean(message)).text = "\n".join(lines)


def _tabbed(values: Iterable[object]) -> str:
    return "\t".join(map(show, values))
