"""What the tests of image files share."""

import json

import numpy as np
import pyvips
from click.testing import CliRunner

from flowdip.cli.info import info
from flowdip.io.sources import open_source
from flowdip.io.summary import summarize

from support import chain


def read(path, tile=None):
    """All pixels in the shape that users see, straight from the reader, tile by tile."""
    reader = open_source(path)
    source, raster = reader.source, reader.source.type
    reader.cache.resize(2**24)
    pixels = np.empty((*source.planes, *raster.size, len(raster.channels)), raster.dtype)
    for number, plane in enumerate(np.ndindex(source.planes)):
        for region in raster.bounds.split(tile or raster.size):
            pixels[(*plane, *region.slices)] = reader.read(number, region)
    if source.colormap:
        pixels = source.colormap.colors[pixels[..., 0]]
    return pixels[..., 0] if pixels.shape[-1] == 1 else pixels


def holes(path):
    """Which samples of the first plane are holes, as (y, x, channel), straight from the reader."""
    reader = open_source(path)
    raster = reader.source.type
    pixels = reader.read(0, raster.bounds)
    missing = (pixels != pixels) | (pixels == raster.nodata if raster.holes == "marked" else False)
    return missing | reader.holes.read(0, raster.bounds) if reader.holes else missing


def write(source, path, *steps, **options):
    chain(*steps).run({"image": source}, {"result": path}, **options)
    return path


def facts(path):
    """What `flowdip info --json` says."""
    result = CliRunner().invoke(info, [str(path), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


def meaning(path):
    """What is known of a file's pixels, apart from how it stores them."""
    about_storage = ("path", "format", "storage", "streams", "palette", "choices")
    return {k: v for k, v in summarize(path).items() if k not in about_storage}


def by_libvips(path, **options):
    # From memory, since libvips caches files by their names.
    return pyvips.Image.new_from_buffer(path.read_bytes(), "", **options).autorot().numpy()
