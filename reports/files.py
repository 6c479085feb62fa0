"""Replaces a set of files all together or not at all, so that nobody ever meets half of a report."""

import errno
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

Content = str | bytes
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def as_bytes(content: Content) -> bytes:
    """What a file with this content holds. Text is UTF-8."""
    if isinstance(content, str):
        return content.encode(errors="replace")
    return content


def replace_files(contents: Mapping[Path, Content]) -> None:
    """Write the files aside, and then move them into place in their order.

    Args:
        contents: What each file is to hold. Missing folders are made.

    Raises:
        OSError: A file cannot be written or replaced. It is named, and every file is as it was before.
    """
    drafts = {path: _hidden_name(path, "part") for path in contents}
    backups = {path: _hidden_name(path, "old") for path in contents if path.is_file()}
    try:
        for path, content in contents.items():
            with _naming(path):
                _write_draft(path, drafts[path], as_bytes(content))
                if path in backups:
                    _back_up(path, backups[path])
        with _uninterrupted():
            _move_into_place(drafts, backups)
    finally:
        for leftover in (*drafts.values(), *backups.values()):
            with suppress(OSError):
                leftover.unlink()


def _hidden_name(path: Path, suffix: str) -> Path:
    return path.with_name(f".droopcheck-{secrets.token_hex(6)}.{suffix}")


def _write_draft(path: Path, draft: Path, content: bytes) -> None:
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
    path.parent.mkdir(parents=True, exist_ok=True)
    with draft.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _back_up(path: Path, backup: Path) -> None:
    if os.name != "nt":  # on Windows, a second name of a file that is open elsewhere could not be removed again
        with suppress(OSError):  # not every file system has hard links
            backup.hardlink_to(path)
            return
    shutil.copy2(path, backup)


def _move_into_place(drafts: Mapping[Path, Path], backups: Mapping[Path, Path]) -> None:
    moved = []
    try:
        for path, draft in drafts.items():
            with _naming(path):
                draft.replace(path)
            moved.append(path)
    except OSError:
        for path in reversed(moved):
            with suppress(OSError):
                if path in backups:
                    backups[path].replace(path)
                else:
                    path.unlink()
        raise


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Makes an error name the file that the user knows, and not its hidden draft."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Holds back Ctrl-C and its kin until the block has ended."""
    if threading.current_thread() is not threading.main_thread():  # only that thread gets signals
        yield
        return
    received = []
    usual_handlers = {}
    for number in _STOP_SIGNALS:
        usual_handlers[number] = signal.signal(number, lambda number, _: received.append(number))
    try:
        yield
    finally:
        for number, handler in usual_handlers.items():
            signal.signal(number, handler)
        for number in received:
            signal.raise_signal(number)
