"""``droopcheck list``."""

import json
from typing import Annotated, Any

import typer

Record = dict[str, Any]  # one entry of a list in the JSON output


def list_all(as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """List the cases, solvers, published tables and features."""
    lists = {"cases": _cases(), "solvers": _solvers(), "tables": _published_tables(), "features": _features()}
    if as_json:
        typer.echo(json.dumps({"format": 1, **lists}))
        return
    _show(["case", "buses", ""], [[_case_label(case), case["buses"], case["title"]] for case in lists["cases"]])
    _show(["solver", "", "lacks", "opts in to"], [_solver_row(solver) for solver in lists["solvers"]])
    _show(["published table", "", "columns"], [_table_row(table) for table in lists["tables"]])
    _show(["feature", "", "a solver has it"], [_feature_row(feature) for feature in lists["features"]])


def _cases() -> list[Record]:
    from ...cases import list_cases, load_case
    from ...cases.features import features

    records = []
    for name in list_cases():
        case = load_case(name)
        records.append(
            {
                "name": case.name,
                "buses": len(case.bus),
                "title": case.title,
                "fitted": case.fitted,
                "features": features(case),
            }
        )
    return records


def _solvers() -> list[Record]:
    from ...solvers import list_solvers
    from ..execution.solver_spec import solver_specs

    return [dict(spec.to_dict()) for spec in solver_specs(list_solvers())]


def _published_tables() -> list[Record]:
    from ...references.tables import published_tables

    records = []
    for table in published_tables():
        columns = [column.name for column in table.columns]
        records.append({"name": table.name, "title": table.title, "columns": columns})
    return records


def _features() -> list[Record]:
    from ...cases.features import FEATURES

    return [
        {"name": name, "meaning": feature.meaning, "is_opt_in": feature.is_opt_in} for name, feature in FEATURES.items()
    ]


def _case_label(case: Record) -> str:
    if case["fitted"]:
        return f"{case['name']} (fitted)"
    return case["name"]


def _solver_row(solver: Record) -> list[str]:
    return [solver["name"], solver["summary"], ", ".join(solver["lacks"]), ", ".join(solver["supports"])]


def _table_row(table: Record) -> list[str]:
    return [table["name"], table["title"], ", ".join(table["columns"])]


def _feature_row(feature: Record) -> list[str]:
    rule = "opt-in: only if in supports" if feature["is_opt_in"] else "unless in lacks"
    return [feature["name"], feature["meaning"], rule]


def _show(columns: list[str], rows: list[list[Any]]) -> None:
    from ...reports.terminal import plain_console, print_table

    console = plain_console()
    print_table(console, columns, rows)
    console.print()
