"""No small file may fill the memory: it is read in proportion to its size, or refused."""

import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from droopcheck.cases import InputError, load_case

from support.networks import tiny

TABLE = """<row><c t="inlineStr"><is><t>bus</t></is></c><c t="inlineStr"><is><t>p_kw</t></is></c></row>
<row><c><v>2</v></c><c><v>90</v></c></row>"""
SHEET = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>{}</sheetData>{}</worksheet>'
MOST_BYTES = 40e6


def workbook(path, rows, after=""):
    """A load table of one row, followed by the XML of further rows."""
    openpyxl.Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, SHEET.format(TABLE + rows, after) if "worksheets/" in name else old.read(name))
    return path


def outcome_in_little_memory(source):
    load_case(tiny())  # the imports do not count
    tracemalloc.start()
    try:
        outcome = [load.p_mw for load in load_case(tiny(load=source)).load]
    except InputError as error:
        outcome = str(error)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < MOST_BYTES
    return outcome


@pytest.mark.parametrize("count", [3000, pytest.param(40_000, marks=pytest.mark.slow)])
def test_styled_cells_far_to_the_right_cost_nothing(count, tmp_path):
    rows = "".join(f'<row r="{k}"><c r="SF{k}" s="0"/></row>' for k in range(3, count))
    last_cell = '<row r="1048576"><c r="XFD1048576" s="0"/></row>'
    assert outcome_in_little_memory(workbook(tmp_path / "book.xlsx", rows + last_cell)) == [0.09]


@pytest.mark.parametrize(
    ("rows", "after", "message"),
    [
        ("<row>" + "<c/>" * 1_000_000 + "</row>", "", "cells for its size"),
        ('<row r="999999999"><c><v>1</v></c></row>', "", "past the limit of 2000000 rows"),
        (
            "<row><c><v>1</v></c></row>" * 1000,
            '<mergeCells><mergeCell ref="A3:XFD1048576"/></mergeCells>',
            "cells for its size",
        ),
    ],
    ids=["empty cells", "a far row", "a huge merged cell"],
)
def test_a_workbook_that_would_unfold_without_end_is_refused(rows, after, message, tmp_path):
    assert message in outcome_in_little_memory(workbook(tmp_path / "book.xlsx", rows, after))


@pytest.mark.slow
def test_values_far_to_the_right_are_refused(tmp_path):
    rows = "".join(f'<row r="{k}"><c r="SF{k}"><v>1</v></c></row>' for k in range(3, 40_000))
    assert "cells for its size" in outcome_in_little_memory(workbook(tmp_path / "book.xlsx", rows))


@pytest.mark.parametrize(("rows", "message"), [(4_000_000, "unpacks to more than"), (200_000, "cells for its size")])
def test_a_packed_matrix_of_zeros_is_refused(rows, message, tmp_path):
    matrix = np.zeros((rows, 2), dtype=np.uint8)
    savemat(tmp_path / "data.mat", {"x": matrix}, do_compression=True)
    np.savez_compressed(tmp_path / "data.npz", x=matrix)
    for name in ("data.mat", "data.npz"):
        assert message in outcome_in_little_memory({"file": tmp_path / name, "columns": ["bus", "p_kw"]})


def test_a_header_that_claims_a_huge_array_is_refused(tmp_path):
    with (tmp_path / "data.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**10, 2)})
    assert "not valid npy" in outcome_in_little_memory({"file": tmp_path / "data.npy", "columns": ["bus", "p_kw"]})
    (tmp_path / "data.mat").write_text("# name: x\n# type: double_range\n# base, limit, increment\n0 1e10 1\n")
    assert "unpacks to more" in outcome_in_little_memory({"file": tmp_path / "data.mat", "columns": ["bus"]})
