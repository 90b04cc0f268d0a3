"""A numba type for eight complex64 numbers that are worked on at once.

The compiler does not vectorize an FFT's loops by itself. It fits this type to whatever vector
registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

LANES = 8

# What it makes is called without its first argument, which its own annotations do not tell.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), 2 * LANES)
_FLOATS = range(2 * LANES)
_FUSED = ["contract"]


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        models.PrimitiveModel.__init__(self, manager, numba_type, _VECTOR)


_TYPE = _Lanes()


def _shuffled(builder: Any, picks: list[int], first: Any, second: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(first, first if second is None else second, mask)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, of: Any = _VECTOR) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), of.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """array[index : index + 8] of a contiguous complex64 array, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _TYPE(array, types.intp), emit


@intrinsic
def spread(typing: Any, array: Any, index: Any) -> Any:
    """array[index] in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, ir.VectorType(ir.FloatType(), 2))
        return _shuffled(builder, [i % 2 for i in _FLOATS], builder.load(address, align=4))

    return _TYPE(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, _TYPE), emit


@intrinsic
def mirrored(typing: Any, value: Any) -> Any:
    """The conjugates, in reverse order."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        backward = _shuffled(builder, [(2 * LANES - 1 - i) ^ 1 for i in _FLOATS], arguments[0])
        return builder.fmul(backward, ir.Constant(_VECTOR, [1.0, -1.0] * LANES))

    return _TYPE(_TYPE), emit


@intrinsic
def transposed(typing: Any, rows: Any) -> Any:
    """A tuple of eight, as a square matrix."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors, half = cgutils.unpack_tuple(builder, arguments[0]), LANES // 2
        zipped = [i // 4 * 2 + i % 2 + i // 2 % 2 * 2 * LANES for i in _FLOATS]
        for _ in range(3):  # Three perfect shuffles transpose a matrix of 2³ rows.
            vectors = [
                _shuffled(builder, [pick + skip for pick in zipped], upper, lower)
                for upper, lower in zip(vectors[:half], vectors[half:], strict=True)
                for skip in (0, LANES)
            ]
        return context.make_tuple(builder, signature.return_type, vectors)

    return rows(rows), emit


def _by_real(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, _shuffled(builder, [i & ~1 for i in _FLOATS], b), flags=_FUSED)


def _by_imaginary(builder: Any, a: Any, b: Any) -> Any:
    imaginary = _shuffled(builder, [i | 1 for i in _FLOATS], b)
    signed = builder.fmul(imaginary, ir.Constant(_VECTOR, [-1.0, 1.0] * LANES))
    return builder.fmul(_shuffled(builder, [i ^ 1 for i in _FLOATS], a), signed, flags=_FUSED)


def _binary(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _TYPE(a, b), lambda context, builder, _, values: instruction(builder, *values)

    return apply


def _define(operation: Any, implementation: Any) -> None:
    overload(operation)(
        lambda a, b: (lambda a, b: implementation(a, b)) if a == b == _TYPE else None
    )


by_real = _binary(_by_real)
"""a times the real part of b."""
by_imaginary = _binary(_by_imaginary)
"""a times i times the imaginary part of b."""

_define(operator.add, _binary(lambda builder, a, b: builder.fadd(a, b, flags=_FUSED)))
_define(operator.sub, _binary(lambda builder, a, b: builder.fsub(a, b, flags=_FUSED)))
_define(
    operator.mul,
    _binary(
        lambda builder, *ab: builder.fadd(
            _by_real(builder, *ab), _by_imaginary(builder, *ab), flags=_FUSED
        )
    ),
)
