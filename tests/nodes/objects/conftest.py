import pytest

import flowdip as fd
from flowdip.nodes import Watershed

from masks import MASKS


@pytest.fixture(params=[(1, 5), (400, 24), (2**20, None)], ids=["rows", "bands", "whole"])
def tiling(request, monkeypatch):
    """Options for a run. Bands are made thin, so that small images have seams."""
    pixels, tile = request.param
    for kind in (fd.Stitch, Watershed):
        monkeypatch.setattr(kind, "band_pixels", pixels)
    return {"tile": tile, "workers": 2}


@pytest.fixture(params=MASKS)
def mask(request):
    return MASKS[request.param]
