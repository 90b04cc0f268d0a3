"""Each test starts processes of its own, with a cache of its own."""

import os
import subprocess
import sys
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

@jit
def wrong(values):
    values.no_such_method()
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
def run(tmp_path):
    """Run some code beside the kernels, and tell whether it had to have any compiled."""
    (tmp_path / "kernels.py").write_text(KERNELS)

    def run(code, cache=tmp_path / "cache"):
        report = "print('flowdip.native.helper' in sys.modules)"
        program = f"import sys, numpy as np, kernels\n{textwrap.dedent(code)}\n{report}"
        done = subprocess.run(
            [sys.executable, "-W", "error", "-c", program],
            cwd=tmp_path,
            env=os.environ | {"FLOWDIP_CACHE_DIR": str(cache)},
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.split()[-1] == "True"

    return run


def test_a_kernel_is_compiled_again_only_if_its_source_or_the_cache_changes(run, tmp_path):
    assert run(SCALE)
    assert not run(SCALE)
    (tmp_path / "kernels.py").write_text(KERNELS.replace("FACTOR = 3", "FACTOR = 4"))
    assert run(SCALE)
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    assert run(SCALE)


def test_a_cache_that_cannot_be_written_to_is_done_without(run, tmp_path):
    assert run(SCALE, cache=tmp_path / "kernels.py" / "cache")


def test_what_returns_allocates_raises_or_is_wrong_does_as_in_numba(run):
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

        warnings.simplefilter("ignore")  # Of forking while the helper is there.
        tripled("u1")
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(tripled, ["f4", "i8"], 1) == [(6, False)] * 2
    """)
