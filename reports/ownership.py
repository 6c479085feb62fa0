"""Which files of a folder droopcheck wrote. A new report may replace or remove only those, and never an input.

Each report leaves a record with the digest of every file. A file that no longer matches it has been edited, and is the
user's from then on. Release 1 left no record, so its files are known by the list in ``results.json`` and by their look.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from .text import slug

RECORD = ".droopcheck-files.json"
RESULTS = "results.json"
_KEYS_OF_RESULTS = {"format", "command", "title", "ok", "headline", "sections", "files"}
# What stands near the start of a file of that name, if release 1 wrote it.
_MARKS = {
    "index.html": b"<title>droopcheck",
    "summary.md": b"## droopcheck ",
    "junit.xml": b'name="droopcheck',
    "verdicts.csv": b"solver,case,",
    "rows.csv": b"solver,case,",
    "changes.csv": b"solver,case,",
}
_MARK_WITHIN = 1000  # bytes
_OTHER_FILES_OF_RELEASE_1 = ("figures/*.svg", "figures/*.pdf", "minimal*.toml", "design*.toml")


class ProtectedFileError(FileExistsError):
    """A report would replace or remove the user's own file, or an input. Each line of the message names one."""


class ReportFolder:
    """A folder as it is before a report is written to it."""

    def __init__(self, path: Path, inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
        """``inputs`` are the files that the work reads, or writes for itself, wherever they lie."""
        self.path = path
        self._inputs = {Path(given) for given in inputs}
        self._record = _read_record(path / RECORD)
        self._has_changed: set[str] = set()
        self.digests: dict[str, str] = {}  # of the files that are ours to replace and to remove
        self._only_replaceable: set[str] = set()
        self._find_recorded_files()
        if RESULTS not in self.digests:
            self._find_listed_files()

    def is_ours(self, name: str) -> bool:
        """Whether droopcheck wrote the file of this name, as it now is."""
        if name == RECORD:
            return self._record is not None
        return name in self.digests or name in self._only_replaceable

    def matching(self, patterns: Iterable[str]) -> list[str]:
        """The names that fit any of the patterns, such as ``design-*.toml``, among the files here and the inputs."""
        present = [*_names_in(self.path), *(f"figures/{name}" for name in _names_in(self.path / "figures"))]
        here = os.path.realpath(self.path)
        present += [given.name for given in self._inputs if os.path.realpath(given.parent) == here]
        names = []
        for pattern in patterns:
            # On Windows and macOS, Summary.md is summary.md, so a plain name is left for the system to look up.
            names += [name for name in present if fnmatchcase(name, pattern)] if "*" in pattern else [pattern]
        return names

    def refuse_harm(self, written: Iterable[str], removed: Iterable[str]) -> None:
        """Make sure that writing and removing the files of these names loses nothing of the user's.

        Raises:
            ProtectedFileError: With a line for each file that would be lost.
        """
        problems = {}
        for name in (*written, *removed):
            path = self.path / name
            if self._is_input(path):
                problems[path] = "this command also reads or writes it, and the report would replace or remove it"
            elif name in self._has_changed and not self.is_ours(name):
                problems[path] = "it has been changed since droopcheck wrote it, and the report would replace it"
            elif os.path.lexists(path) and not self.is_ours(name):
                problems[path] = "droopcheck did not write it, and the report would replace it"
        if problems:
            lines = [f"{path}: {problem}" for path, problem in problems.items()]
            raise ProtectedFileError("\n".join([*lines, "Choose another folder for the report, or move the file."]))

    def holds(self, name: str, content: bytes) -> bool:
        """Whether the file of this name has that content already."""
        with suppress(OSError):
            return (self.path / name).is_file() and (self.path / name).read_bytes() == content
        return False

    def new_record(self, written: Mapping[str, bytes], kept: Iterable[str]) -> bytes:
        """The record of a report that writes these files and keeps those.

        It goes into place first, and holds the earlier digests too, in case the machine stops before the rest follows.
        """
        files = {name: self.digests[name] for name in kept}
        files |= {name: _digest(content) for name, content in written.items()}
        about = "droopcheck replaces or removes a file here only while it has one of these SHA-256 digests."
        return json.dumps({"about": about, "files": files, "earlier": self.digests}, indent=1).encode()

    def _is_input(self, path: Path) -> bool:
        return any(_is_same_file(path, given) for given in self._inputs)

    def _find_recorded_files(self) -> None:
        if self._record is None:
            return
        files = self._record["files"]
        earlier = self._record["earlier"]
        for name in {*files, *earlier}:
            if not self._is_plain_file(name):
                continue
            digest = self._digest_of(name)
            # A file that cannot be read is open in another program. Replacing it will fail, and say so.
            if digest is None and name in files:
                self._only_replaceable.add(name)
            elif digest is not None and digest in (files.get(name), earlier.get(name)):
                self.digests[name] = digest
            elif name in files:
                self._has_changed.add(name)

    def _find_listed_files(self) -> None:
        """The files of a report that no record describes: release 1 wrote it, or it was copied without its record."""
        results = _read_json(self.path / RESULTS) if self._is_plain_file(RESULTS) else None
        if not isinstance(results, dict) or not results.keys() >= _KEYS_OF_RESULTS:
            return
        try:
            marks = _MARKS | _marks_of_tables(results)
            names = [name for name in results["files"] if self._is_plain_file(name)]
        except (KeyError, IndexError, TypeError):
            return
        if self._record is not None and RECORD in names:  # only results.json was touched, so the record still holds
            names = []
        for name in (RESULTS, *names):
            if name in marks and not self._begins_with(name, marks[name]):
                continue
            is_usual = name in (RESULTS, *marks) or any(fnmatchcase(name, x) for x in _OTHER_FILES_OF_RELEASE_1)
            digest = self._digest_of(name)
            if is_usual and digest:
                self.digests[name] = digest
            else:
                self._only_replaceable.add(name)  # a further file of a program's own: a list alone never deletes it

    def _is_plain_file(self, name: str) -> bool:
        """Whether it is a file inside the folder. A link is the user's, and so is whatever it leads to."""
        with suppress(OSError, ValueError):
            path = self.path / name
            return path.is_file() and not path.is_symlink() and self.path.resolve() in path.resolve().parents
        return False

    def _digest_of(self, name: str) -> str | None:
        with suppress(OSError):
            return _digest((self.path / name).read_bytes())
        return None

    def _begins_with(self, name: str, mark: bytes) -> bool:
        try:
            with (self.path / name).open("rb") as file:
                return mark in file.read(_MARK_WITHIN)
        except OSError:
            return True  # open in another program, as above


def _digest(content: bytes) -> str:
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()  # git may change the ends of lines


def _marks_of_tables(results: dict[str, Any]) -> dict[str, bytes]:
    """A table's CSV file begins with the name of its first column."""
    marks = {}
    for section in results["sections"]:
        for table in section["tables"]:
            marks[f"{slug(table['name'])}.csv"] = str(table["columns"][0]).encode()
    return marks


def _read_record(path: Path) -> dict[str, Any] | None:
    record = _read_json(path)
    if isinstance(record, dict) and all(isinstance(record.get(key), dict) for key in ("files", "earlier")):
        return record
    return None


def _read_json(path: Path) -> Any:
    with suppress(OSError, ValueError, RecursionError):
        if path.is_file():
            return json.loads(path.read_bytes())
    return None


def _names_in(folder: Path) -> list[str]:
    with suppress(OSError):
        return sorted(path.name for path in folder.iterdir())
    return []


def _is_same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:  # one of them does not exist yet
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))
