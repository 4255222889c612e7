"""Eight complex numbers as one value in a kernel, held in the processor's vector registers.

LLVM does not vectorise the many short strands of a butterfly by itself, but it maps these explicit
vectors onto whatever registers the machine has. In memory, a value is a row of 16 reals: the eight
real parts, then the eight imaginary ones. Nothing here checks an index.

This file writes code for kernels and is none itself. After a change to it, touch `fourier.py` and
`banks.py`, or numba goes on using what it has cached.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from hqrestore.core.kernels import plain_lanes

HALF, WIDTH = 8, 16
_REAL, _IMAGINARY = list(range(HALF)), list(range(HALF, WIDTH))
_FLAGS = ("contract", "nsz")


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """numba's intrinsic, or its namesake in NumPy if nothing is compiled."""
    chosen: Callable[..., Any] = (
        getattr(plain_lanes, function.__name__)
        if config.DISABLE_JIT
        else extending.intrinsic(function)
    )
    return chosen


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, real: Any) -> None:
        self.real = real
        super().__init__(f"Lanes({real})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(
            manager, kind, ir.VectorType(manager.lookup(kind.real).get_value_type(), WIDTH)
        )


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """array[row, :16]."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return Lanes(array.dtype)(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, row: Any, z: Any) -> Any:
    """array[row, :16] ← z."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, z), build


@intrinsic
def turned(_: Any, z: Any) -> Any:
    """i z."""
    return z(z), lambda context, builder, signature, values: _turned(builder, *values)


@intrinsic
def conjugated(_: Any, z: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _pick(builder, values[0], builder.fneg(values[0]), _REAL + _second(_IMAGINARY))

    return z(z), build


@intrinsic
def by_parts(_: Any, z: Any, w: Any) -> Any:
    """The product of the real parts, plus i times that of the imaginary parts."""
    return z(z, w), lambda context, builder, signature, values: builder.fmul(*values)


@intrinsic
def transpose(_: Any, source: Any, row: Any, column: Any, out: Any, top: Any, left: Any) -> Any:
    """out[top:, left:] ← the transpose of source[row:, column:], over 8×8 numbers."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def addresses(kind: Any, array: Any, first: Any, column: Any) -> list[Any]:
            rows = [builder.add(first, first.type(k)) for k in range(HALF)]
            return [_address(context, builder, kind, array, row, column, HALF) for row in rows]

        rows = [builder.load(address, align=4) for address in addresses(source, *values[:3])]
        for size in 4, 2, 1:  # Swap the off-diagonal blocks of this size.
            upper = [HALF + j - size if j & size else j for j in range(HALF)]
            lower = [HALF + j if j & size else j + size for j in range(HALF)]
            pairs = [(rows[k & ~size], rows[k | size]) for k in range(HALF)]
            rows = [_pick(builder, *pairs[k], lower if k & size else upper) for k in range(HALF)]
        for value, address in zip(rows, addresses(out, *values[3:]), strict=True):
            builder.store(value, address, align=4)

    return types.void(source, types.intp, types.intp, out, types.intp, types.intp), build


def _operator(symbol: Any, other: Any) -> Callable[[Callable[..., Any]], None]:
    """Lets a kernel write `z symbol other`, which `build(builder, z, other)` then computes."""

    def define(build: Callable[..., Any]) -> None:
        def result(z: Any, w: Any) -> Any:
            return z if isinstance(z, Lanes) and isinstance(w, other) else None

        type_callable(symbol)(lambda _: result)
        lower_builtin(symbol, Lanes, other)(lambda _, builder, __, values: build(builder, *values))

    return define


@_operator(operator.add, Lanes)
def _sum(builder: Any, z: Any, w: Any) -> Any:
    return builder.fadd(z, w, flags=_FLAGS)


@_operator(operator.sub, Lanes)
def _difference(builder: Any, z: Any, w: Any) -> Any:
    return builder.fsub(z, w, flags=_FLAGS)


@_operator(operator.mul, Lanes)
def _product(builder: Any, z: Any, w: Any) -> Any:
    return _times(builder, z, *(_pick(builder, w, w, 2 * part) for part in (_REAL, _IMAGINARY)))


@_operator(operator.mul, types.Complex)
def _times_complex(builder: Any, z: Any, w: Any) -> Any:
    return _times(builder, z, *(_spread(builder, z, builder.extract_value(w, k)) for k in (0, 1)))


@_operator(operator.mul, types.Float)
def _times_real(builder: Any, z: Any, factor: Any) -> Any:
    return builder.fmul(z, _spread(builder, z, factor), flags=_FLAGS)


def _times(builder: Any, z: Any, real: Any, imaginary: Any) -> Any:
    across = builder.fmul(_turned(builder, z), imaginary, flags=_FLAGS)
    return builder.fadd(builder.fmul(z, real, flags=_FLAGS), across, flags=_FLAGS)


def _turned(builder: Any, z: Any) -> Any:
    return _pick(builder, z, builder.fneg(z), _second(_IMAGINARY) + _REAL)


def _spread(builder: Any, like: Any, number: Any) -> Any:
    if number.type != like.type.element:  # A constant, which Python writes in float64.
        number = builder.fptrunc(number, like.type.element)
    vector = builder.insert_element(like, number, ir.IntType(32)(0))
    return _pick(builder, vector, vector, [0] * WIDTH)


def _pick(builder: Any, first: Any, second: Any, places: Sequence[int]) -> Any:
    """The numbers at these places in the two vectors, laid end to end."""
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(places))(places))


def _second(places: list[int]) -> list[int]:
    return [WIDTH + place for place in places]


def _address(
    context: Any, builder: Any, kind: Any, array: Any, row: Any, left: Any = None, size: int = WIDTH
) -> Any:
    index = [row, row.type(0) if left is None else left]
    array = context.make_array(kind)(context, builder, array)
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    vector = ir.VectorType(context.get_value_type(kind.dtype), size)
    return builder.bitcast(pointer, vector.as_pointer())
