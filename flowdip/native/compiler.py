"""From a kernel to an object file that needs nothing of numba's or Python's."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core import entrypoints
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from flowdip.native.forms import ArrayForm, Form
from flowdip.native.machine import ENTRY, target_machine
from flowdip.native.plain import PlainKernel

_IN_EVERY_PROCESS = re.compile(
    r"llvm\..*|mem(cpy|move|set|cmp)"
    r"|(a?(sin|cos|tan)h?|atan2|exp(2|m1)?|log(2|10|1p)?|pow|sqrt|cbrt|hypot|erfc?|[lt]gamma"
    r"|fabs|fmod|floor|ceil|trunc|rint|round|copysign|nextafter|ldexp)f?"
)
"""What an object file may call: LLVM's own operations, and the C library's."""
_SCALARS: dict[Any, Any] = {bool: types.boolean, int: types.int64, float: types.float64}

# What other installed packages would teach numba is no part of any key.
entrypoints._already_initialized = True


def object_file(kernel: PlainKernel, form: Form) -> bytes:
    """It is empty if the kernel returns something, calls on numba's runtime or holds an address."""
    dispatcher, unpack = numba.typeof(kernel).dispatcher, _unpacker(form)
    signature = numba.typeof(kernel).get_call_type(dispatcher.typingctx, _type_of(form).types, {})
    if signature.return_type != types.none:
        return b""

    def entry(words: Any) -> None:
        kernel(*unpack(words))

    compiled: Any = numba.cfunc(types.void(types.CPointer(types.int64)), forceinline=True)(entry)
    # Variables with addresses in this process. Left as they are, they stay only if they are used.
    addresses = set(compiled._library._dynamic_globals)
    # Once inlined, numba's counting of references drops out, since our arrays have no owner.
    module = llvm.parse_assembly(compiled.inspect_llvm().replace(" noinline ", " alwaysinline "))
    machine = target_machine()
    module.get_function(compiled.native_name).name = ENTRY
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name not in {ENTRY, *addresses}:
            each.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.slp_vectorization = True
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    symbols = (*module.functions, *module.global_variables)
    needed = (each.name for each in symbols if each.is_declaration or each.name in addresses)
    return machine.emit_object(module) if all(map(_IN_EVERY_PROCESS.fullmatch, needed)) else b""


def _type_of(form: Form) -> Any:
    if isinstance(form, ArrayForm):
        layout: Any = "C" if (form.ndim, form.layout) == (1, "rows") else "A"
        return types.Array(numba.from_dtype(form.dtype), form.ndim, layout)
    if isinstance(form, tuple):
        return types.BaseTuple.from_types([_type_of(item) for item in form])
    return _SCALARS[form]


def _unpacker(form: Form) -> Any:
    """A function for compiled code that undoes `flatten`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        indices = (context.get_constant(types.intp, index) for index in itertools.count())
        words = (builder.load(builder.gep(arguments[0], [index])) for index in indices)
        return _value(context, builder, form, words)

    return intrinsic(lambda typing, words: (_type_of(form)(words), emit))


def _value(context: Any, builder: Any, form: Form, words: Iterator[Any]) -> Any:
    if isinstance(form, ArrayForm):
        return _array(context, builder, form, words)
    if isinstance(form, tuple):
        items = [_value(context, builder, item, words) for item in form]
        return context.make_tuple(builder, _type_of(form), items)
    if form is float:
        return builder.bitcast(next(words), context.get_value_type(types.float64))
    return context.cast(builder, next(words), types.int64, _type_of(form))


def _array(context: Any, builder: Any, form: ArrayForm, words: Iterator[Any]) -> Any:
    def constant(number: int) -> Any:
        return context.get_constant(types.intp, number)

    array = context.make_array(_type_of(form))(context, builder)
    itemsize = form.dtype.itemsize
    data = builder.inttoptr(next(words), array.data.type)
    shape, strides = ([next(words) for _ in range(form.ndim)] for _ in range(2))
    if form.channels:
        shape[0] = constant(form.channels)
    if form.layout == "rows":
        strides[-1] = constant(itemsize)
    elif form.layout == "pixels" and form.channels:
        strides[0], strides[2] = constant(itemsize), constant(form.channels * itemsize)
    populate_array(array, data, shape, strides, constant(itemsize), meminfo=None)
    return array._getvalue()
