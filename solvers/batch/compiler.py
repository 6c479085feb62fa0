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
    kernel.solve_all.__qualname__ = f"solve_all_{_hash_of_sources()}"
    return compile_with_cache(kernel.solve_all, _signature())


def compile_with_cache(function: Callable[..., Any], signature: tuple[Any, ...]) -> Callable[..., Any]:
    """Machine code for these types, from numba's cache if it is there. No trouble with the cache stops it."""
    cached = _dispatcher(function)
    with suppress(Exception):  # a damaged cache file can raise anything as it is read
        cached.enable_caching()
        return cached.compile(signature)
    if cached.signatures:  # it is compiled, and only saving it failed, as on a full disk
        return cached.compile(signature)
    with suppress(Exception):
        cached.recompile()  # this empties the cache, which is then filled anew
        return cached.compile(signature)
    return _dispatcher(function).compile(signature)  # without a cache; a fault that is not the cache's shows here


def _dispatcher(function: Callable[..., Any]) -> Any:
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True)(function)  # pyright: ignore
    if dispatcher is function:
        raise RuntimeError("the batch solver exists only as compiled code: unset NUMBA_DISABLE_JIT")
    return dispatcher


def _hash_of_sources() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def _signature() -> tuple[Any, ...]:
    """The types of the kernel's arguments, taken from those of a one-bus case."""
    bus = Bus(id=0, vn_kv=1.0)
    unit = Dg(id=0, bus=0, mp_pu=1.0, nq_pu=1.0)
    case = Case(name="", f_hz=1.0, base_mva=1.0, reference_bus=0, bus=(bus,), dg=(unit,))
    network = Network.of(case.per_unit())
    any_layout = np.empty((3, 3))[::2, ::2]  # code that is compiled for a strided array takes every array
    scenarios = Scenarios._make(any_layout for _ in Scenarios._fields)
    tables = Tables._make(any_layout for _ in Tables._fields)
    tolerance = 1.0
    max_iterations = 1
    arguments = (network, Work.of(network), scenarios, tables, tolerance, max_iterations)
    return tuple(numba.typeof(argument) for argument in arguments)
