"""``droopcheck new``."""

from pathlib import Path
from typing import Annotated

import typer

STARTERS = Path(__file__).parent.parent / "starters"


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
