"""The kinds of value that the model's columns hold. The case reader enforces the ranges that they carry."""

import cmath
import math
from typing import Annotated, Literal

from annotated_types import Ge, Gt, Le

Id = int | str
Terminal = tuple[Id, str]  # a bus and one of its phases; the phase is "" in a balanced case
Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Percent = Annotated[float, Ge(-1000), Le(1000)]
Matrix = tuple[tuple[float, ...], ...]
Phases = Literal["abc", "a", "b", "c", "ab", "bc", "ac", "ca", "ba", "cb", "acb", "bac", "bca", "cab", "cba"]
Connection = Literal["wye", "delta"]
Law = Literal["inductive", "resistive", "complex"]
VoltageModel = Literal["local", "shared"]

PHASE_TURN = {"": 1 + 0j, "a": 1 + 0j, "b": cmath.rect(1, -math.tau / 3), "c": cmath.rect(1, math.tau / 3)}
