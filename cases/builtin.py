"""The built-in cases: the case files in ``data``."""

from functools import cache
from pathlib import Path

DATA = Path(__file__).parent / "data"


@cache
def list_cases() -> tuple[str, ...]:
    """List the built-in cases.

    Returns:
        Their names, in alphabetical order. ``load_case`` takes any of them.
    """
    return tuple(sorted(path.stem for path in DATA.glob("*.toml")))


def builtin_path(name: str) -> Path:
    """The file of the built-in case with this name."""
    return DATA / f"{name}.toml"
