"""Tables and case files as people type and save them: the same case, or a message that names the cause."""

import codecs
import datetime
import re
import zipfile

import openpyxl
import pytest

from droopcheck.cases import load_case
from droopcheck.cases.readers import files
from droopcheck.cases.readers.header_row import column_key

from support.networks import refusal, tiny

CLEAN = "id,bus,p_kw,q_kvar,in_service\nSüd,2,1250.5,-60.25,true\nOst,3,90,40,true\nAlt,3,10,5,false\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [["id", "bus", "p_kw", "q_kvar"], ["Süd", 2, 1250.5, -60.25], ["Ost", 3, 90, 40]]
LOADS = [("Süd", 2, 1.2505, -0.06025), ("Ost", 3, 0.09, 0.04)]
FORMS = {
    "clean": CLEAN,
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1250,5", "1.250,5"),
    "thousands, quoted": CLEAN.replace("1250.5", '"1,250.5"'),
    "thousands by a space": SEMICOLONS.replace("1250", "1\xa0250"),
    "Excel's separator line": "sep=;\n" + SEMICOLONS,
    "spaces": CLEAN.replace(",", "   "),
    "numpy's header": "# " + CLEAN.replace(",", " "),
    "padding": CLEAN.replace(",", " , "),
    "headers as in a paper": CLEAN.replace("id,bus,p_kw,q_kvar,in_service", "ID, Bus ,P (kW),Q [kvar],In Service"),
    "a title": "Loads of feeder 7, in 2024\n\n" + CLEAN,
    "empty rows and columns": CLEAN.replace("\n", ",,\n,,,,\n\n"),
    "comments": "# measured, 1, 2\n" + CLEAN + "# the end, for now\n",
    "a repeated header": CLEAN.replace("Ost", CLEAN.split()[0] + "\nOst"),
    "a typographic minus": CLEAN.replace("-", "−"),
    "an en dash": CLEAN.replace("-", "–"),
    "a column of remarks": CLEAN.replace("service", "service,Remarks").replace("true", "true,new in May"),
    "ids as floats": CLEAN.replace(",2,", ",2.000000,").replace(",3,", ",3.00e+00,"),
    "yes and no": CLEAN.replace("true", "Yes").replace("false", "NO"),
    "pandas": "".join(
        f"{k},{row}\n" for k, row in zip(["", 0, 1, 2], CLEAN.replace(",2,", ",2.0,").split(), strict=True)
    ),
}
DOUBTS = {
    "bus;p_kw\n2;1.250\n": "row 2, column p_kw: '1.250' is ambiguous",
    "bus;p_kw\n2;1,250\n": "write 1250 or 1,2500",
    "bus;p_kw;q_kvar\n2;1.250;0,5\n": "'1.250' is ambiguous",
    "name;bus;p_kw\n1.1;2;1.250\n": "'1.250' is ambiguous",
    "bus\tp_kw\n2\t1.250\n": "'1.250' is ambiguous",
    'bus,p_kw\n2,"1,250"\n': "'1,250' is ambiguous",
    "bus,p_kw\n2,90,5\n": "row 2: '5' has no column name above it (decimal commas need semicolons",
    "bus,p_kw,q_kvar\n2,,40\n": "row 2: p_mw or p_kw is missing",
    "bus p_kw alpha beta\n2 90     2\n": "row 2: a cell is blank, and spaces do not show which",
    "bus,p_kw\n2,90 kW\n": "'90 kW' is not a number",
    "bus,p_kw\n2,1_000\n": "'1_000' is not a number",
    "bus,p_kw\n2,NaN\n": "NaN is not a value",
    "bus,p_kw\nN/A,1\n": "'N/A' stands for a missing value, and cannot be an id",
    "bus,p_kw\n2.000,1\n": "unknown bus '2.000'",
    "bus,p_kw\n2,1\n#REF!,#REF!\n": "row 3, column bus: '#REF!' stands for a missing value",
    "bus,p_kw\n2,9%\n": "'9%' is not a number",
    "bus,p_kw,P (kW)\n2,1,1\n": "row 1: column p_kw stands twice",
    "bus,p_kw,Q (kva)\n2,1,1\n": "unknown column 'Q (kva)'; did you mean 'q_kvar'?",
    "2,90\nbus,p_kw\n3,10\n": "row 1: this row of numbers stands above the header",
    "id,bus,p_kw\n#1,2,90\n": "'#1' may be a name or start a comment",
    "bus,p_kw\n2,90\nTotal,90\n": "row 3, column bus: unknown bus 'Total'",
    'bus,p_kw\n2,"90\n3,10\n': "not valid CSV",
    "2,90,40\n": "no header with known column names",
    "": "no header with known column names",
    "bus,p_kw\n2,\0\n": "a binary file",
}


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workbook(path, formats=(), merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, number_format in formats:
            sheet[cell].number_format = number_format
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(path)
    return path


def loads(path):
    return [(x.id, x.bus, x.p_mw, x.q_mvar) for x in load_case(tiny(load=path)).load]


@pytest.mark.parametrize("form", FORMS)
def test_a_csv_file_in_any_usual_form_gives_the_same_rows(form, tmp_path):
    assert loads(write(tmp_path / "load.csv", FORMS[form])) == LOADS


@pytest.mark.parametrize(("text", "message"), DOUBTS.items(), ids=range(len(DOUBTS)))
def test_a_doubtful_csv_file_is_refused_with_the_cause(text, message, tmp_path):
    assert message in refusal(tiny(load=write(tmp_path / "load.csv", text)))


@pytest.mark.parametrize("text", ["bus;p_kw;q_kvar\n2;1,250;0,5", "bus;p_kw;q_kvar\n2;1.250;0.5", "bus,p_kw\n2,1.250"])
def test_the_rest_of_a_table_settles_its_decimal_mark(text, tmp_path):
    assert loads(write(tmp_path / "load.csv", text))[0][2] == 0.00125


def test_units_in_headers_may_be_symbols():
    headers = ("R (\u2126)", "X [\u03a9]", "Shift (°)", "vk (%)", "mp (p.u.)", "G (\u00b5S)")
    assert list(map(column_key, headers)) == ["r_ohm", "x_ohm", "shift_degree", "vk_percent", "mp_pu", "g_us"]


def test_names_in_another_code_page_stay_apart(tmp_path):
    assert len(loads(write(tmp_path / "load.csv", b"id,bus,p_kw\nx\x81,2,1\nx\x8d,2,1"))) == 2


def test_a_guessed_code_page_and_an_empty_table_are_reported(tmp_path):
    guessed, empty = write(tmp_path / "load.csv", CLEAN.encode("cp1252")), write(tmp_path / "sgen.csv", "bus,p_kw\n")
    notes = " ".join(load_case(tiny(load=guessed, sgen=empty)).notes)
    assert "read as Windows-1252" in notes and "The sgen table in sgen.csv has no rows" in notes


@pytest.mark.parametrize(
    "sheets",
    [
        {"Sheet1": ROWS},
        {"Sheet1": [["Feeder 7"], [], *([None, *row] for row in ROWS), []]},
        {"Sheet1": [ROWS[0], ["Süd ", "2", "1250,5", "−60,25"], ["Ost", 3.0, "90", 40]]},
        {"Read me": [["Measured in May"]], "sgen": [ROWS[0], ["PV", 2, 1, 1]], "Loads": ROWS},
    ],
    ids=["clean", "a title and a margin", "numbers as text", "several sheets"],
)
def test_a_workbook_in_any_usual_form_gives_the_same_rows(sheets, tmp_path):
    assert loads(workbook(tmp_path / "book.xlsx", **sheets)) == LOADS


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"May": ROWS, "June": ROWS}, "which of the sheets May, June to read; name one 'load'"),
        ({"Loads": [["Node", "P"], [2, 700]], "PV": ROWS}, "sheet Loads: no header with known column names"),
        ({"sgen": ROWS}, "which of the sheets sgen to read"),
        ({"load": [ROWS[0], ["a", 2, "=3*30", 1]]}, "sheet load, row 2, column p_kw: the formula '=3*30' has no saved"),
        ({"load": [ROWS[0], ["a", 2, datetime.date(2024, 5, 1), 1]]}, "'2024-05-01 00:00:00' is not a number"),
        ({"load": [ROWS[0], ["a", 2, "1,250", 1]]}, "'1,250' is ambiguous"),
    ],
)
def test_a_doubtful_workbook_is_refused_with_the_cause(sheets, message, tmp_path):
    assert message in refusal(tiny(load=workbook(tmp_path / "book.xlsx", **sheets)))


def test_a_cell_counts_with_every_digit_and_a_percentage_as_shown(tmp_path):
    rows = [["bus", "p_mw", "const_z_p_percent"], [2, 0.123456, 0.4]]
    path = workbook(tmp_path / "book.xlsx", [("B2", "0.00"), ("C2", "0%")], load=rows)
    [load] = load_case(tiny(load=path)).load
    assert (load.p_mw, load.const_z_p_percent) == (0.123456, 40)


@pytest.mark.parametrize("number_format", ['0.0"%"', "0\\%", '0" %"', "0_%"])
def test_a_percent_sign_that_is_only_a_label_does_not_scale(number_format, tmp_path):
    path = workbook(tmp_path / "book.xlsx", [("B2", number_format)], load=[["bus", "const_z_p_percent"], [2, 8]])
    assert load_case(tiny(load=path)).load[0].const_z_p_percent == 8


def test_merged_cells_are_refused_where_they_are_read(tmp_path):
    rows = [["Feeder 7"], ["bus", "alpha", "note"], [2, 1, "mills"], [3, 1]]
    assert len(loads(workbook(tmp_path / "book.xlsx", merged=["A1:C1", "C3:C4"], load=rows))) == 2
    path = workbook(tmp_path / "book.xlsx", merged=["B3:B4"], load=rows)
    assert "row 4, column alpha: it is part of a merged cell" in refusal(tiny(load=path))


def test_a_sheet_chosen_by_its_columns_is_named(tmp_path):
    path = workbook(tmp_path / "book.xlsx", Demand=[["Node", "P"], [2, 700]], PV=ROWS)
    assert "The load table is sheet PV of book.xlsx" in load_case(tiny(load=path)).notes[0]


@pytest.mark.parametrize(
    ("cell", "alpha"), [(b'<c r="B2"><f>1+1</f><v>2</v></c>', 2), (b'<c r="B2" t="str"><f>""</f><v/></c>', 0)]
)
def test_a_formula_counts_by_its_saved_result(cell, alpha, tmp_path):
    source = workbook(tmp_path / "a.xlsx", load=[["bus", "alpha"], [2, "=1+1"]])
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(b'<c r="B2".*?</c>', cell, old.read(name)))
    assert load_case(tiny(load=tmp_path / "b.xlsx")).load[0].alpha == alpha


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_case_file_saved_by_notepad_opens(encoding, tmp_path):
    (tmp_path / "tables").mkdir()
    write(tmp_path / "tables" / "load.csv", CLEAN)
    text = "format = 1\r\ntitle = 'Süd'\r\nnetwork = '33-bus-pscad'\r\nload = 'tables\\load.csv'\r\n"
    case = load_case(write(tmp_path / "mine.toml", text.encode(encoding)))
    assert (case.name, case.title, case.load[-1].id) == ("mine", "Süd", "Ost")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("case.toml", "format = 1\nf_hz = 50,0\n", "not valid TOML: Expected newline or end of document after a"),
        ("case.toml", "network = 'six-bus'", "the line 'format = 1' is missing"),
        ("case.toml", codecs.BOM_UTF16_LE + b"f\0o", "not valid utf-16"),
        ("load.xlsx", CLEAN, "not valid xlsx"),
        ("load.xls", CLEAN, ".xls files are not read; save it as .xlsx or .csv"),
    ],
)
def test_a_damaged_file_is_refused_by_name(name, content, message, tmp_path):
    path = write(tmp_path / name, content)
    assert f"{path}: {message}" in refusal(path if name == "case.toml" else tiny(load=path))


def test_a_folder_is_not_a_table(tmp_path):
    assert "not a regular file" in refusal(tiny(load=tmp_path))


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "load.csv").open("wb") as file:
        file.truncate(files.MAX_FILE_BYTES + 1_000_000)
    assert "201 MB is past the limit of 200 MB" in refusal(tiny(load=path))


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    path = workbook(tmp_path / "book.xlsx", load=ROWS)
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 1_000_000)
    assert loads(path) == LOADS
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(1_000_000))
    assert "unpacks to more than the limit of 1 MB" in refusal(tiny(load=path))


def test_too_many_buses_rows_or_columns_are_refused(tmp_path, monkeypatch):
    wide = write(tmp_path / "wide.csv", "bus,p_kw" + ",x" * files.MAX_COLUMNS)
    assert "or 500 columns" in refusal(tiny(load=wide))
    monkeypatch.setattr(files, "MAX_ROWS", 2)
    assert "past the limit of 2 rows" in refusal(tiny(load=write(tmp_path / "load.csv", CLEAN)))
    assert "past the limit of 2 rows" in refusal(tiny(load=workbook(tmp_path / "book.xlsx", load=ROWS)))
    monkeypatch.setattr(files, "MAX_BUSES", 2)
    assert "3 buses is past the limit of 2" in refusal(tiny())
