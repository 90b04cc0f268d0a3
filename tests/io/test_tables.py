import csv
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage

import flowdip as fd
from flowdip.nodes import Label, Measure

from masks import scattered
from support import chain, names_in

MASK = scattered(0.3)
GRAPH = chain(Label(connectivity=4), Measure())
READERS = {
    "csv": lambda path: pd.read_csv(path, float_precision="round_trip"),
    "parquet": pd.read_parquet,
    "json": lambda path: pd.DataFrame(json.loads(path.read_text())),
}


def areas_in(mask):
    return np.bincount(ndimage.label(mask)[0].ravel())[1:]


@pytest.mark.parametrize("suffix", READERS)
def test_pandas_reads_a_table_back(suffix, tmp_path):
    GRAPH.run(MASK, path := tmp_path / f"table.{suffix}", scratch=tmp_path)
    table = READERS[suffix](path)
    np.testing.assert_array_equal(table.area, areas_in(MASK))
    pd.testing.assert_frame_equal(table, GRAPH.compute(MASK), check_dtype=False, check_exact=True)
    assert names_in(tmp_path) == [path.name]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_table_without_rows_has_its_columns(suffix, tmp_path):
    GRAPH.run(np.zeros((9, 9), bool), path := tmp_path / f"table.{suffix}")
    table = READERS[suffix](path)
    assert (len(table), list(table)[:2]) == (0, ["label", "area"])


@pytest.mark.parametrize("suffix", READERS)
def test_rows_of_a_stack_tell_their_plane(suffix, tmp_path):
    stack = xr.DataArray(scattered(0.3, (2, 3, 20, 30)), dims=("t", "z", "y", "x"))
    GRAPH.run(stack, path := tmp_path / f"table.{suffix}")
    table = READERS[suffix](path)
    assert list(table)[:3] == ["t", "z", "label"]
    for (t, z), rows in table.groupby(["t", "z"]):
        np.testing.assert_array_equal(rows.area, areas_in(stack[t, z]))


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", 'a,"b"\n@c']
    image = xr.DataArray(
        np.ones((2, 2, *MASK.shape), np.uint8), {"band": names}, ("=SUM(A1)", "band", "y", "x")
    )
    graph = fd.Graph()
    graph.output("table", Measure()(graph.input("mask") >> Label(), graph.input("image")))
    graph.run({"mask": MASK, "image": image}, {"table": (path := tmp_path / "table.csv")})
    with path.open(newline="") as file:
        header = next(csv.reader(file))
    assert {f"mean_{name}" for name in names} < set(header)
    assert not any(cell.startswith(tuple("=+-@")) for cell in header)


def test_tables_and_pictures_keep_to_their_formats(tmp_path):
    with pytest.raises(fd.GraphError, match=r"\.csv, \.parquet or \.json"):
        GRAPH.run(MASK, tmp_path / "a.tif")
    with pytest.raises(fd.GraphError, match="a table"):
        chain(Label()).run(MASK, tmp_path / "a.csv")
