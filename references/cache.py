"""Keeps live references in the user's cache folder, so that a case's reference is computed only once.

Nothing here is trusted: the harness certifies a reference every time that it is read. A cache that cannot be read or
written is as good as none, and is never an error.
"""

import hashlib
import json
import os
import re
import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from platformdirs import user_cache_path

from ..cases.model import Case
from ..cases.point import OperatingPoint
from .derived import Reference

FOLDER_VARIABLE = "DROOPCHECK_CACHE"  # another folder, or "off"
MOST_BYTES = 50_000_000
MOST_FILES = 1000
# A new version of any of these may give another reference.
PACKAGES = ("droopcheck", "pandapower", "power-grid-model", "opendssdirect.py")
OUR_FILE = re.compile(r"reference-[0-9a-f]{16}-[0-9a-f]{8}\.(json|\w+\.part)")


def cached_reference(case: Case) -> Reference | None:
    """The reference that was kept for this case under today's versions of the tools; None if there is none."""
    path = _path(case)
    if path is None:
        return None
    try:
        saved = json.loads(path.read_bytes())
        if saved["case_hash"] != case.fingerprint:
            return None
        point = OperatingPoint.from_dict(saved["point"], path)
        found = Reference(point, str(saved["tool"]), str(saved["version"]))
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    if not _is_whole(case, point):
        return None
    with suppress(OSError):
        os.utime(path)  # the files that were used longest ago are the first to go
    return found


def keep_reference(case: Case, found: Reference) -> None:
    """Keep a reference that has passed the certificate, and drop the oldest ones if the cache is then too large."""
    path = _path(case)
    if path is None:
        return
    saved = {
        "case_hash": case.fingerprint,
        "tool": found.tool,
        "version": found.version,
        "point": found.point.to_dict(),
    }
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        # Written aside and then moved, since another run may be reading it.
        descriptor, aside = tempfile.mkstemp(prefix=f"{path.stem}.", suffix=".part", dir=path.parent)
        try:
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                json.dump(saved, file)
            Path(aside).replace(path)
        finally:
            Path(aside).unlink(missing_ok=True)
        _drop_oldest(path.parent)


def _is_whole(case: Case, point: OperatingPoint) -> bool:
    """Whether the point has every number that a reference of this case has, in the case's order."""
    return (
        point.terminals == case.terminals
        and point.dg_bus == tuple(unit.bus for unit in case.dg)
        and len(point.vm_pu) == len(point.va_degree) == len(case.terminals)
        and len(point.p_mw) == len(point.q_mvar) == len(case.dg)
        and None not in (point.f_hz, point.loss_mw, point.loss_mvar)
    )


def _path(case: Case) -> Path | None:
    folder = os.environ.get(FOLDER_VARIABLE) or user_cache_path("droopcheck", appauthor=False)
    if folder == "off":
        return None
    return Path(folder) / f"reference-{case.fingerprint}-{_versions_hash()}.json"


@cache
def _versions_hash() -> str:
    versions = []
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    return hashlib.sha256(", ".join(versions).encode()).hexdigest()[:8]


def _drop_oldest(folder: Path) -> None:
    """Only files of our own are ever removed: the user may have named a folder that holds others."""
    status = {path: path.stat() for path in folder.iterdir() if OUR_FILE.fullmatch(path.name)}
    newest_first = sorted(status, key=lambda path: -status[path].st_mtime_ns)
    total_bytes = 0
    for count, path in enumerate(newest_first, 1):
        total_bytes += status[path].st_size
        if count > MOST_FILES or total_bytes > MOST_BYTES:
            path.unlink(missing_ok=True)
