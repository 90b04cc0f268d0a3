"""The mend of a refusal for memory fits its case."""

import re

import dask.array as da
import pytest
from PIL import Image

import flowdip as fd
from flowdip import nodes as n

from support import chain, noise


def refusal(graph, source, name="out.npy", **options):
    with pytest.raises(fd.BudgetError) as raised:
        graph.run({"image": source}, {graph.outputs[0]: name}, **options)
    return str(raised.value)


def zeros(*shape, chunks=1024):
    return da.zeros(shape, dtype="u1", chunks=chunks)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("flowdip.engine.scheduling.threads.taken_by", lambda _: 20 * 2**20)


def test_a_smaller_tile_is_advised_where_it_would_fit():
    message = refusal(chain(n.GaussianBlur(sigma=1)), zeros(9000, 9000), memory="99MB", tile=9000)
    assert message.endswith("or give a smaller --tile.")


def test_no_smaller_tile_is_advised_where_the_halo_is_too_large():
    message = refusal(chain(n.GaussianBlur(sigma=700)), zeros(9000, 9000), memory="99MB", tile=512)
    assert re.search(r"for one tile through .* raise --memory to \d+MB\.$", message)


def test_lines_that_are_too_long_are_named():
    graph = fd.Graph.load("frequency_filter")
    message = refusal(graph, zeros(3_000_000, 1000, chunks=(10_000, 100)), memory="99MB", tile=16)
    assert re.search(r"for whole columns through .* raise --memory to \d+MB\.$", message)


def test_a_tiny_budget_is_not_blamed_on_an_ordinary_node():
    message = refusal(chain(n.GaussianBlur(sigma=20)), noise((9, 9)), memory="64KB")
    assert re.search(r"raise --memory to \d+MB\.$", message)


def test_only_more_memory_is_advised_if_python_alone_is_over_the_budget():
    assert refusal(chain(), zeros(4000, 4000), "out.webp", memory="10MB").endswith("MB.")
    assert "or write a TIFF" in refusal(chain(), zeros(4000, 4000), "out.webp", memory="99MB")


def test_a_lazy_array_is_not_said_to_be_stored():
    message = refusal(chain(), zeros(9000, 9000, chunks=9000), memory="99MB")
    assert message.endswith("or make it with smaller chunks.")


def test_libvips_is_not_advised_for_a_file_that_it_would_not_stream():
    Image.new("L", (5000, 5000)).save("in.png")
    message = refusal(chain(), "in.png", memory="40MB")
    assert ("vips" in message, "tiled TIFF" in message) == (False, True)
