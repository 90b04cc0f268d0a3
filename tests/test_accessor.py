import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import flowdip as fd
from flowdip.nodes import GaussianBlur

from support import noise


@pytest.mark.parametrize("imports", ["flowdip, xarray", "xarray, flowdip"])
def test_it_is_there_in_either_order_of_imports(imports):
    code = f"import {imports}; print(xarray.DataArray([[1]]).flowdip.apply.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "apply\n"


@pytest.mark.parametrize(
    "again",
    [
        "importlib.reload(flowdip.accessor); importlib.reload(flowdip)",
        "del sys.modules['flowdip'], sys.modules['flowdip.accessor']; import flowdip",
    ],
)
def test_loading_flowdip_again_leaves_one_hook_that_works(again):
    code = (
        f"import importlib, sys, flowdip; hooks = len(sys.meta_path); {again}; "
        "assert len(sys.meta_path) == hooks; import xarray; "
        f"{again}; xarray.DataArray([[1]]).flowdip.apply"
    )
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", code], check=True)


def test_importing_flowdip_or_its_command_loads_nothing_heavy():
    code = "import flowdip.cli, sys; print(*{'numpy', 'xarray', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "\n"


def test_a_node_or_a_graph_gives_a_lazy_array():
    array = xr.DataArray(noise((8, 9)), {"y": np.arange(8) * 2}, ("y", "x"), "scan")
    blurred = array.flowdip.apply(GaussianBlur(sigma=1))
    assert (blurred.name, bool(blurred.chunks)) == ("scan", True)
    xr.testing.assert_allclose(
        blurred, array.copy(data=ndimage.gaussian_filter(1.0 * array.data, 1))
    )
    params = {"kind": "ideal", "cutoff": 1e-3, "pad": "none"}
    flat = array.flowdip.apply(fd.Graph.load("frequency_filter"), params)
    np.testing.assert_allclose(flat, array.data.mean(), rtol=1e-6)
