"""Finding a kernel's machine code in the cache, or having it compiled, and linking it in."""

import ctypes
from typing import Any

from llvmlite import binding as llvm

from flowdip.native import cache
from flowdip.native.fingerprint import Uncacheable
from flowdip.native.forms import Entry, Form, NotCompiled
from flowdip.native.keys import key_of, toolchain
from flowdip.native.machine import ENTRY, target_machine
from flowdip.native.plain import PlainKernel


def load(kernel: PlainKernel, form: Form, *, may_compile: bool) -> Entry | None:
    """The kernel as a function of its arguments' words, or None if it is left to plain numba."""
    try:
        name, key = kernel.function.__name__, key_of(kernel, form, toolchain())
    except Uncacheable:
        return None
    if (code := cache.read(name, key)) is None:
        if not may_compile:
            raise NotCompiled
        from flowdip.native.compiler_process import COMPILER

        if (code := COMPILER.compile(kernel, form, key)) is not None:
            cache.write(name, key, code)
    return _link(code) if code else None


def _link(code: bytes) -> Entry | None:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    if not (address := engine.get_function_address(ENTRY)):
        return None
    # ctypes lets go of the GIL for the length of each call.
    entry: Any = ctypes.CFUNCTYPE(None, ctypes.c_char_p)(address)
    entry.engine = engine  # The code lives as long as that does.
    return entry  # type: ignore[no-any-return]
