"""JUnit XML: a test for each solver and case. It shows a failure whenever the command's exit status does."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from .text import ROW_COLUMNS, Cell, Results, case_label, clean, explanation, matrix, offending, row_cells

ROWS_SHOWN = 50
COUNTED = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}


def junit_xml(results: Results) -> bytes:
    root = Element("testsuites", name=f"droopcheck {results['command']}")
    changes = {(change["solver"], change["case"]): change for change in results.get("changes", ())}
    rows = matrix(results)
    for k, solver in enumerate(results.get("solvers", ()) if rows else ()):
        suite = SubElement(root, "testsuite", name=clean(solver["name"]))
        for case, cells in rows:
            _add_cell(suite, case_label(case), cells[k], changes.get((solver["name"], case["name"])))
    if missing := [change for change in changes.values() if change["change"] == "missing"]:
        suite = SubElement(root, "testsuite", name="baseline")
        for change in missing:
            test = SubElement(suite, "testcase", classname=clean(change["solver"]), name=clean(change["case"]))
            SubElement(test, "failure", type="missing", message=change["detail"])
    if not rows or not (results["ok"] or root.findall(".//failure") or root.findall(".//error")):
        suite = SubElement(root, "testsuite", name=results["command"])
        test = SubElement(suite, "testcase", classname="droopcheck", name=clean(results["title"]))
        if not results["ok"]:
            SubElement(test, "failure", message=clean(results["headline"]))
    for element in (root, *root):
        element.attrib |= {name: str(len(element.findall(f".//{tag}"))) for name, tag in COUNTED.items()}
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)


def _add_cell(suite: Element, name: str, cell: Cell, change: Cell | None) -> None:
    verdict = cell["verdict"]
    test = SubElement(suite, "testcase", classname=clean(cell["solver"]), name=name, time=f"{cell['seconds'] or 0:.4f}")
    if cell["fails_run"]:
        is_regression = change and verdict in ("pass", "unsupported")
        message = f"{change['change']}: {change['detail']}" if change and is_regression else cell["message"]
        rows = ["\t".join(row_cells(row)) for row in offending(cell)[:ROWS_SHOWN]]
        tag = "error" if verdict in ("error", "timeout") else "failure"
        text = "\n".join([*explanation(cell), *["\t".join(ROW_COLUMNS)] * bool(rows), *rows])
        SubElement(test, tag, type=verdict, message=clean(message)).text = text
    elif verdict != "pass":
        SubElement(test, "skipped", message=clean(f"{verdict}: {cell['reason'] or cell['message']}"))
    if cell["output"]:
        SubElement(test, "system-out").text = clean(cell["output"])
