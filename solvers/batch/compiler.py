"""Compiles the kernel, once for each installation."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ...cases.model import Bus, Case, Dg
from . import kernel
from .network import Network
from .result import Tables
from .scenarios import Scenarios
from .work import Work


@cache
def compiled_kernel() -> Callable[..., None]:
    """``kernel.solve_all`` as machine code. It takes exactly the types of ``_signature``, and checks none."""
    # numba names its cache after the function and watches only that function's file; the kernel spans several.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    kernel.solve_all.__qualname__ = f"solve_all_{hashlib.sha256(sources).hexdigest()[:12]}"
    function: Any = numba.njit(nogil=True, no_cfunc_wrapper=True)(kernel.solve_all)  # pyright: ignore
    if function is kernel.solve_all:
        raise RuntimeError("the batch solver exists only as compiled code: unset NUMBA_DISABLE_JIT")
    with suppress(RuntimeError):  # neither this folder nor the user's cache can be written to
        function.enable_caching()
    return function.compile(_signature())


def _signature() -> tuple[Any, ...]:
    bus, unit = Bus(id=0, vn_kv=1.0), Dg(id=0, bus=0, mp_pu=1.0, nq_pu=1.0)
    net = Network.of(Case(name="", f_hz=1.0, base_mva=1.0, reference_bus=0, bus=(bus,), dg=(unit,)).per_unit())
    strided = np.empty((3, 3))[::2, ::2]
    given, out = (kind(*[strided] * len(kind._fields)) for kind in (Scenarios, Tables))
    return tuple(map(numba.typeof, (net, Work.of(net), given, out, 1.0, 1)))
