"""Finding a kernel's machine code in the user's cache, or having it compiled, and linking it in."""

import contextlib
import ctypes
import functools
import hashlib
import inspect
import os
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs
from llvmlite import binding as llvm

from flowdip.native.forms import Form
from flowdip.native.kernel import Kernel
from flowdip.native.machine import ENTRY, processor, target_machine

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    return Path(os.environ.get("FLOWDIP_CACHE_DIR") or platformdirs.user_cache_dir("flowdip"))


def load(kernel: Kernel, form: Form) -> Callable[[bytes], None] | None:
    """The kernel as a function of its arguments' words, or None if it cannot do without numba."""
    function = kernel.function
    sources = _digest_of_folder(Path(inspect.getfile(function)).parent)
    identity = function.__module__, form, sources, _digest_of_folder(Path(__file__).parent)
    digest = hashlib.sha256(repr((identity, processor())).encode()).hexdigest()[:32]
    path = cache_folder() / f"{function.__name__}-{digest}"
    if (code := _read(path)) is None:
        from flowdip.native.helper import compile_apart

        if (code := compile_apart(kernel, form)) is not None:
            _write(path, code)
    return _link(code) if code else None


@functools.cache
def _digest_of_folder(folder: Path) -> str:
    """A kernel may take constants and other kernels from the files beside it."""
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def _read(path: Path) -> bytes | None:
    with contextlib.suppress(OSError):
        data = path.read_bytes()
        checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        if hashlib.sha256(code).digest() == checksum:
            return code
    return None


def _write(path: Path, code: bytes) -> None:
    """Without a cache that can be written to, each run compiles for itself."""
    partial = path.with_name(uuid.uuid4().hex)
    with contextlib.suppress(OSError):
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        try:
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def _link(code: bytes) -> Callable[[bytes], None]:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    # ctypes lets go of the GIL for the length of each call.
    entry: Any = ctypes.CFUNCTYPE(None, ctypes.c_char_p)(engine.get_function_address(ENTRY))
    entry.engine = engine  # The code lives as long as that does.
    return entry  # type: ignore[no-any-return]
