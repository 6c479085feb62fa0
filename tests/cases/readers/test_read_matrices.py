"""Cases as programs hold them: per unit, in matrices with no header, in MAT-files and in scripts."""

import math

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from droopcheck.cases import load_case
from droopcheck.cases.readers.files import recording_reads

from support.networks import LOAD, UNIT, gap, refusal, solved, tiny

COLUMNS = ["-", "from_bus", "to_bus", "r_ohm", "x_ohm"]
MATRIX = np.array([[1, 1, 2, 1.25, 2], [2, 2, 3, 0.5, 1.125]])
LINES = [(1, 2, 1.25, 2), (2, 3, 0.5, 1.125)]
PER_UNIT = {
    "f_hz": 50,
    "base_mva": 2,
    "line": [{"from_bus": 1, "to_bus": 2, "r_pu": 0.02, "x_pu": 0.04, "b_pu": 0.01, "g_pu": 0.001}],
    "load": [{"bus": 2, "p_pu": 0.3, "q_pu": 0.1}],
    "impedance_load": [{"bus": 2, "r_pu": 10, "x_pu": 2}],
    "dg": [{"bus": 1, "mp_pu": 0.02, "nq_pu": 0.05, "p0_pu": 0.1, "max_q_pu": 0.5, "x_pu": 0.03}],
}


def lines_of(source):
    return [(line.from_bus, line.to_bus, line.r_ohm, line.x_ohm) for line in load_case(tiny(line=source)).line]


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def test_per_unit_columns_are_on_the_bases_of_the_case():
    case = load_case(PER_UNIT | {"vn_kv": 10})  # 50 ohm
    [line], [load], [unit] = case.line, case.load, case.dg
    assert (line.r_ohm, line.x_ohm, line.g_us) == pytest.approx((1, 2, 20))
    assert math.tau * 50 * line.c_nf * 1e-9 == pytest.approx(0.01 / 50)
    assert (load.p_mw, load.q_mvar, case.impedance_load[0].r_ohm) == pytest.approx((0.6, 0.2, 500))
    assert (unit.p0_mw, unit.max_q_mvar, unit.x_ohm) == pytest.approx((0.2, 1, 1.5))


def test_a_case_in_per_unit_needs_no_voltage_base():
    case = load_case(PER_UNIT)
    assert "vn_kv is not given" in case.notes[0]
    assert gap(case, solved(case), solved(load_case(PER_UNIT | {"vn_kv": 12.66}))) < 1e-10


@pytest.mark.parametrize("cells", [{"r_ohm": 1}, {"l_mh": 1}, {"nq_v_per_var": 1e-4, "nq_voltage": "line_rms"}])
def test_one_value_in_physical_units_needs_it(cells):
    unit = {"bus": 1, "mp_pu": 0.02} | ({} if "nq_voltage" in cells else {"nq_pu": 0.05}) | cells
    assert f"vn_kv is missing, and {next(iter(cells))} needs it" in refusal(PER_UNIT | {"dg": [unit]})


def test_a_per_unit_network_takes_the_voltage_of_the_case_that_uses_it(tmp_path):
    text = "format = 1\nf_hz = 50\nbase_mva = 2\nline = [{from_bus = 1, to_bus = 2, r_pu = 0.02, x_pu = 0.04}]"
    document = {"network": write(tmp_path / "feeder.toml", text), "dg": [UNIT | {"x_ohm": 1}]}
    assert "vn_kv is missing, and x_ohm needs it" in refusal(document)
    assert load_case(document | {"vn_kv": 10}).line[0].r_ohm == pytest.approx(1)


def test_per_unit_impedances_are_on_the_voltage_of_their_own_bus():
    trafo = {
        "hv_bus": 3,
        "lv_bus": 4,
        "sn_kva": 400,
        "vn_hv_kv": 10,
        "vn_lv_kv": 0.4,
        "vk_percent": 4,
        "vkr_percent": 1,
    }
    load = {"bus": 4, "r_pu": 10}
    case = load_case(tiny(bus=[{"id": 4, "vn_kv": 0.4}], trafo=[trafo], impedance_load=[load]))
    assert (case.trafo[0].sn_mva, case.impedance_load[0].r_ohm) == pytest.approx((0.4, 1.6))


@pytest.mark.parametrize("rating", [{"sn_kva": 250}, {"sn_mva": 0.25}])
def test_a_droop_in_per_cent_is_the_drop_at_the_rated_power(rating):
    point = solved(load_case(tiny(base_mva=7, dg=[{"bus": 1, "mp_percent": 1, "nq_percent": 5} | rating])))
    assert 1 - point.f_hz / 50 == pytest.approx(0.01 * point.p_mw[0] / 0.25)
    assert 1 - point.vm_pu[0] == pytest.approx(0.05 * point.q_mvar[0] / 0.25)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (tiny(dg=[{"bus": 1, "mp_percent": 1, "nq_pu": 0.05}]), "a droop in per cent needs the unit's rating"),
        (tiny(dg=[UNIT | {"mp_percent": 1, "sn_mva": 1}]), "give mp_pu or mp_percent, not both"),
        (tiny(dg=[UNIT | {"sn_kva": 0}]), "column sn_kva: it must be greater than 0"),
        (tiny(load=[LOAD | {"p_pu": 1}]), "give p_mw or p_pu, not both"),
        (tiny(line={"file": "a.txt", "colums": []}), "unknown key 'colums'; did you mean 'columns'?"),
        (tiny(line={"file": "a.txt", "columns": "bus"}), "columns must be a list of names"),
        (tiny(line={"file": "a.txt", "variable": "x"}), "variable applies to a .mat, .npz or .m file only"),
        (tiny(line="data.mat"), "a matrix has no header; name its columns"),
    ],
)
def test_what_is_unclear_is_refused(document, message):
    assert message in refusal(document)


def test_a_rating_that_scales_nothing_is_noted():
    assert "not of mp_pu, and no limit" in load_case(tiny(dg=[UNIT | {"sn_kva": 250}])).notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "1 1 2 1.25 2\n2 2 3 0.5 1.125\n",
        "   1.0000000e+00   1.0000000e+00   2.0000000e+00   1.2500000e+00   2\n 2 2 3 5.0e-01 1.125\n",
        "1\t1\t2\t\t1.25 \t2\n2\t2\t3\t\t0.5\t1.125\t\n",
        "1,1,2,1.25,2\n2, 2, 3, 0.5, 1.125\n",
        "1, 1, 2, 1.25, 2\n2, 2, 3, 0.5, 1.125\n",
        "1;1;2;1,25;2\n2;2;3;0,5;1,125\n",
        "1 1 2 1,25 2\n2 2 3 0,5 1,125\n",
        "% no from to R X\n1 1 2 1.25 2; % main\n\n% 9 1 3 1 1\n2 2 3 0.5 1.125;\n",
        "Feeder 7\nNo From To R X\n1 1 2 1.25 2\n2 2 3 0.5 1.125\n",
        "1,1,2,1.25,2\n,,,,\n2,2,3,0.5,1.125\n,,,,\n",
        "```\n1 1 2 １．２５ 2\n2 2 3 0.5 1.125\n```\n",
        "L1 1 2 1.25 2\nL2 2 3 0.5 1.125\n",
    ],
)
def test_a_text_file_with_no_header(text, tmp_path):
    assert lines_of({"file": write(tmp_path / "linedata.txt", text), "columns": COLUMNS}) == LINES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1 2 1 2 9\n2 2 3 1 2 9\n", 'it has 6 columns, but the line table names 5; name each one, with "-"'),
        ("No From To X R\n1 1 2 2 1\n", "row 1: its header has 'X' where the line table names 'r_ohm'"),
        ("no,from_bus,to_bus,r_pu,x_pu\n1,1,2,1,2\n", "its header has 'r_pu' where the line table names 'r_ohm'"),
        ("0,1,2,3,4\n1,1,2,1,2\n", "row 1: this may be the header that pandas gives a matrix"),
        ("1 2 1 2\n2 3 1 2\n", "it has 4 columns, but the line table names 5"),
        ("1 1 2 1 2\n2 3 1 2\n", "row 2: a cell is blank"),
        ("1 1 2 1 2\n2 2 3 one 2\n", "row 2, column r_ohm: 'one' is not a number"),
    ],
)
def test_a_text_file_that_does_not_fit_its_columns(text, message, tmp_path):
    assert message in refusal(tiny(line={"file": write(tmp_path / "linedata.txt", text), "columns": COLUMNS}))


def test_an_empty_matrix_gets_a_note(tmp_path):
    source = {"file": write(tmp_path / "sgen.txt", "% none yet\n"), "columns": ["bus", "p_pu"]}
    assert load_case(tiny(sgen=source)).notes == ("The sgen table in sgen.txt has no rows.",)


def test_a_sheet_with_no_header(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([9, 9])
    sheet = book.create_sheet("Branches")
    for row in MATRIX.tolist():
        sheet.append(row)
    book.save(tmp_path / "data.xlsx")
    source = {"file": tmp_path / "data.xlsx", "columns": COLUMNS}
    assert 'sheet = "NAME"' in refusal(tiny(line=source))
    assert lines_of(source | {"sheet": "Branches"}) == LINES


def test_a_variable_of_a_workspace(tmp_path):
    savemat(tmp_path / "data.mat", {"linedata": MATRIX, "net": {"branch": MATRIX}, "z": MATRIX * 1j})
    np.savez(tmp_path / "data.npz", linedata=MATRIX)
    source = {"file": tmp_path / "data.mat", "columns": COLUMNS}
    assert lines_of(source | {"variable": "linedata"}) == lines_of(source | {"variable": "net.branch"}) == LINES
    assert lines_of(source | {"file": tmp_path / "data.npz"}) == LINES
    assert "say which variable to read" in refusal(tiny(line=source))
    assert "no variable 'lines', but linedata, net.branch, z" in refusal(tiny(line=source | {"variable": "lines"}))
    assert "z is complex" in refusal(tiny(line=source | {"variable": "z"}))


SCRIPT = """function main
clc; system('touch ran'); % it's not run: linedata = [0]
busdata = [1 2; 3 4]';
linedata = [1 1 2 5/4 2   % the main line
            2, 2, 3, ...
            .5 1.125];
%{
linedata = [9 9 9 9 9];
%}
for k = 1:size(linedata, 1)
    if linedata(k, 2) == 1, z(linedata(k, 1)) = linedata(k, 4); end
end
"""


def test_a_literal_matrix_in_a_script_that_is_not_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = {"file": write(tmp_path / "main.m", SCRIPT), "columns": COLUMNS}
    assert lines_of(source | {"variable": "linedata"}) == LINES
    assert "say which matrix to read" in refusal(tiny(line=source))
    assert "'z' is not a literal matrix; those are busdata, linedata" in refusal(tiny(line=source | {"variable": "z"}))
    assert "set or changed at line 3" in refusal(tiny(line=source | {"variable": "busdata"}))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "later",
    [
        "linedata(:, 4:5) = linedata(:, 4:5) / Zbase;",
        "linedata(linedata == 0) = 1e-6;",
        "if big, linedata = [1 1 2 9 9]; end",
        "[n, linedata] = renumber(linedata);",
        "linedata *= 2;",
        "linedata(1, 4)++;",
        "for k = 1:2 linedata(k, 4) = linedata(k, 4) / Zbase; end",
    ],
)
def test_a_matrix_that_the_script_changes_is_taken_only_on_request(later, tmp_path):
    source = {"file": write(tmp_path / "main.m", SCRIPT + later), "columns": COLUMNS, "variable": "linedata"}
    assert "set or changed at line 13. Nothing is run: add at_line = 4" in refusal(tiny(line=source))
    assert lines_of(source | {"at_line": 4}) == LINES
    assert "without line 13" in load_case(tiny(line=source | {"at_line": 4})).notes[0]


LITERAL = "linedata = [1 1 2 1.25 2; 2 2 3 0.5 1.125];"


@pytest.mark.parametrize(
    ("before", "after", "why"),
    [
        ("if 0", "end", "may skip that line"),
        ("return", "", "may skip that line"),
        ("", "eval('linedata = 2 * linedata');", "line 3 runs or loads something"),
        ("", "load feeder.mat", "line 3 runs or loads something"),
        ("", "rescale", "line 3 runs or loads something"),
    ],
)
def test_so_is_a_matrix_that_only_running_the_script_could_confirm(before, after, why, tmp_path):
    write(tmp_path / "rescale.m", "linedata = 2 * linedata;")
    script = write(tmp_path / "main.m", f"{before}\n{LITERAL}\n{after}\n")
    source = {"file": script, "columns": COLUMNS, "variable": "linedata"}
    assert why in refusal(tiny(line=source))
    assert lines_of(source | {"at_line": 2}) == LINES


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("if verbose, disp(1); end", "other = load('feeder.mat');"),
        ("function linedata = feeder()", "end"),
        ("load feeder.mat", "load = [1 2];"),
    ],
)
def test_other_statements_leave_a_matrix_as_it_is(before, after, tmp_path):
    script = write(tmp_path / "main.m", f"{before}\n{LITERAL}\n{after}\n")
    assert lines_of({"file": script, "columns": COLUMNS, "variable": "linedata"}) == LINES


def test_a_matrix_changes_with_the_struct_that_holds_it(tmp_path):
    script = "net = struct();\nnet.lines = [1 1 2 1.25 2; 2 2 3 0.5 1.125];\nnet.name = 'feeder';\n"
    source = {"file": write(tmp_path / "main.m", script), "columns": COLUMNS, "variable": "net.lines"}
    assert lines_of(source) == LINES
    write(source["file"], script + "net = to_per_unit(net);")
    assert "set or changed at line 4" in refusal(tiny(line=source))


@pytest.mark.parametrize(
    "header",
    [
        "From Bus,To Bus,R,X\n-,-,Ω,(ohms)",
        "from_bus,to_bus,r_ohm,x_ohm\n,,[ohm],[ohm]",
        "from_bus to_bus R X\n- - ohm ohm",
    ],
)
def test_a_row_of_units_under_the_header(header, tmp_path):
    rows = "\n1,2,1.25,2\n2,3,0.5,1.125\n"
    text = header + (rows if "," in header else rows.replace(",", " "))
    assert lines_of(write(tmp_path / "line.csv", text)) == LINES


def test_a_unit_that_contradicts_its_header_is_refused(tmp_path):
    assert "unknown column 'p_mw (kW)'" in refusal(tiny(load=write(tmp_path / "load.csv", "bus,p_mw\n,kW\n2,600\n")))


def test_letter_case_and_spaces_in_words():
    unit = {"bus": 1, "mp_pu": 0.02, "nq_v_per_var": 1e-4, "nq_voltage": "Phase RMS", "law": " Resistive "}
    case = load_case(tiny(format=1.0, q_droop_voltage=" Shared", dg=[unit]))
    assert (case.q_droop_voltage, case.dg[0].law) == ("shared", "resistive")
    assert "'format' must be a whole number" in refusal(tiny(format=1.5))


def test_the_files_that_a_case_read_are_recorded(tmp_path):
    loads = write(tmp_path / "load.csv", "bus,p_kw\n2,1\n")
    path = write(tmp_path / "case.toml", 'format = 1\nnetwork = "six-bus"\nload = "load.csv"')
    with recording_reads() as paths:
        load_case(path)
    assert {path, loads} < set(paths)
