"""The small commands: list, new, report and references."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .common import CORES, Figures, Jobs, finish, progress_bar

STARTERS = Path(__file__).parent.parent / "starters"


def list_all(as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """List the cases, solvers, published tables and features."""
    from ...cases import list_cases, load_case
    from ...cases.topology import FEATURES, features
    from ...references.tables import published_tables
    from ...reports.terminal import plain_console, print_table
    from ...solvers import list_solvers
    from ..execution.solver_spec import enter_all

    cases = [
        {"name": x.name, "buses": len(x.bus), "title": x.title, "fitted": x.fitted, "features": features(x)}
        for x in map(load_case, list_cases())
    ]
    solvers = [entrant.to_dict() for entrant in enter_all(list_solvers())]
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


def new(
    file: Annotated[Path, typer.Argument(help="A .py file, or .m for Octave and MATLAB.")] = Path("my_solver.py"),
) -> None:
    """Write a starter solver that already passes."""
    import shlex

    from ...cases.errors import InputError

    if file.suffix not in (".py", ".m"):
        raise InputError(f"{file}: a starter is a .py or a .m file")
    if file.exists():
        raise InputError(f"{file} exists already, and is left as it is; give another name")
    text = (STARTERS / f"starter{file.suffix}").read_text(encoding="utf-8")
    file.write_text(text.replace("THIS_FILE", file.stem if file.stem.isidentifier() else "my_solver"), encoding="utf-8")
    command = f"octave-cli {shlex.quote(str(file))} {{case}} {{result}}"
    option = ["--solver", f"{file}:solve"] if file.suffix == ".py" else ["--solver-cmd", command]
    typer.echo(f"Wrote {file}. Check it with:\n  {shlex.join(['droopcheck', 'run', *option])}")


def report(
    results: Annotated[Path, typer.Argument(help="The results.json of any command.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for the report; by default, the file's own.")
    ] = None,
    figures: Figures = None,
    jobs: Jobs = CORES,
) -> None:
    """Draw a report again from saved results, for instance to export its figures."""
    from jinja2 import TemplateError

    from ...cases.errors import InputError, check_format
    from ...cases.readers.files import read_json
    from ..document import FORMAT

    saved = read_json(results)
    if not isinstance(saved, dict) or "sections" not in saved:
        raise InputError(f"{results}: not a results.json that droopcheck wrote")
    check_format(saved.get("format"), FORMAT, results)
    try:
        designs = [results.parent / Path(name).name for name in saved["files"] if name.endswith(".toml")]
        files = {path.name: path.read_text(encoding="utf-8") for path in designs if path.is_file()}
        finish(saved, out or results.parent, figures, files, jobs)
    except (KeyError, IndexError, TypeError, AttributeError, TemplateError) as error:
        raise InputError(f"{results}: a part is missing or damaged ({type(error).__name__}: {error})") from error


def references(
    refresh: Annotated[bool, typer.Option("--refresh", help="Replace the stored results with the live ones.")] = False,
    jobs: Jobs = CORES,
) -> None:
    """Check the stored references of the built-in cases against a live run."""
    from ..audit.stored_references import audit_store
    from ..execution.workers import Workers

    with progress_bar("Solving with pandapower") as progress:
        count, problems = audit_store(refresh, Workers(jobs), progress)
    for problem in problems:
        typer.echo(problem)
    outcome = "certified and stored" if refresh else "agree with a live run"
    typer.echo(f"{len(problems)} problems in {count} references." if problems else f"{count} references {outcome}.")
    raise typer.Exit(1 if problems else 0)
