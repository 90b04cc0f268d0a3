"""Weighted sums of rows, on a numba type for a stretch that stays in registers meanwhile.

The compiler vectorizes a loop along a row by itself, but then stores each partial sum.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from flowdip import Array, jit

from .rows import STRETCH

# What it makes is called without its first argument, which its own annotations do not tell.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class _Stretch(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Stretch of {dtype}")


@register_model(_Stretch)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        vector = ir.VectorType(manager.lookup(numba_type.dtype).get_value_type(), STRETCH)
        models.PrimitiveModel.__init__(self, manager, numba_type, vector)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_Stretch(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def zeros(typing: Any, like: Any) -> Any:
    """In the dtype of an array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), [0.0] * STRETCH)

    return _Stretch(like.dtype)(like), emit


@intrinsic
def plus(typing: Any, total: Any, weight: Any, array: Any, index: Any) -> Any:
    """total + weight · array[index : index + STRETCH] of a contiguous array, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        before, factor, *place = arguments
        vector, places = before.type, ir.VectorType(ir.IntType(32), STRETCH)
        values = builder.load(_address(context, builder, array, *place), align=4)
        first = builder.insert_element(vector(ir.Undefined), factor, ir.IntType(32)(0))
        factors = builder.shuffle_vector(first, first, places([0] * STRETCH))
        name = f"llvm.fmuladd.v{STRETCH}f{array.dtype.bitwidth}"
        kind = ir.FunctionType(vector, [vector] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(fused, [factors, values, before])

    return total(total, array.dtype, array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, total: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return types.void(array, types.intp, total), emit


@jit
def weighted_sum(values: Array, starts: Array, weights: Array, total: Array, count: int) -> None:
    """total[x] = Σ weights[i] · values[starts[i] + x], for whole stretches that cover `count`."""
    for x in range(0, count, STRETCH):
        sums = zeros(total)
        for tap in range(len(weights)):
            sums = plus(sums, weights[tap], values, starts[tap] + x)
        store(total, x, sums)
