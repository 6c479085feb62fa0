"""A result does not pass on the part of it that was read, while numbers that could be the rest lie unread."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from droopcheck.cases import InputError
from droopcheck.harness import check

from support.commands import run_here
from support.result_files import BUSES, CASE, RIGHT, UNIT_BUSES, bus_rows, channels, settling, write, write_trace

pytestmark = pytest.mark.usefixtures("no_diagnosis")

WRONG = [0.5] * 6
FREQUENCY = {"f_hz": RIGHT.f_hz}
ALL_BUT_VOLTAGES = FREQUENCY | {"p_mw": RIGHT.p_mw, "q_mvar": RIGHT.q_mvar}
VOLTAGES = {"vm_pu": RIGHT.vm_pu}


def refusal(result, **options):
    with pytest.raises(InputError) as caught:
        check(CASE, result, **options)
    assert check(CASE, result, ignore="*", partial=True), "it is refused for its unread numbers alone"
    return str(caught.value)


@pytest.mark.parametrize(
    "unread",
    [
        {"vm": WRONG},
        {"V": np.array(WRONG) + 0j},
        {"Vre": WRONG, "Vim": WRONG},
        {"buses": [{"id": bus, "vm_pu": 0.5} for bus in BUSES]},
        {"nodes": [[bus, 0.5] for bus in BUSES]},
        {"result": {"solution": WRONG}},
        {"voltages": {f"bus{bus}": 0.5 for bus in BUSES}},
        {"Spannung": dict.fromkeys(BUSES, 0.5)},
        {f"Spannung{bus}": 0.5 for bus in BUSES},
        dict.fromkeys(BUSES, 0.5),
        {"V": {"value": WRONG, "unit": "pu"}},
        {"V": ["0.5"] * 6},
        {"x": WRONG + WRONG},
        {"y": WRONG},
        {"bus": [1.0] * 6},
        {"final_pu": WRONG},
    ],
)
def test_voltages_under_another_key(unread):
    message = refusal(ALL_BUT_VOLTAGES | unread)
    assert "is not read, and could be voltage magnitudes" in message
    assert "--map" in message and "--ignore" in message


@pytest.mark.parametrize(
    ("unread", "hint"),
    [
        ({"w": 0.9}, '--map f_pu="w"'),
        ({"w": 370.0}, '--map f_rad_s="w"'),
        ({"Frequenz": 55.0}, '--map f_hz="Frequenz"'),
        ({"df": -3.0}, "could be frequency"),
        ({"w_k": 0.9}, "could be frequency"),
        ({"delta_i": WRONG}, "could be voltage angles"),
        ({"Winkel": WRONG}, "could be voltage angles"),
        ({"P_i": [9, 9, 9]}, "could be the units' P"),
        ({"Pout_kw": [9, 9, 9]}, '--map p_kw="Pout_kw"'),
        ({"Sg": np.ones(3) * 1j}, "could be the units' P"),
        ({"values": [9, 9, 9]}, "could be the units' P"),
        ({"Qinj": [0, 0, 0, 9, 9, 9]}, "could be the units' Q"),
        ({"total_losses": 9}, "could be active losses"),
    ],
)
def test_other_quantities_under_another_key(unread, hint):
    assert hint in refusal(VOLTAGES | unread)


def test_data_that_can_be_no_result_is_only_listed():
    data = {"Ybus": np.eye(6), "Pload": WRONG, "tol": 1e-9, "iter": 7, "f_nominal": 60, "mp": [1, 2, 3], "by": "me"}
    result = check(CASE, VOLTAGES | data)
    assert result
    assert {f"key '{name}'" for name in data} <= set(result.not_checked)


@pytest.mark.parametrize("name", ["Vsol (pu)", "Proposed (pu)", "Final (pu)", "Load voltage", "电压", "y"])
def test_voltages_under_another_header(name, tmp_path):
    outputs = dict(zip(UNIT_BUSES, RIGHT.p_mw, strict=True))
    rows = [f"{bus},0.5,{RIGHT.f_hz},{outputs.get(bus, '')}" for bus in BUSES]
    path = write(tmp_path / "r.csv", f"bus,{name},f (Hz),p_mw", *rows)
    assert f"column '{name}' is not read, and could be voltage magnitudes" in refusal(path)
    assert not check(CASE, path, mapping={"vm_pu": name})
    assert f"column '{name}'" in check(CASE, path, ignore=name).not_checked


@pytest.mark.parametrize(
    ("above", "below"),
    [
        (["f = 55 Hz"], []),
        (["The system settles at 55 Hz"], []),
        (["Final speed,55"], []),
        (["Final speed", "55"], []),
        ([], ["Final speed", "55"]),
        ([], ["It settles at 55 Hz"]),
        ([], ["# w: 350"]),
        (["f ≈ 0.9 pu"], []),
    ],
)
def test_a_frequency_outside_the_table(above, below, tmp_path):
    path = write(tmp_path / "r.csv", *above, "bus,vm_pu", *bus_rows(RIGHT, "{},{}"), *below)
    assert "could be frequency" in refusal(path)


@pytest.mark.parametrize(("above", "below"), [(["f_hz", "{}"], []), (["Frequency,{},Hz"], []), ([], ["f = {} Hz"])])
def test_a_frequency_that_is_named_outside_the_table_is_read(above, below, tmp_path):
    text = "\n".join([*above, "bus,vm_pu", *bus_rows(RIGHT, "{},{}"), *below])
    assert check(CASE, write(tmp_path / "r.csv", text.format(RIGHT.f_hz)))
    assert not check(CASE, write(tmp_path / "r.csv", text.format(55.5)))


def test_a_table_with_no_known_header_beside_one_that_is_read(tmp_path):
    lines = ["| Knoten | Betrag |", "|---|---|", *bus_rows(RIGHT, "| {} | 0.5 |"), ""]
    path = write(tmp_path / "r.md", *lines, "| Quantity | Value |", "|---|---|", f"| f (Hz) | {RIGHT.f_hz} |")
    assert "table 'table 1' is not read" in refusal(path)


@pytest.mark.parametrize("form", ["{} 0.5", "| {} | 0.5 |", "<tr><td>{}</td><td>0.5</td></tr>"])
def test_rows_of_numbers_in_the_text_of_a_document(form, tmp_path):
    table = ["| Quantity | Value |", "|---|---|", f"| f (Hz) | {RIGHT.f_hz} |", ""]
    assert "table 'in the text' is not read" in refusal(write(tmp_path / "r.md", *table, *bus_rows(RIGHT, form)))


def test_numbers_in_remarks_beside_and_among_the_rows(tmp_path):
    path = write(tmp_path / "r.csv", "bus,vm_pu,f = 55 Hz", *bus_rows(RIGHT, "{},{},"))
    assert "could be frequency" in refusal(path)
    path = write(tmp_path / "r.csv", "bus,vm_pu", *bus_rows(RIGHT, "Bus {}: 0.5"), f"f = {RIGHT.f_hz} Hz")
    assert "text 'Bus 1' is not read" in refusal(path)


def test_rows_that_each_name_a_voltage(tmp_path):
    rows = [f"Spannung {bus},0.5" for bus in BUSES]
    assert "row 'Spannung 1'" in refusal(write(tmp_path / "r.csv", "quantity,value", f"f_hz,{RIGHT.f_hz}", *rows))


def test_the_other_buses_unread_beside_the_units_terminals(tmp_path):
    columns = settling(channels(RIGHT, UNIT_BUSES) | {"Vload1": 0.5})
    assert '--map vm_1_pu="Vload1"' in refusal(write_trace(tmp_path / "r.csv", columns))
    savemat(tmp_path / "r.mat", ALL_BUT_VOLTAGES | {"vm_pu": RIGHT.vm_pu[3:], "Vload": [0.5, 0.5, 0.5]})
    assert "variable 'Vload' is not read, and could be voltage magnitudes" in refusal(tmp_path / "r.mat")


def test_on_the_command_line_it_is_bad_input(capsys, tmp_path):
    path = write(tmp_path / "r.json", json.dumps(FREQUENCY | {"bus": [{"id": bus, "vm": 0.5} for bus in BUSES]}))
    done = run_here(capsys, "check", "six-bus", path)
    assert done.status == 2
    assert '--map vm_pu="bus.vm"' in done.err
    assert run_here(capsys, "check", "six-bus", path, "--map", "vm_pu=vm").status == 1
    assert run_here(capsys, "check", "six-bus", path, "--ignore", "vm").status == 0
    assert "write QUANTITY=NAME" in run_here(capsys, "check", "six-bus", path, "--map", "vm").err
