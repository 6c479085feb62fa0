"""The one place where users' files are opened, measured against the limits, and decoded."""

import codecs
import json
import os
import stat
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_BUSES = 500_000
MAX_ROWS = 4 * MAX_BUSES
MAX_COLUMNS = 500
# Real files pack their data some 5 to 20 times. Small ones get a free amount on top of their share.
MAX_PACKING_RATIO = 100
FREE_UNPACKED_BYTES = 50_000_000
MAX_CELLS_PER_BYTE = 1
FREE_CELLS = 200_000

_BYTE_ORDER_MARKS = {  # UTF-32's come first, because one of them starts like one of UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

_recordings: ContextVar[tuple[list[Path], ...]] = ContextVar("recordings", default=())


@contextmanager
def recording_reads() -> Iterator[list[Path]]:
    """Gives a list that gains each file read inside the block, such as a case's tables and network."""
    paths: list[Path] = []
    token = _recordings.set((*_recordings.get(), paths))
    try:
        yield paths
    finally:
        _recordings.reset(token)


def record_read(path: Path) -> None:
    """Tell ``recording_reads`` of a file. ``read_bytes`` does so itself."""
    for paths in _recordings.get():
        paths.append(path)


def beside(folder: Path, name: str | os.PathLike[str]) -> Path:
    """The path of a file that another one in ``folder`` names. A name written on Windows opens anywhere."""
    return folder / os.fspath(name).replace("\\", "/")


def read_bytes(path: Path) -> bytes:
    """The whole of a file. Raises InputError if it is absent, is not a regular file, or is past the limit."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode) and status.st_size <= MAX_FILE_BYTES:
            record_read(path)
            return path.read_bytes()
    except (OSError, ValueError) as error:  # ValueError: a name that the system cannot even look up
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: not a regular file")
    raise InputError(f"{path}: {status.st_size / 1e6:.0f} MB is past the limit of {MAX_FILE_BYTES / 1e6:.0f} MB")


def read_text(path: Path, notes: list[str] | None = None) -> str:
    """The text of a file as editors and spreadsheets save it, with Unix line ends.

    Args:
        path: The file.
        notes: Gets a remark if the encoding had to be guessed.

    Raises:
        InputError: The file cannot be read, or is not text.
    """
    return decode(read_bytes(path), path, notes)


def decode(raw: bytes, path: Path, notes: list[str] | None = None) -> str:
    """As ``read_text``, for the bytes of a file that has been read."""
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: not valid {encoding} at byte {error.start}; save it as UTF-8") from error
        # A wrong guess here can garble a name but not a number: digits are the same in every code page.
        text = raw.decode("cp1252", errors="backslashreplace")  # and names that differ stay different
        if notes is not None:
            notes.append(f"{path.name} is not UTF-8 and was read as Windows-1252; check any accented names.")
    if "\0" in text:
        raise InputError(f"{path}: this is a binary file, not text")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # a second byte-order mark, and DOS's end of file
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by its zeros: every other byte of Latin text is one.
    head = raw[:200]
    if head.count(0) <= len(head) / 4:
        return "utf-8"
    if head[1::2].count(0) > head[::2].count(0):
        return "utf-16-le"
    return "utf-16-be"


def read_toml(path: Path, notes: list[str] | None = None) -> dict[str, Any]:
    """A TOML file as a dict. Raises InputError if it is not one."""
    text = read_text(path, notes)
    with parsing(path, "TOML"):
        return tomllib.loads(text)


def read_json(path: Path) -> Any:
    """The value in a JSON file. Raises InputError if it is not valid, or has a key twice in one object."""
    text = read_text(path)
    with parsing(path, "JSON"):
        return json.loads(text, object_pairs_hook=_unique_keys)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        counts = Counter(key for key, _ in pairs)
        key = max(counts, key=counts.__getitem__)
        raise ValueError(f"the key {key!r} stands twice in one object")
    return data


@dataclass
class Budget:
    """How much more a packed file may unfold into. It grows with the file, so that no small one can fill the memory."""

    refusal: str
    left: float

    def spend(self, amount: float) -> None:
        """Raises InputError once the budget is used up."""
        self.left -= amount
        if self.left < 0:
            raise InputError(self.refusal)


def unpacking_budget(path: Path, file_bytes: int) -> Budget:
    """The bytes that a workbook, a MAT-file or an npz file may unpack to."""
    limit = min(MAX_UNPACKED_BYTES, FREE_UNPACKED_BYTES + MAX_PACKING_RATIO * file_bytes)
    refusal = (
        f"{path}: it unpacks to more than the limit of {limit / 1e6:.0f} MB for its size; save only what is needed"
    )
    return Budget(refusal, limit)


def cell_budget(path: Path, file_bytes: int) -> Budget:
    """The cells of a table that a packed file may hold."""
    limit = FREE_CELLS + MAX_CELLS_PER_BYTE * file_bytes
    return Budget(f"{path}: it has more than the limit of {limit} cells for its size; save the table as CSV", limit)


def check_bus_count(place: object, count: int) -> None:
    if count > MAX_BUSES:
        raise InputError(f"{place}: {count} buses is past the limit of {MAX_BUSES}")


@contextmanager
def parsing(place: object, kind: str) -> Iterator[None]:
    """Turns whatever a library's parser raises on a damaged file into an InputError."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{place}: not valid {kind}: {str(error) or type(error).__name__}") from error
