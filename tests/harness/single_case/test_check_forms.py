"""Every form of result passes when it is right, and fails at the right place when one number is wrong."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat

from droopcheck.cases import InputError, load_case
from droopcheck.harness import check
from droopcheck.solvers import solve

from support.result_files import BUSES, CASE, FORMS, RIGHT, bus_rows, write

pytestmark = pytest.mark.usefixtures("no_diagnosis")

# A few units of the last digit of the coarsest form.
ERRORS = {"vm_pu": 3e-4, "va_degree": 5e-3, "f_hz": 3e-3, "p_mw": 3e-6, "q_mvar": 3e-6}
COUNTS = {"vm_pu": 6, "va_degree": 6, "f_hz": 1, "p_mw": 3, "q_mvar": 3}


def with_error(quantity, position, error):
    """The right point with one number moved, and the element that it is of."""
    if quantity == "f_hz":
        return replace(RIGHT, f_hz=RIGHT.f_hz + error), "system"
    values = getattr(RIGHT, quantity).copy()
    values[position] += error
    element = f"bus {position + 1}"
    if quantity in ("p_mw", "q_mvar"):
        element = f"dg {position + 1} at bus {position + 4}"
    return replace(RIGHT, **{quantity: values}), element


def against_reference(rows):
    return [(row.quantity, row.element) for row in rows if row.check == "pandapower"]


@pytest.mark.parametrize("writer", FORMS)
def test_every_number_of_a_right_file_is_compared(writer, tmp_path):
    path, options = writer(tmp_path, RIGHT)
    result = check(CASE, path, **options)
    assert result, result.message
    assert len(against_reference(result.rows)) == sum(COUNTS[quantity] for quantity in FORMS[writer])


@pytest.mark.parametrize("writer", FORMS)
def test_one_wrong_number_fails_at_its_own_place(writer, tmp_path):
    for quantity in FORMS[writer]:
        for position in {0, COUNTS[quantity] - 1}:
            point, element = with_error(quantity, position, ERRORS[quantity])
            path, options = writer(tmp_path, point)
            assert against_reference(check(CASE, path, **options).offending) == [(quantity, element)]


@pytest.mark.parametrize("writer", FORMS)
def test_a_number_that_is_not_finite_never_passes(writer, tmp_path):
    for quantity in FORMS[writer]:
        path, options = writer(tmp_path, with_error(quantity, 0, math.nan)[0])
        with suppress(InputError):
            assert not check(CASE, path, partial=True, **options)


def test_a_cell_is_as_precise_as_its_own_digits(tmp_path):
    rows = bus_rows(RIGHT, "{},{:.4f}")
    rows[1] = f"2,{RIGHT.vm_pu[1]:.5f}"
    result = check(CASE, write(tmp_path / "r.csv", "bus,vm_pu", *rows))
    assert result
    assert [row.tolerance for row in result.rows[:3]] == pytest.approx([1e-4, 1e-5, 1e-4])
    rows[1] = f"2,{RIGHT.vm_pu[1] + 3e-5:.5f}"
    assert not check(CASE, write(tmp_path / "r.csv", "bus,vm_pu", *rows))


@pytest.mark.parametrize("cell", ["0.97", "1", "1.0", "9.7e-1"])
def test_a_cell_with_far_fewer_digits_than_its_column_gains_nothing(cell, tmp_path):
    rows = bus_rows(RIGHT, "{},{:.4f}")
    rows[5] = f"6,{cell}"  # it is 0.9693
    assert not check(CASE, write(tmp_path / "r.csv", "bus,vm_pu", *rows))


@pytest.mark.parametrize("cell", [r"0.9600 \pm 0.1", r"\sout{0.9600} 0.5", "$0.9600^{2}$", "0.9600 (0.5)", "<0.9600"])
def test_markup_that_could_change_a_number_is_not_passed_over(cell, tmp_path):
    rows = [rf"1 & {cell} \\", *bus_rows(RIGHT, r"{} & {:.4f} \\")[1:]]
    with pytest.raises(InputError, match=r"row 3, column 'V \(pu\)'"):
        check(CASE, write(tmp_path / "r.tex", r"\begin{tabular}{cc}", r"Bus & V (pu) \\", *rows, r"\end{tabular}"))


def test_two_methods_in_one_table_need_a_choice(tmp_path):
    rows = [rf"{bus} & 0.5000 & {vm:.4f} \\" for bus, vm in zip(BUSES, RIGHT.vm_pu, strict=True)]
    path = write(tmp_path / "r.tex", r"\begin{tabular}{ccc}", r"Bus & V (pu) & V (pu) \\", *rows, r"\end{tabular}")
    with pytest.raises(InputError, match="--ignore 2 or --ignore 3"):
        check(CASE, path)
    assert check(CASE, path, ignore="2")
    assert not check(CASE, path, ignore="3")
    assert not check(CASE, path, mapping={"vm_pu": "2"})


def test_two_tables_of_one_quantity_need_a_choice(tmp_path):
    head = ["", "| Bus | V (pu) |", "|---|---|"]
    path = write(tmp_path / "r.md", *head, *bus_rows(RIGHT, "|{}|0.5000|"), *head, *bus_rows(RIGHT, "|{}|{:.4f}|"))
    with pytest.raises(InputError, match="table 1 and table 2 both give vm_pu"):
        check(CASE, path)
    assert check(CASE, path, ignore="table 1")
    assert not check(CASE, path, ignore="table 2")


def test_two_variables_of_one_quantity_need_a_choice(tmp_path):
    savemat(tmp_path / "r.mat", {"vm_pu": RIGHT.vm_pu, "V_pu": np.full(6, 0.5)})
    with pytest.raises(InputError, match="both give vm_pu; pass over one of them with --ignore"):
        check(CASE, tmp_path / "r.mat")
    assert check(CASE, tmp_path / "r.mat", ignore="V_pu")
    assert not check(CASE, tmp_path / "r.mat", mapping={"vm_pu": "V_pu"})


def test_a_vector_is_not_taken_in_the_cases_order_beside_another_order():
    result = {"vm_pu": RIGHT.vm_pu, "order": BUSES[::-1]}
    with pytest.raises(InputError, match='--map bus="order"'):
        check(CASE, result)
    assert not check(CASE, result, mapping={"bus": "order"})
    assert check(CASE, result, ignore="order")


def test_a_result_that_says_it_has_not_converged_is_believed(tmp_path):
    savemat(tmp_path / "r.mat", {"vm_pu": RIGHT.vm_pu, "converged": False})
    assert check(CASE, tmp_path / "r.mat").verdict == "no-convergence"
    assert check(CASE, {"vm_pu": RIGHT.vm_pu, "success": False}).verdict == "no-convergence"
    assert check(CASE, {"vm_pu": RIGHT.vm_pu, "status": " Converged"})


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        ({"V": [1, 1, 1, 1]}, {"mapping": {"vm_pu": "V"}}, "it has 4 values, but the case has 6 buses"),
        ({"V": np.ones((6, 4))}, {"mapping": {"vm_pu": "V"}}, r"it is 6 by 4; map one column"),
        ({"V": np.ones((6, 4))}, {"mapping": {"vm_pu": "V(:,5)"}}, "there is no row or column 5"),
        ({"V": np.ones(6)}, {"mapping": {"vm_pu": "U"}}, "--map names 'U', which it does not have; it has V"),
        ({"V": np.ones(6)}, {"mapping": {"size": "V"}}, "'size' is not a quantity that is known"),
        ({"V": np.ones(6)}, {"mapping": {"voltage": "V"}}, "must give its unit"),
        ({"S": np.ones(3) * 1j}, {"mapping": {"p_pu": "S"}}, "it is complex, and only a voltage may be"),
        ({"vre_pu": np.ones(6)}, {}, "both its real and its imaginary part"),
        ({"vm_pu": np.ones(6)}, {"ignore": "V"}, "--ignore names 'V', which it does not have"),
        ({"vm_pu": np.ones(6)}, {"columns": "vm_pu"}, "--columns is for a table with no header"),
    ],
)
def test_variables_that_cannot_be_placed_are_refused(result, options, message):
    with pytest.raises(InputError, match=message):
        check(CASE, result, **options)


def test_a_file_with_no_header_needs_a_name_for_every_column(tmp_path):
    path = write(tmp_path / "r.out", *(f"{time} " + " ".join(map(str, RIGHT.vm_pu)) for time in (0.9, 1.0)))
    with pytest.raises(InputError, match="--columns"):
        check(CASE, path)
    with pytest.raises(InputError, match="it has 7 columns, but --columns names 6"):
        check(CASE, path, columns="vm_pu...")
    assert check(CASE, path, columns=["time", "vm_pu..."])
    assert not check(CASE, path, columns="time,V2_pu,V1_pu,V3_pu,V4_pu,V5_pu,V6_pu")


def test_b_is_a_bus_unless_the_other_phases_stand_beside_it(tmp_path):
    case = load_case("six-bus-unbalanced")
    point = solve(case)
    names = [f"Vrms_{phase.upper()}{bus} (pu)" for bus, phase in point.terminals]
    values = ",".join(map(str, point.vm_pu))
    assert check(case, write(tmp_path / "r.csv", ",".join(names), values))
    names = [f"Vrms_B{bus} (pu)" for bus in BUSES]
    assert check(CASE, write(tmp_path / "r.csv", ",".join(names), ",".join(map(str, RIGHT.vm_pu))))


@pytest.mark.parametrize(
    ("above", "form", "below"),
    [
        ("bus,V (pu),angle (deg)", "{},{:.4f} p.u.,{:.3f}°", ""),
        ("```csv\nbus,vm_pu,va_degree", "{},{:.4f},{:.3f}", "```"),
        ("With $f_0 = 60$ Hz\n\n|Bus $i$|$V_i$ (pu)|$\\delta_i$ (deg)|\n|-|-|-|", "|{}|{:.4f}|{:.3f}|", ""),
        (
            r"\begin{tabular}{lll} Bus & V (pu) & Angle (deg)\\",
            r"{} & \textcolor{{red}}{{{:.4f}}} & {:.3f}\\",
            r"\end{tabular}",
        ),
    ],
)
def test_the_decoration_of_a_papers_table(above, form, below, tmp_path):
    result = check(CASE, write(tmp_path / "r.txt", above, *bus_rows(RIGHT, form), below))
    assert result
    assert len(result.rows) == 12


def test_a_unit_in_a_cell_must_be_that_of_its_header(tmp_path):
    with pytest.raises(InputError, match=r"'0.444 rad' is not a number"):
        check(CASE, write(tmp_path / "r.csv", "bus,V (pu),angle (deg)", *bus_rows(RIGHT, "{},{:.4f},{:.3f} rad")))


def test_the_records_of_a_pandas_table(tmp_path):
    path = write(tmp_path / "r.json", RIGHT.bus.reset_index()[::-1].to_json(orient="records"))
    assert len(against_reference(check(CASE, path).rows)) == 12
    assert check(CASE, path)


def test_a_part_with_endless_digits_is_refused(tmp_path):
    with pytest.raises(InputError, match="more digits than any number has"):
        check(CASE, write(tmp_path / "r.csv", "bus,vre_pu,vim_pu", f"1,0.{'9' * 400},0"))
