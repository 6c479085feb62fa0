"""Imports a user's solver file under a name that other processes can import too.

multiprocessing, joblib and numba's cache all find a function again by the name of its module. So the file gets the name
that ``import`` would give it. Only if that name is taken or impossible does it get one inside this module, which spells
out its path.
"""

import importlib
import importlib.util
import os
import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from ..cases.errors import InputError

__path__: list[str] = []  # makes this module a package, so that Python imports it before any name inside it


class _PathFinder:
    """Finds the modules whose names spell out their paths."""

    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        package, _dot, spelled_path = name.rpartition(".")
        if package != __name__:
            return None
        try:
            path = os.fsdecode(bytes.fromhex(spelled_path))
        except ValueError:
            return None
        return importlib.util.spec_from_file_location(name, path)


sys.meta_path.append(_PathFinder)  # pyright: ignore[reportArgumentType]


def import_file(path: Path) -> ModuleType:
    """Run a Python file as a module, afresh. Its folder is added to the import path, as it is for a script.

    Raises:
        InputError: The file does not exist.
    """
    if not path.is_file():
        raise InputError(f"solver file {path} does not exist")
    full_path = path.resolve()
    search_also(full_path.parent)
    name = _usual_name(full_path) or f"{__name__}.{os.fsencode(full_path).hex()}"
    spec = importlib.util.spec_from_file_location(name, full_path)
    assert spec
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    try:
        # From the source itself: cached bytecode can hide an edit made within the same second.
        exec(compile(full_path.read_bytes(), str(full_path), "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module


def import_module(name: str) -> ModuleType:
    """Import a module that is installed, or lies in the working folder.

    Raises:
        InputError: There is no such module.
    """
    search_also(Path.cwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise  # the module exists, and one of its own imports failed
        raise InputError(f"solver module '{name}' cannot be found") from error


def search_also(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


def _usual_name(path: Path) -> str | None:
    """The name under which ``import`` finds this very file, with its packages' names if it lies in any."""
    name = path.stem
    root = path.parent
    while (root / "__init__.py").is_file() and root != root.parent:
        name = f"{root.name}.{name}"
        root = root.parent
    if str(root) not in sys.path:
        sys.path.append(str(root))
    importlib.invalidate_caches()  # the file may be newer than Python's listing of its folder
    with suppress(Exception):  # finding it runs the packages' own code
        spec = importlib.util.find_spec(name)
        if spec and spec.origin and path.samefile(spec.origin):
            return name
    return None
