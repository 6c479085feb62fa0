"""Results computed elsewhere, as people really save them."""

import json
import math
from dataclasses import replace

import openpyxl
import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.harness import check
from droopcheck.solvers import solve

CASE = load_case("six-bus")
RIGHT = solve(CASE)
VOLTS = 127.0
OUTPUT = dict(zip(RIGHT.dg_bus, RIGHT.p_mw + 1j * RIGHT.q_mvar, strict=True))
BUSES = [
    (bus, vm, va)
    for (bus, _), vm, va in zip(RIGHT.terminals, RIGHT.vm_pu.tolist(), RIGHT.va_degree.tolist(), strict=True)
]


@pytest.fixture
def checked(tmp_path, no_diagnosis):
    def run(header, rows, case=CASE, encoding="utf-8", **options):
        path = tmp_path / "result.csv"
        path.write_text("\n".join([header, *rows]) + "\n", encoding=encoding)
        return check(case, path, **options)

    return run


def compared(result):
    return set(result.table.query("check in ['pandapower', 'power-grid-model']").quantity)


@pytest.mark.parametrize(
    ("header", "volts", "turn"),
    [
        ("bus,vm_pu,va_degree", 1, 1),
        ("Bus No.,|V| (p.u.),δ (°)", 1, 1),
        ("Node,Voltage magnitude [pu],Voltage angle [rad]", 1, math.pi / 180),
        ("id,V phase (V),Phase angle (deg)", VOLTS, 1),
        ("bus,Vpeak (V),theta (radians)", VOLTS * math.sqrt(2), math.pi / 180),
        ("bus,Voltage (kV L-L),va_rad", VOLTS * math.sqrt(3) / 1000, math.pi / 180),
        ("bus,vm_v,va_deg", VOLTS, 1),
    ],
)
def test_units_follow_the_headers_at_any_angle_reference(checked, header, volts, turn):
    rows = [f"{bus},{vm * volts!r},{(va + 40) * turn!r}" for bus, vm, va in BUSES]
    result = checked(header, rows)
    assert result
    assert compared(result) == {"vm_pu", "va_degree"}
    rows[2] = f"3,{(BUSES[2][1] + 3e-6) * volts!r},{(BUSES[2][2] + 40) * turn!r}"
    assert [(row.quantity, row.element) for row in checked(header, rows).offending] == [("vm_pu", "bus 3")]


def test_a_stated_kind_of_voltage_is_not_second_guessed(checked):
    assert not checked("bus,V line (V)", [f"{bus},{vm * VOLTS}" for bus, vm, _ in BUSES])
    assert "phase RMS" in checked("bus,V (V)", [f"{bus},{vm * VOLTS}" for bus, vm, _ in BUSES]).notes[0]


def test_the_verdict_says_what_was_not_checked(checked):
    result = checked("bus,vm_pu,P load (kW)", [f"{bus},{vm},3" for bus, vm, _ in BUSES])
    assert result
    assert {"voltage angles", "frequency", "the units' P", "column 'P load (kW)'"} <= set(result.not_checked)
    assert any("certificate" in item for item in result.not_checked)


def test_a_table_typed_from_a_paper(checked):
    rows = [
        f"Bus {bus};{vm:.4f};{va:.3f};"
        + (f"{1e3 * OUTPUT[bus].real:.2f};{1e3 * OUTPUT[bus].imag:.2f}" if bus in OUTPUT else "–;0")
        for bus, vm, va in BUSES
    ]
    rows += ["", "Total;;;10.7;4.1", f"Frequency (rad/s);{math.tau * RIGHT.f_hz:.2f}"]
    typed = [row.replace(".", ",").replace("-", "−") for row in rows]
    header = "Table 3. Results\n\nBus;V (pu);Angle (deg);PG (kW);QG (kvar)"
    result = checked(header, typed, encoding="utf-16")
    assert result
    assert compared(result) == {"vm_pu", "va_degree", "p_mw", "q_mvar", "f_hz"}
    assert "certificate" in set(result.table.check)
    assert "--rounded" in checked(header, typed, rounded=False).advice[0]
    typed[0] = typed[0].replace(f"{BUSES[0][1]:.4f}".replace(".", ","), "0,9603")
    assert checked(header, typed).offending[0].element == "bus 1"


def test_coarse_digits_buy_no_pass(checked):
    flat = [f"{bus},1.0" for bus, _, _ in BUSES]
    assert not checked("bus,vm_pu", flat)
    assert checked("bus,vm_pu", flat, rounded=True)
    # A dropped zero does not widen one row, and a round number among exact ones is not taken as rounded.
    assert not checked("bus,vm_pu", ["1,0.96", *(f"{bus},{vm:.6f}" for bus, vm, _ in BUSES[1:])])
    assert not checked("bus,vm_pu,f_hz", [f"{bus},{vm},60.0" for bus, vm, _ in BUSES])
    assert not check(CASE, {"f_hz": 60.0})


def test_a_missing_bus_fails_unless_it_is_meant(checked):
    rows = [f"{bus},{vm}" for bus, vm, _ in BUSES[3:]]
    assert {row.element for row in checked("bus,vm_pu", rows).offending} == {"bus 1", "bus 2", "bus 3"}
    result = checked("bus,vm_pu", rows, partial=True)
    assert result
    assert "bus 1, bus 2, bus 3" in result.not_checked
    assert not checked("bus,vm_pu", ["7,0.99"], partial=True)
    assert not checked("bus,va_degree", ["4,12.0"], partial=True)


def test_a_simulator_export_with_a_row_for_each_time(checked):
    header = "Time (s)," + ",".join(f"V{bus} (kV)" for bus, _, _ in BUSES) + ",P4 (kW),P5 (kW),P6 (kW),w (rad/s)"
    last = [*(vm * VOLTS / 1000 for _, vm, _ in BUSES), *(1000 * RIGHT.p_mw), math.tau * RIGHT.f_hz]
    result = checked(header, ["0.0" + ",0" * 10, "2.0," + ",".join(f"{x:.6g}" for x in last)])
    assert result
    assert compared(result) == {"vm_pu", "p_mw", "f_hz"}
    assert "last of its 2 rows" in result.notes[0]


def test_a_workbook_with_a_sheet_for_each_table(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "bus": [["id", "vm_pu", "va_degree"], *BUSES],
        "dg": [["id", "p_kw", "q_kvar"], *([k, 1e3 * s.real, 1e3 * s.imag] for k, s in enumerate(OUTPUT.values(), 1))],
        "system": [
            ["quantity", "value", "unit"],
            ["frequency", RIGHT.f_hz, "Hz"],
            ["P loss", 1e6 * RIGHT.loss_mw, "W"],
        ],
        "Remarks": [["Source", "kW"], ["PSCAD", 99]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "result.xlsx")
    result = check(CASE, tmp_path / "result.xlsx")
    assert result
    assert result.not_checked == ["reactive losses", "sheet 'Remarks'"]


@pytest.mark.slow
def test_three_phases(checked):
    case = load_case("six-bus-unbalanced")
    point = solve(case)
    rows = [
        f"{bus},{phase.upper()},{vm:.5f},{va:.3f}"
        for (bus, phase), vm, va in zip(point.terminals, point.vm_pu, point.va_degree, strict=True)
    ]
    assert "unbalance_percent" in compared(result := checked("bus,phase,vm_pu,va_degree", rows, case))
    assert result
    rows[:2] = rows[0].replace("A", "B"), rows[1].replace("B", "A")
    assert {"bus 1 phase a", "bus 1 phase b"} <= {
        x.element for x in checked("bus,phase,vm_pu,va_degree", rows, case).offending
    }


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("bus,Voltage", "1,0.96", "column 'Voltage': the header must give its unit"),
        ("bus,angle (kW)", "1,0.96", "degree, rad"),
        ("bus,vm_pu", "1,about one", "row 2, column 'vm_pu': 'about one' is not a number"),
        ("bus,vm_pu,V (V)", "1,1,127", "give the same quantity"),
        ("bus,f_hz", "1,59.9\n2,59.8", "differs from its value in an earlier row"),
        ("bus,PSCAD", "1,0.96", "holds no results"),
        ("vm_pu,va_degree", "0.96,0", "has no bus"),
        ("bus,Vmeas (pu),Angle (deg)", "1,0.5,0", "column 'Vmeas .pu.' is not read.*--map vm_pu="),
        ("bus,Va (kV)", "1,0.12", "it is of phase a, but the case is balanced"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(checked, header, row, message):
    with pytest.raises(InputError, match=message):
        checked(header, [row])


@pytest.mark.slow
def test_solve_and_check_on_the_command_line(cli, tmp_path):
    data = json.loads(cli("solve", "six-bus", "--json").stdout)
    (tmp_path / "r.json").write_text(json.dumps(data))
    verdict = json.loads(cli("check", "six-bus", "r.json", "--json", "--table", "kumar-2022-table-3").stdout)
    assert (verdict["verdict"], verdict["causes"]) == ("pass", [])
    assert {"quantity", "element", "unit", "value", "reference", "error", "tolerance", "share"} < verdict["rows"][
        0
    ].keys()
    assert "kumar-2022-table-3:PSCAD" in {row["check"] for row in verdict["rows"]}
    for bus in data["bus"]:
        bus["va_degree"] = math.radians(bus["va_degree"])
    (tmp_path / "r.json").write_text(json.dumps(data))
    assert "angle-units: " in cli("check", "six-bus", "r.json", "--out", "out", status=1).stdout
    assert "angle-units" in (tmp_path / "out/index.html").read_text(encoding="utf-8")
    (tmp_path / "r.json").write_text("{}")
    assert "holds no results" in cli("check", "six-bus", "r.json", status=2).stderr


@pytest.mark.slow
def test_units_on_one_bus_are_told_apart_by_their_ids(checked):
    case = load_case("33-bus-limits")
    p = dict(enumerate(solve(case).p_mw.tolist(), 1))
    assert checked("dg,p_mw", [f"{k},{p[k]}" for k in reversed(p)], case)
    assert check(case, {"dg": [{"id": k, "bus": case.dg[k - 1].bus, "p_mw": p[k]} for k in reversed(p)]})
    assert check(case, {"dg": [{"id": k - 1, "p_mw": p[k]} for k in p]})  # its own numbering, in the case's order
    assert not checked("dg,p_mw", [f"{label},{p[k]}" for label, k in zip((1, 3, 2, 4, 5), p, strict=True)], case)
    assert not checked("time,P_dg3 (MW),P_dg2 (MW)", [f"1,99,{p[2]}"], case, partial=True)


def test_a_numbered_header_beside_a_bus_column_is_no_time_series(checked):
    rows = [f"{bus},{vm},1.0" for bus, vm, _ in BUSES]
    assert "column 'V0 (pu)'" in checked("bus,V (pu),V0 (pu)", rows).not_checked
    assert not checked("bus,V (pu),V0 (pu)", ["1,0.5,1.0", *rows[1:]], partial=True)


def test_significant_digits_blank_cells_and_wordy_headers(checked):
    rows = [f"{bus},{vm * VOLTS:.3f},{va:.2e}" for bus, vm, va in BUSES]
    header = "Bus No,Voltage magnitude (V),Voltage angle (deg)"
    assert checked(header, rows)
    rows[1] = f"2,{BUSES[1][1] * VOLTS:.3f},-"
    assert not checked(header, rows)
    assert "va_degree at bus 2" in checked(header, rows, partial=True).not_checked
    assert not checked(header, [rows[0], rows[1][:-1] + "nan", *rows[2:]], partial=True)


def test_json_that_is_not_read_is_named():
    result = {"f_hz": RIGHT.f_hz, "gen": [{"p_mw": 99}]}
    with pytest.raises(InputError, match=r"key 'gen.p_mw' is not read, and could be the units' P"):
        check(CASE, result)
    assert "key 'gen.p_mw'" in check(CASE, result, ignore="gen").not_checked
    with pytest.raises(InputError, match="neither vm_pu nor va_degree"):
        check(CASE, {"f_hz": RIGHT.f_hz, "bus": [{"id": 1}]})


def test_a_diverged_result_that_pandas_saved_does_not_pass(checked):
    header, rows = "bus,vm_pu,va_degree,f_hz", [f"{bus},,,{RIGHT.f_hz}" for bus, _, _ in BUSES]
    assert {row.quantity for row in checked(header, rows).offending} == {"vm_pu", "va_degree"}
    assert "voltage magnitudes" in checked(header, rows, partial=True).not_checked


@pytest.mark.slow
@pytest.mark.parametrize(("row", "quantity"), [("Frequency (Hz),60.0", "f_hz"), ("Loss (kW),0", "loss_mw")])
def test_the_value_of_a_flat_start_is_not_taken_as_rounded(checked, row, quantity):
    case = load_case("six-bus").scaled(0.25)  # so light a load that both are within a digit of the truth
    rows = [*(f"{bus},{vm:.4f}" for bus, vm in enumerate(solve(case).vm_pu, 1)), row]
    assert checked("bus,vm_pu", rows, case, rounded=True)
    result = checked("bus,vm_pu", rows, case)
    assert [row.quantity for row in result.offending] == [quantity]
    assert "flat start" in result.notes[0] and not any("--rounded" in line for line in result.advice)


def test_the_noise_of_floating_point_is_no_printed_digit(checked):
    rows = [f"{bus},{vm:.4f}{'000000000001' * (bus == 2)}" for bus, vm, _ in BUSES]
    assert checked("bus,vm_pu", rows)


@pytest.mark.slow
def test_a_partial_result_meets_what_it_can_of_a_table():
    magnitudes = {"bus": [{"id": bus, "vm_pu": vm} for bus, vm, _ in BUSES]}
    result = check(CASE, magnitudes, tables=["kumar-2022-table-3"])
    assert result
    assert set(result.table.query("check == 'kumar-2022-table-3:PSCAD'").quantity) == {"vm"}
    assert "part of kumar-2022-table-3:PSCAD" in result.not_checked
    heavier = CASE.scaled(1.2)
    magnitudes = {"bus": [{"id": bus, "vm_pu": vm} for bus, vm in enumerate(solve(heavier).vm_pu, 1)]}
    assert check(heavier, magnitudes) and not check(heavier, magnitudes, tables=["kumar-2022-table-3"])


def test_a_total_under_the_units_and_a_time_series_of_frequency_alone(checked):
    assert checked("DG,P (MW)", [*(f"DG{k},{p}" for k, p in enumerate(RIGHT.p_mw, 1)), "Total,1"])
    assert checked("Time (s),f (Hz)", ["0,60", f"1,{RIGHT.f_hz}"])
    assert not checked("Time (s),f (Hz)", [f"0,{RIGHT.f_hz}", "1,60"])


@pytest.mark.slow
def test_phases_as_numbers_as_columns_and_under_a_merged_bus(checked, tmp_path):
    case = load_case("six-bus-unbalanced")
    table = solve(case).bus
    table.to_excel(tmp_path / "merged.xlsx")
    assert check(case, tmp_path / "merged.xlsx")
    assert checked("bus,phase,vm_pu", [f"{bus},{'_abc'.index(p)},{vm}" for (bus, p), vm in table.vm_pu.items()], case)
    rows = table.unstack().to_csv(header=False).split()
    assert checked("bus,Va (pu),Vb (pu),Vc (pu),Angle A (deg),Angle B (deg),Angle C (deg)", rows, case)
    assert checked("bus,vm_a_pu,vm_b_pu,vm_c_pu,va_a_degree,va_b_degree,va_c_degree", rows, case)
    assert not checked("bus,vm_b_pu,vm_a_pu,vm_c_pu,va_a_degree,va_b_degree,va_c_degree", rows, case)


@pytest.mark.parametrize("values", [RIGHT.voltage, [*RIGHT.vm_pu, math.nan], RIGHT.vm_pu[:, None]])
def test_a_point_holds_one_real_number_for_each_row(values):
    with pytest.raises(InputError, match="vm_pu must be a real number for each of the 6 in terminals"):
        replace(RIGHT, vm_pu=values)


@pytest.mark.slow
def test_solve_prints_no_minus_before_a_zero(cli, tmp_path):
    (tmp_path / "turned.py").write_text(
        "from dataclasses import replace\n"
        "from droopcheck.solvers import solve as newton\n"
        "def solve(case):\n"
        "    point = newton(case)\n"
        "    return replace(point, va_degree=point.va_degree - point.va_degree[4] - 1e-12)\n"
    )

    printed = cli("solve", "six-bus", "--solver", "turned.py:solve").stdout

    assert " 0.000000" in printed
    assert "-0.000000" not in printed
