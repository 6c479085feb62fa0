"""Which load-flow tool solves a case's network. No tool is imported until its backend is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np

from ...cases.errors import InputError
from ...cases.features import FEATURES, features
from ...cases.model import Case
from ...cases.readers.opendss.engine import HOW_TO_INSTALL
from .backend import Backend

# power-grid-model cannot express these.
NEED_OPENDSS = (
    "three-phase-transformers",
    "single-phase-transformers",
    "three-phase-switches",
    "three-wire-units",
    "unearthed",
)
# If the whole load would drop less than this across a line, in pu, rounding spoils power-grid-model's answer.
TINY_DROP_PU = 1e-6


@dataclass(frozen=True)
class Tool:
    """A load-flow tool. ``package`` is its name to pip, and ``module`` its name to Python."""

    name: str
    package: str
    module: str
    backend: Callable[[Case], Backend]

    @property
    def version(self) -> str:
        return version(self.package)

    @property
    def is_installed(self) -> bool:
        try:
            return find_spec(self.module) is not None
        except ImportError:
            return False


def _pandapower(case: Case) -> Backend:
    from .pandapower_backend import PandapowerBackend

    return PandapowerBackend(case)


def _power_grid_model(case: Case) -> Backend:
    from .pgm_backend import PgmBackend

    return PgmBackend(case)


def _opendss(case: Case) -> Backend:
    from .opendss_backend import OpendssBackend

    return OpendssBackend(case)


PANDAPOWER = Tool("pandapower", "pandapower", "pandapower", _pandapower)
POWER_GRID_MODEL = Tool("power-grid-model", "power-grid-model", "power_grid_model", _power_grid_model)
OPENDSS = Tool("OpenDSS", "opendssdirect.py", "opendssdirect", _opendss)


def tool_for(case: Case) -> Tool:
    """The tool for a case's reference. Where either three-phase tool can serve, one that is installed does.

    Raises:
        InputError: No tool that can express the network is installed.
    """
    if case.phases == 1:
        return PANDAPOWER
    beyond_pgm = [FEATURES[name].meaning for name in features(case) if name in NEED_OPENDSS]
    if beyond_pgm:
        if OPENDSS.is_installed:
            return OPENDSS
        raise InputError(f"{case.name}: a reference with {' and '.join(beyond_pgm)} needs OpenDSS: {HOW_TO_INSTALL}")
    preferred = (OPENDSS, POWER_GRID_MODEL) if _has_tiny_line(case) else (POWER_GRID_MODEL, OPENDSS)
    for tool in preferred:
        if tool.is_installed:
            return tool
    raise InputError(f"{case.name}: a three-phase reference needs: pip install power-grid-model")


def _has_tiny_line(case: Case) -> bool:
    for line in case.line:
        r_ohm, x_ohm, _ = line.phase_matrices()
        if np.hypot(r_ohm, x_ohm).max() * case.total_load_mva < TINY_DROP_PU * case.vn_kv[line.from_bus] ** 2:
            return True
    return False
