"""When the internals of numba or llvmlite change, plain numba runs the kernels."""

import pytest

BLUR = """
from flowdip.nodes.spatial.weighted_sums import correlate_directly

image = np.arange(20, dtype=np.float32).reshape(1, 4, 5)
result = correlate_directly(image, np.array([[1, 2]], np.float32))
assert np.array_equal(result, image[..., :-1] + 2 * image[..., 1:])
print("numba" in sys.modules)
"""
# Each is done in one of the two processes, and spares numba's own use of the same name.
CHANGES = {
    "a module is gone": ("compiler", "sys.modules['numba.np.arrayobj'] = None"),
    "a signature differs": (
        "compiler",
        "import llvmlite.binding as b; b.ModuleRef.get_function = lambda self: None",
    ),
    "the compiler dies": ("compiler", "os._exit(139)"),
    "an import fails here": ("run", "sys.modules['flowdip.native.machine'] = None"),
    "linking differs": (
        "run",
        "import llvmlite.binding as b; b.ObjectFileRef.from_data = lambda data, more: None",
    ),
}


@pytest.mark.parametrize(("where", "change"), CHANGES.values(), ids=CHANGES)
def test_a_standard_kernel_still_gives_its_result(python, tmp_path, where, change):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(f"import os, sys\n{change}")
    # The compiler gets this process's path, and starts with what it finds there.
    setup = change if where == "run" else "sys.path.insert(0, 'site')"
    assert python(f"{setup}\n{BLUR}").split() == ["True"]
