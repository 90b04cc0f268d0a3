"""Masks whose objects cross many seams."""

import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

import flowdip as fd
from flowdip.nodes import Distance, Label, Measure

SHAPE = 61, 83


def scattered(share, shape=SHAPE, seed=0):
    return np.random.default_rng(seed).random(shape) < share


def spiral(shape=SHAPE):
    """One line that winds inward, with a gap of one pixel."""
    mask = np.zeros(shape, bool)
    for ring in range(0, min(shape) // 2 - 1, 2):
        bottom, right = shape[0] - 1 - ring, shape[1] - 1 - ring
        mask[ring, max(ring - 2, 0) : right + 1] = mask[ring:bottom, right] = True
        mask[bottom, ring : right + 1] = mask[ring + 2 : bottom, ring] = True
    return mask


MASKS = {
    "near percolation with 8": scattered(0.407),
    "near percolation with 4": scattered(0.593, seed=1),
    "nearly full": scattered(0.995, seed=2),
    "spiral": spiral(),
    "checkerboard": np.indices(SHAPE).sum(axis=0) % 2 == 0,
    "empty": np.zeros(SHAPE, bool),
    "full": np.ones(SHAPE, bool),
    "one row": scattered(0.6, (1, 70)),
    "one column": scattered(0.6, (700, 1)),
}


def objects_graph():
    graph = fd.Graph()
    mask = graph.input("mask")
    graph.output("labels", labels := mask >> Label())
    graph.output("distance", mask >> Distance())
    graph.output("table", labels >> Measure())
    return graph


def assert_objects_of(mask, labels, distance, table):
    """The three files that `objects_graph` writes are what SciPy finds."""
    expected, _ = ndimage.label(mask, np.ones((3, 3)))
    np.testing.assert_array_equal(tifffile.imread(labels), expected)
    np.testing.assert_allclose(
        tifffile.imread(distance), ndimage.distance_transform_edt(mask), 1e-7
    )
    np.testing.assert_array_equal(pd.read_csv(table).area, np.bincount(expected.ravel())[1:])
