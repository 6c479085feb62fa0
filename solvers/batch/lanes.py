"""Numbers that hold one value for each of ``WIDTH`` scenarios, as types that numba compiles.

A ``Real`` is an LLVM vector and a ``Complex`` is two. With them the kernel reads like the code for one
scenario, and each operation is a vector instruction by construction, not by an optimiser's choice.
Comparing gives a ``Mask``, and ``where`` takes the place of ``if``. Lanes never mix, so a scenario's result
does not depend on its neighbours.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen
from numba.extending import (
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

MOST_LANES = 8
# Without AVX-512, eight lanes take two registers for each number, and the kernel runs out of registers.
WIDTH = MOST_LANES if "+avx512f" in codegen.get_host_cpu_features() else 4
ALIGNMENT = 8 * MOST_LANES  # bytes
# For annotations; the types themselves exist only in compiled code.
Real: TypeAlias = Any
Complex: TypeAlias = Any
Mask: TypeAlias = Any

_DOUBLE = ir.DoubleType()
_INDEX = ir.IntType(64)
_VECTOR = ir.VectorType(_DOUBLE, WIDTH)
_FUSE = ("contract",)  # multiply-add only: the other fast-math flags would lose NaN


class RealType(types.Type):
    pass


class ComplexType(types.Type):
    pass


class MaskType(types.Type):
    pass


REAL = RealType(f"real{WIDTH}")
COMPLEX = ComplexType(f"complex{WIDTH}")
MASK = MaskType(f"mask{WIDTH}")
register_model(RealType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(MaskType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), WIDTH))
)
register_model(ComplexType)(lambda manager, kind: models.StructModel(manager, kind, [("real", REAL), ("imag", REAL)]))
make_attribute_wrapper(ComplexType, "real", "real")
make_attribute_wrapper(ComplexType, "imag", "imag")


class _Emitter:
    """Writes vector instructions. A number is a list of parts: one vector if it is real, two if complex."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context = context
        self.builder = builder

    def parts(self, value: Any, kind: Any) -> list[Any]:
        if kind in (REAL, MASK):
            return [value]
        if kind == COMPLEX:
            return cgutils.unpack_tuple(self.builder, value, 2)
        if isinstance(kind, types.Complex):
            return [self.vector([part] * WIDTH) for part in cgutils.unpack_tuple(self.builder, value, 2)]
        return [self.vector([self.context.cast(self.builder, value, kind, types.float64)] * WIDTH)]

    def pack(self, parts: list[Any]) -> Any:
        return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(self.builder, parts)

    def vector(self, values: list[Any]) -> Any:
        vector = _VECTOR(ir.Undefined)
        for lane, value in enumerate(values):
            vector = self.builder.insert_element(vector, value, _INDEX(lane))
        return vector

    def call(self, name: str, *vectors: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return self.builder.call(function, vectors)

    def add(self, a: list[Any], b: list[Any]) -> list[Any]:
        sums = [self.builder.fadd(x, y, flags=_FUSE) for x, y in zip(a, b, strict=False)]
        return sums + a[len(sums) :] + b[len(sums) :]

    def negate(self, a: list[Any]) -> list[Any]:
        return [self.builder.fneg(x, flags=_FUSE) for x in a]

    def subtract(self, a: list[Any], b: list[Any]) -> list[Any]:
        return self.add(a, self.negate(b))

    def multiply(self, a: list[Any], b: list[Any]) -> list[Any]:
        products = [self.builder.fmul(x, y, flags=_FUSE) for x, y in itertools.product(a, b)]
        if len(products) < 4:
            return products
        real_real, real_imag, imag_real, imag_imag = products
        return self.add([real_real, real_imag], [*self.negate([imag_imag]), imag_real])

    def divide(self, a: list[Any], b: list[Any]) -> list[Any]:
        (divisor,) = b
        if len(a) == 1:
            return [self.builder.fdiv(a[0], divisor)]
        return self.multiply(a, self.divide([_VECTOR(1.0)], b))

    def select(self, mask: list[Any], a: list[Any], b: list[Any]) -> list[Any]:
        size = max(len(a), len(b))
        a, b = ([*x, _VECTOR(0.0)][:size] for x in (a, b))
        return [self.builder.select(mask[0], x, y) for x, y in zip(a, b, strict=True)]

    def compare(self, symbol: str, a: list[Any], b: list[Any]) -> list[Any]:
        return [self.builder.fcmp_ordered(symbol, a[0], b[0])]

    def cells(self, kind: Any, array: Any, first: Any, column: Any) -> list[Any]:
        """The addresses of ``array[first + lane, column]``. An array of fewer rows than lanes gives one to all."""
        builder = self.builder
        array = self.context.make_array(kind)(self.context, builder, array)
        rows = builder.extract_value(array.shape, 0)
        down, across = cgutils.unpack_tuple(builder, array.strides)
        row = builder.select(builder.icmp_signed("==", rows, _INDEX(1)), _INDEX(0), first)
        lane_step = builder.select(builder.icmp_signed("<", rows, _INDEX(WIDTH)), _INDEX(0), down)
        offset = builder.add(builder.mul(row, down), builder.mul(column, across))
        address = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset])
        cells = []
        for _ in range(WIDTH):
            cells.append(builder.bitcast(address, _DOUBLE.as_pointer()))
            address = builder.gep(address, [lane_step])
        return cells


def _widest(*kinds: Any) -> Any:
    return COMPLEX if any(isinstance(kind, ComplexType | types.Complex) for kind in kinds) else REAL


def _define(functions: list[Any], arity: int, emit: Callable[..., list[Any]], result: Any = None) -> None:
    """Give ``functions`` a meaning when an argument has lanes; plain numbers are spread over all of them."""
    laned = RealType, ComplexType, MaskType

    def result_of(*kinds: Any) -> Any:
        if not any(isinstance(kind, laned) for kind in kinds):
            return None  # numba's own meaning holds
        return result or _widest(*kinds)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder)
        return emitter.pack(emit(emitter, *map(emitter.parts, values, signature.args)))

    # numba reads a typer's parameters, so each arity needs its own.
    typers = {1: lambda a: result_of(a), 2: lambda a, b: result_of(a, b), 3: lambda a, b, c: result_of(a, b, c)}
    typer = typers[arity]
    for function in functions:
        type_callable(function)(lambda context: typer)
        for kind in laned:
            lower_builtin(function, kind, *[types.Any] * (arity - 1))(lower)
            if arity == 2:
                lower_builtin(function, types.Number, kind)(lower)


def where(mask: Mask, a: Any, b: Any) -> Any:
    """``a`` in the lanes where ``mask`` holds, and ``b`` in the others."""


def sqrt(a: Real) -> Real:
    """The square root in each lane."""


_define([operator.add, operator.iadd], 2, _Emitter.add)
_define([operator.sub, operator.isub], 2, _Emitter.subtract)
_define([operator.mul, operator.imul], 2, _Emitter.multiply)
_define([operator.truediv], 2, _Emitter.divide)
_define([operator.neg], 1, _Emitter.negate)
_define([operator.pow], 2, lambda e, a, b: [e.call("pow", *a, *b)])
_define([operator.lt], 2, lambda e, a, b: e.compare("<", a, b), MASK)
_define([operator.gt], 2, lambda e, a, b: e.compare(">", a, b), MASK)
_define([operator.eq], 2, lambda e, a, b: e.compare("==", a, b), MASK)
_define([operator.and_, operator.iand], 2, lambda e, a, b: [e.builder.and_(*a, *b)], MASK)
_define([operator.or_, operator.ior], 2, lambda e, a, b: [e.builder.or_(*a, *b)], MASK)
_define([operator.invert], 1, lambda e, a: [e.builder.not_(*a)], MASK)
_define([complex], 2, lambda e, a, b: a + b, COMPLEX)
_define([abs], 1, lambda e, a: [e.call("fabs", *a)])
_define([sqrt], 1, lambda e, a: [e.call("sqrt", *a)])
_define([where], 3, _Emitter.select)


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """numba's decorator. The result is called without the definition's first parameter."""
    return extending.intrinsic(definition)


@_intrinsic
def spread(typing: Any, value: Any) -> Any:
    """A plain number in every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder)
        return emitter.pack(emitter.parts(values[0], signature.args[0]))

    return _widest(value)(value), lower


@_intrinsic
def anywhere(typing: Any, mask: Any) -> Any:
    """Whether the mask holds in any lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.is_true(builder, builder.bitcast(values[0], ir.IntType(WIDTH)))

    return types.boolean(MASK), lower


@_intrinsic
def read(typing: Any, table: Any, first: Any, column: Any) -> Any:
    """One column of a scenarios × columns array, from row ``first`` on. A single row fills every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder)
        return emitter.vector([builder.load(cell, align=1) for cell in emitter.cells(table, *values)])

    return REAL(table, types.int64, types.int64), lower


@_intrinsic
def write(typing: Any, table: Any, first: Any, column: Any, value: Any) -> Any:
    """The reverse of ``read``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for lane, cell in enumerate(_Emitter(context, builder).cells(table, *values[:3])):
            builder.store(builder.extract_element(values[3], _INDEX(lane)), cell)
        return context.get_dummy_value()

    return types.none(table, types.int64, types.int64, REAL), lower


def reserve(length: int, dtype: type = float) -> np.ndarray:
    """Memory for ``length`` real or complex numbers with lanes, with room to align them. See ``with_lanes``."""
    # Not WIDTH: the cached kernel may have been compiled on another processor.
    return np.empty((length + 1) * MOST_LANES, dtype)


@_intrinsic
def with_lanes(typing: Any, arrays: Any) -> Any:
    """A named tuple of ``reserve``d arrays, seen as the same tuple of arrays of ``Real`` or ``Complex``."""
    pointers = [types.CPointer(_widest(array.dtype)) for array in arrays]
    result: Any = types.BaseTuple.from_types(pointers, arrays.instance_class)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def aligned(kind: Any, array: Any, pointer: Any) -> Any:
            address = builder.ptrtoint(context.make_array(kind)(context, builder, array).data, _INDEX)
            address = builder.and_(builder.add(address, _INDEX(ALIGNMENT - 1)), _INDEX(-ALIGNMENT))
            return builder.inttoptr(address, context.get_value_type(pointer))

        members = map(aligned, arrays, cgutils.unpack_tuple(builder, values[0]), pointers)
        return context.make_tuple(builder, result, list(members))

    return result(arrays), lower
