"""LLVM's description of this processor."""

import contextlib
import functools
from typing import Any

from llvmlite import binding as llvm

ENTRY = "flowdip_kernel"
"""The one function of an object file. It takes the address of its arguments' words."""


@functools.cache
def processor() -> tuple[str, str]:
    """Its name and its features."""
    with contextlib.suppress(RuntimeError):
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return llvm.get_host_cpu_name(), ""


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(*processor(), opt=3, reloc=reloc, jit=True)
