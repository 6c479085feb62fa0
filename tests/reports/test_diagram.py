from dataclasses import replace

import pytest

from droopcheck.cases import load_case
from droopcheck.harness.regression.case_summary import _network
from droopcheck.reports.diagram import one_line_diagram
from droopcheck.reports.diagram_layout import place_buses


def squares_covered(bus, places):
    """The squares of the grid through which the branch from a bus's parent runs, the parent's own left out."""
    place = places[bus]
    if place.parent is None:
        return []
    parent = places[place.parent]
    drop = [(parent.column, row) for row in range(parent.row + 1, place.row + 1)]
    return [*drop, (place.column, place.row)]


@pytest.mark.parametrize("name", ["six-bus", "33-bus-pscad", "kumar-69", "abdullah-37-icde"])
def test_no_branch_of_the_tree_runs_through_another_bus_or_branch(name):
    case = load_case(name)
    places = place_buses(_network(case))
    assert set(places) == {bus.id for bus in case.bus}
    owner = {(0, 0): None}
    for bus, place in places.items():
        for square in squares_covered(bus, places):
            is_own_square = square == (place.column, place.row)
            user = ("bus", bus) if is_own_square else ("drop from", place.parent)
            assert owner.setdefault(square, user) == user


def test_a_long_chain_needs_no_recursion():
    network = {
        "reference_bus": 0,
        "branches": [{"from_bus": k, "to_bus": k + 1, "is_open": False} for k in range(5000)],
    }
    assert place_buses(network)[5000].column == 5000


def test_what_breaks_and_what_is_suspect_is_marked_for_its_own_solver():
    case = load_case("six-bus")
    line = case.line[0]
    unit = case.dg[1]
    broken = [{"element": f"bus {line.from_bus}"}, {"element": f"bus {line.to_bus} phase a"}]
    cells = [
        {"broken": broken, "suspects": [{"table": "line", "id": line.id}]},
        {"broken": [{"element": f"dg {unit.id} at bus {unit.bus}"}]},
    ]
    diagram = one_line_diagram({"network": _network(case)}, cells)
    assert {bus.label for bus in diagram.buses if bus.marks.broken == [0]} == {str(end) for end in line.ends}
    assert [(one.marks.broken, one.marks.suspect) for one in diagram.branches[:2]] == [([0], [0]), ([], [])]
    assert [bus.label for bus in diagram.buses if bus.unit_marks and bus.unit_marks.broken == [1]] == [str(unit.bus)]


def test_parallel_lines_are_drawn_apart():
    case = load_case("six-bus")
    case = replace(case, line=(*case.line, replace(case.line[0], id="b"), replace(case.line[0], id="c")))
    diagram = one_line_diagram({"network": _network(case)}, [])
    assert len({branch.path for branch in diagram.branches}) == len(case.line)
