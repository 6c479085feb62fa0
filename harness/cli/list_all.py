"""``droopcheck list``."""

import json
from typing import Annotated

import typer


def list_all(as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """List the cases, solvers, published tables and features."""
    from ...cases import list_cases, load_case
    from ...cases.topology import FEATURES, features
    from ...references.tables import published_tables
    from ...reports.terminal import plain_console, print_table
    from ...solvers import list_solvers
    from ..execution.solver_spec import solver_specs

    cases = [
        {"name": x.name, "buses": len(x.bus), "title": x.title, "fitted": x.fitted, "features": features(x)}
        for x in map(load_case, list_cases())
    ]
    solvers = [spec.to_dict() for spec in solver_specs(list_solvers())]
    tables = [{"name": x.name, "title": x.title, "columns": [c.name for c in x.columns]} for x in published_tables()]
    meanings = [{"name": name, "meaning": meaning} for name, (meaning, _) in FEATURES.items()]
    if as_json:
        typer.echo(
            json.dumps({"format": 1, "cases": cases, "solvers": solvers, "tables": tables, "features": meanings})
        )
        return
    console = plain_console()
    for columns, rows in (
        (["case", "buses", ""], [[x["name"] + " (fitted)" * x["fitted"], x["buses"], x["title"]] for x in cases]),
        (["solver", "", "lacks"], [[x["name"], x["summary"], ", ".join(x["lacks"])] for x in solvers]),
        (["published table", "", "columns"], [[x["name"], x["title"], ", ".join(x["columns"])] for x in tables]),
        (["feature", ""], [list(x.values()) for x in meanings]),
    ):
        print_table(console, columns, rows)
        console.print()
