"""OpenDSS's engine, from the optional package opendssdirect.py."""

import weakref
from importlib.util import find_spec
from typing import Any

import numpy as np

Engine = Any  # an opendssdirect.OpenDSSDirect, whose annotations do not tell a getter from a setter
WHOLE_MATRIX = 2  # for BuildYMatrix: with the loads and shunts
HOW_TO_INSTALL = 'pip install "droopcheck[opendss]" (or pip install opendssdirect.py)'

_idle_engines: list[Engine] = []


def is_installed() -> bool:
    """Whether the extra is there. It is not imported, since that takes half a second."""
    try:
        return find_spec("opendssdirect") is not None
    except ImportError:
        return False


def lend_engine(borrower: object) -> Engine:
    """An engine for as long as ``borrower`` lives. It may hold an old circuit.

    The library never frees an engine, and each takes 1.6 MB, so they are used again.
    """
    try:
        engine = _idle_engines.pop()
    except IndexError:
        engine = new_engine()
    weakref.finalize(borrower, _idle_engines.append, engine)
    return engine


def new_engine() -> Engine:
    """An engine of its own, so that a circuit which the user has open in this process is left alone."""
    import opendssdirect

    # Unless it is told not to, a new engine moves the process to the folder in which the library was loaded.
    prime: Engine = opendssdirect.dss
    was_allowed = prime.Basic.AllowChangeDir()
    prime.Basic.AllowChangeDir(False)
    try:
        return prime.NewContext()
    finally:
        prime.Basic.AllowChangeDir(was_allowed)


def as_complex(values: Any) -> np.ndarray:
    """An array from the engine, which gives real and imaginary parts in turn unless the user has set AdvancedTypes."""
    array = np.ravel(values, order="F")
    if np.iscomplexobj(array):
        return array
    return array[0::2] + 1j * array[1::2]
