"""A key changes with all that changes the machine code. Nothing here is compiled."""

import enum
import math
import sys
from collections import namedtuple
from types import ModuleType

import llvmlite
import numpy as np
import pytest

from flowdip import jit, registry
from flowdip.native import keys
from flowdip.native.fingerprint import Uncacheable, fingerprint
from flowdip.native.forms import flatten
from flowdip.native.kernel import Kernel

NAN_BITS = np.array([0x7FF8 << 48, 0x7FF8 << 48 | 1]).view(float).tolist()
WAYS_TO_REACH = {
    "global": "def kernel(a): a[0] = VALUE",
    "attribute": "def kernel(a): a[0] = package.module.VALUE",
    "default": "def kernel(a, b=VALUE): a[0] = b",
    "keyword": "def kernel(a, *, b=VALUE): a[0] = b",
    "inner function": "def kernel(a): a[0] = (lambda: VALUE)()",
    "closure": "kernel = (lambda value: lambda a: a.fill(value))(VALUE)",
    "callee": "far = jit(lambda: VALUE); near = jit(lambda: far()); kernel = lambda a: near()",
    "recursion": "other = jit(lambda a: other(a) + VALUE); kernel = lambda a: other(a)",
    "after many names": "def kernel(a): "
    + "".join(f"a.name{number}; " for number in range(300))
    + "a[0] = package.module.VALUE",
    "method": "module = package.module; module.far = jit(lambda: VALUE)\n"
    "def kernel(a): a[0] = package.module.far()",
    "tuple": "BOTH = (1, (VALUE,))\ndef kernel(a): a[0] = BOTH[1][0]",
    "shadowed builtin": "abs = VALUE\ndef kernel(a): a[0] = abs",
}


def described(source, value):
    package, module = ModuleType("package"), ModuleType("package.module")
    package.module, module.VALUE = module, value
    scope = {"__name__": "plugin", "VALUE": value, "package": package, "jit": jit}
    exec(source, scope)
    return fingerprint(jit(scope["kernel"]))


@pytest.mark.parametrize("source", WAYS_TO_REACH.values(), ids=WAYS_TO_REACH)
def test_a_value_counts_however_it_is_reached(source):
    assert described(source, 2) == described(source, 2) != described(source, 3)


def test_values_that_compile_differently_are_told_apart():
    table = np.zeros((100, 100))
    changed = table.copy()
    changed[50, 50] = 1
    values = [1, True, 1.0, 1 + 0j, np.float32(1), np.float64(1), 0.0, -0.0, *NAN_BITS, "1", None]
    values += [table, changed, table.T, table.ravel(), table.view(int), np.dtype("f4"), np.float32]
    values += [(1, 2), namedtuple("P", "x y")(1, 2), namedtuple("P", "y x")(1, 2)]
    values += [np.sin, np.cos, math.sin, abs, slice(1), slice(2)]
    assert len({described(WAYS_TO_REACH["global"], each) for each in values}) == len(values)


def test_the_code_counts():
    bodies = ["a[0] = 1", "a[0] = 2", "a[0] += 1", "a[0] = a.size", "a[0] = a.ndim"]
    assert len({described(f"def kernel(a): {body}", None) for body in bodies}) == len(bodies)


@pytest.mark.parametrize(
    "value",
    [
        np.zeros(10**6 + 1, np.uint8),
        np.zeros(9)[::2],
        np.zeros(2, object),
        np.ma.zeros(2),
        [1],
        lambda: 1,
        enum.IntEnum("Choice", "ONE").ONE,
        np.random.rand,
        np,
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_cannot_be_described_in_full_has_no_key(value):
    with pytest.raises(Uncacheable):
        described(WAYS_TO_REACH["global"], value)


def test_every_standard_kernel_that_python_calls_has_a_key():
    dict(registry())
    modules = [module for name, module in sys.modules.items() if name.startswith("flowdip.")]
    eager = [
        module for module in modules if not object.__getattribute__(module, "__spec__").loader_state
    ]
    kernels = {each for module in eager for each in vars(module).values() if type(each) is Kernel}
    assert len(set(map(fingerprint, kernels))) == len(kernels) > 30


def test_the_form_the_software_the_processor_and_the_settings_count(monkeypatch, tmp_path):
    kernel, seen = jit(lambda a: None), set()

    def is_new(argument=1):
        keys._software.cache_clear()
        count = len(seen)
        seen.add(keys.key_of(kernel, flatten((argument,), []), keys.toolchain()))
        keys._software.cache_clear()
        return len(seen) > count

    assert is_new() and is_new(1.0) and is_new(np.zeros(1)) and not is_new(2)
    for owner, name, value in [
        (sys, "version", "4"),
        (np, "__version__", "9"),
        (llvmlite, "__version__", "9"),
        (keys, "_numba_version", lambda: "9"),
        (keys, "processor", lambda: ("another", "")),
    ]:
        monkeypatch.setattr(owner, name, value)
        assert is_new(), name
    monkeypatch.setenv("NUMBA_ENABLE_AVX", "0")
    assert is_new()
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    monkeypatch.chdir(tmp_path)
    assert not is_new()
    (tmp_path / ".numba_config.yaml").write_text("cpu_name: generic")
    assert is_new()
