"""``droopcheck new``."""

import os
import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

STARTERS = Path(__file__).parent.parent / "starters"
_PLAIN_WORD = re.compile(r"[\w./:+-]+")
_MATLAB_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


def new(
    file: Annotated[Path, typer.Argument(help="A .py file, or .m for Octave and MATLAB.")] = Path("my_solver.py"),
) -> None:
    """Write a starter solver that already passes."""
    from ...cases.errors import InputError

    if file.suffix not in (".py", ".m"):
        raise InputError(f"{file}: a starter is a .py or a .m file")
    if not file.name.isprintable():
        raise InputError(f"{file.name!r}: the name holds a character that cannot be typed")
    try:
        with file.open("x", encoding="utf-8") as starter:
            starter.write(starter_text(file))
    except FileExistsError as error:
        raise InputError(f"{file} exists already, and is left as it is; give another name") from error
    typer.echo(f"Wrote {file}. Check it with:\n  {run_command(file)}")


def starter_text(file: Path) -> str:
    """The starter for a file of this name. Its header tells how to check it from its own folder."""
    text = (STARTERS / f"starter{file.suffix}").read_text(encoding="utf-8")
    command = run_command(Path(file.name))
    if file.suffix == ".py":
        return text.replace("RUN_COMMAND", command.replace("\\", "\\\\").replace('"""', '\\"\\"\\"'))  # in a docstring
    if _MATLAB_NAME.fullmatch(file.stem):
        matlab_command = f"""droopcheck run --solver-cmd "matlab -batch \\"queue='{{queue}}'; {file.stem}\\"\""""
    else:
        matlab_command = "(For MATLAB, make this starter anew under a name of letters, digits and _ alone.)"
    return text.replace("MATLAB_COMMAND", matlab_command).replace("RUN_COMMAND", command)


def run_command(file: Path, is_windows: bool = os.name == "nt") -> str:
    """The command that checks the starter, as it is typed into this system's shell."""
    name = file.as_posix()
    if name.startswith("-"):
        name = f"./{name}"  # or it would pass for an option
    if file.suffix == ".py":
        return f"droopcheck run --solver {_for_shell(f'{name}:solve', is_windows)}"
    program = f"octave-cli {shlex.quote(name)} {{queue}}"  # droopcheck splits this itself, alike on every system
    return f"droopcheck run --solver-cmd {_for_shell(program, is_windows)}"


def _for_shell(word: str, is_windows: bool) -> str:
    """Double quotes are the only ones that cmd.exe knows, and serve in sh too unless the word needs more."""
    if _PLAIN_WORD.fullmatch(word):
        return word
    if is_windows:
        escaped = word.replace('"', '\\"')
        return f'"{escaped}"'
    if any(character in word for character in '"$`\\!'):
        return shlex.quote(word)
    return f'"{word}"'
