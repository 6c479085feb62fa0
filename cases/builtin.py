"""The built-in cases: the case files in ``data``."""

from functools import cache
from pathlib import Path

DATA = Path(__file__).parent / "data"


@cache
def list_cases() -> tuple[str, ...]:
    """The names of the built-in cases."""
    return tuple(sorted(path.stem for path in DATA.glob("*.toml")))


def builtin_path(name: str) -> Path:
    return DATA / f"{name}.toml"
