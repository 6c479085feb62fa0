"""What a timing was measured on."""

import os
import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from ..document import Section, Table

PACKAGES = "numba", "numpy", "pandapower", "power-grid-model", "lightsim2grid", "tensorpowerflow"


def section() -> Section:
    rows = [["Processor", _processor()], ["Cores", str(os.cpu_count())], ["Python", platform.python_version()]]
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            rows.append([package, version(package)])
    return Section("Machine", tables=[Table("machine", "Measured on", ["Item", "Value"], rows, in_terminal=False)])


def _processor() -> str:
    with suppress(OSError):
        named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        if named:
            return named[1]
    return platform.processor() or platform.machine()
