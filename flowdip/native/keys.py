"""The key of a kernel's machine code: a digest of all that can change it."""

import functools
import hashlib
import importlib.util
import os
import sys
from pathlib import Path

import llvmlite
import numpy as np

from flowdip.native.fingerprint import digest_of_sources, fingerprint
from flowdip.native.forms import Form
from flowdip.native.machine import processor
from flowdip.native.plain import PlainKernel

# numba would optimize each function that it meets. The compiler does that once, for the whole.
FIXED_SETTINGS = {"NUMBA_OPT": "0", "NUMBA_BOUNDSCHECK": "0", "NUMBA_DISABLE_INTEL_SVML": "1"}
"""What the compiling process has in its environment, whatever this one has."""

_IRRELEVANT_SETTINGS = ("NUMBA_CACHE_", "NUMBA_NUM_THREADS", "NUMBA_THREADING_")
_SETTINGS_FILE = Path(".numba_config.yaml")


def key_of(kernel: PlainKernel, form: Form, toolchain: str) -> str:
    """Raises Uncacheable if there can be none."""
    return hashlib.sha256(repr((fingerprint(kernel), form, toolchain)).encode()).hexdigest()


def toolchain() -> str:
    """What would compile a kernel now, and for which processor."""
    settings = {
        name: os.environ[name]
        for name in os.environ
        if name.startswith("NUMBA_") and not name.startswith(_IRRELEVANT_SETTINGS)
    }
    in_file = _SETTINGS_FILE.read_bytes() if os.access(_SETTINGS_FILE, os.R_OK) else b""
    return repr((_software(), processor(), sorted((settings | FIXED_SETTINGS).items()), in_file))


@functools.cache
def _software() -> tuple[str, ...]:
    versions = sys.version, _numba_version(), llvmlite.__version__, np.__version__
    return *versions, sys.platform, digest_of_sources(Path(__file__).parent)


def _numba_version() -> str:
    """Found without importing numba and, if it can be, without the slower search for metadata."""
    spec = importlib.util.find_spec("numba")
    if spec and spec.origin and (file := Path(spec.origin).with_name("_version.py")).exists():
        return file.read_text()
    from importlib.metadata import version

    return version("numba")
