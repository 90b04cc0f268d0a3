"""Each test starts processes of its own, with a cache of its own."""

import os
import textwrap

import pytest

KERNELS = """
import numpy as np
from flowdip import jit

FACTOR = 3
print("a module may print")

@jit
def scaled(value):
    return FACTOR * value

@jit
def scale(image, offsets, is_negated, result):
    for channel, y, x in np.ndindex(image.shape):
        value = scaled(image[channel, y, x]) + offsets[0] + offsets[1][0]
        result[channel, y, x] = -value if is_negated else value

@jit
def reverse(values):
    values[:] = values[::-1].copy()

@jit
def refuse(values):
    if values[0] == 0:
        raise ValueError("a zero")

LARGE, STRIDED = np.arange(300_000.0), np.arange(10.0)[::3]

@jit
def look_up(values):
    values[0], values[1] = LARGE[200_000 + int(values[0])], STRIDED[2 + int(values[1])]

@jit
def wrong(values):
    values.no_such_method()
"""
TAUGHT = """
import numpy as np
from numba.extending import overload
from flowdip import jit

overload(np.einsum)(lambda value: lambda value: {})

@jit
def fill(values):
    values[0] = np.einsum(values[0])
"""
SCALE = """
pixels = np.arange(60, dtype=np.uint8).reshape(4, 5, 3)
for image in (pixels, pixels.transpose(2, 0, 1), pixels[::-1, 1:, ::2], pixels[..., :1]):
    result = np.empty(image.shape)
    kernels.scale(image, (-7, (0.5,)), True, result)
    assert np.array_equal(result, 6.5 - kernels.FACTOR * image.astype(float))
assert "numba" not in sys.modules
"""


@pytest.fixture
def run(python, tmp_path):
    """Run some code beside the kernels, and tell whether it had to have any compiled."""
    (tmp_path / "kernels.py").write_text(KERNELS)

    def run(code, **environment):
        report = "print('flowdip.native.compiler_process' in sys.modules)"
        said = python(f"import kernels\n{textwrap.dedent(code)}\n{report}", **environment)
        return said.split()[-1] == "True"

    return run


def test_a_kernel_is_compiled_again_only_if_its_code_changes(run, tmp_path):
    assert run(SCALE)
    (tmp_path / "kernels.py").write_text(f"# A comment moves every line.\n{KERNELS}")
    assert not run(SCALE)
    (tmp_path / "kernels.py").write_text(KERNELS.replace("FACTOR = 3", "FACTOR = 4"))
    assert run(SCALE)


def test_the_compiler_takes_the_code_that_is_here_or_declines(run):
    run("""
        import importlib, pathlib

        def scaled(dtype):
            kernels.scale(np.ones((1, 1, 1), dtype), (0, (0.0,)), False, out := np.empty((1, 1, 1)))
            return out.item()

        assert scaled("u1") == 3
        file = pathlib.Path("kernels.py")
        file.write_text(file.read_text().replace("FACTOR * value", "FACTOR + value"))
        importlib.reload(kernels)
        assert scaled("u1") == 4 and "numba" not in sys.modules
        kernels.FACTOR = 10
        assert scaled("u2") == 11
    """)


def test_a_table_that_numba_reaches_by_its_address_is_read_where_it_lies(run):
    run("""
        from flowdip.native import compiler, forms

        out = np.zeros(2)
        kernels.look_up(out)
        assert out.tolist() == [200_000, 6]
        assert compiler.object_file(kernels.look_up, forms.flatten((out,), [])) == b""
    """)


def test_what_a_module_teaches_numba_is_never_cached(python, tmp_path):
    for answer in (1, 20):
        (tmp_path / "taught.py").write_text(TAUGHT.format(answer))
        assert float(python("import taught; taught.fill(a := np.zeros(1)); print(a[0])")) == answer


def test_what_returns_allocates_raises_or_is_wrong_does_as_in_numba(run, tmp_path):
    run("""
        import pytest
        from numba import TypingError

        values = np.arange(4)
        assert kernels.scaled(5) == kernels.scaled(value=np.uint8(5)) == 15
        with pytest.raises(ValueError, match="a zero"):
            kernels.refuse(values)
        kernels.reverse(values)
        assert values.tolist() == [3, 2, 1, 0]
        with pytest.raises(TypingError, match="no_such_method"):
            kernels.wrong(values)
    """)
    assert not list(tmp_path.rglob("*.nb[ic]")), "numba's own cache would go stale"


def test_a_kernel_runs_where_no_other_process_can_import_it_or_be_started(run):
    run("""
        @kernels.jit
        def fill(values):
            values[:] = kernels.scaled(2)

        fill(values := np.zeros(2))
        assert values.tolist() == [6, 6]
        sys.executable = "python-absent"
        kernels.scale(np.ones((1, 1, 1)), (0, (0.0,)), False, result := np.empty((1, 1, 1)))
        assert result.item() == 3
    """)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_forked_processes_compile_side_by_side(run):
    run("""
        import multiprocessing, warnings

        def tripled(dtype):
            result = np.empty((1, 1, 1))
            kernels.scale(np.full((1, 1, 1), 2, dtype), (0, (0.0,)), False, result)
            return result.item(), "numba" in sys.modules

        warnings.simplefilter("ignore")  # Of forking while the compiler is there.
        tripled("u1")
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(tripled, ["f4", "i8"], 1) == [(6, False)] * 2
    """)
