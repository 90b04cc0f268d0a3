import numpy as np
import pytest
from scipy import ndimage
from skimage import segmentation

import flowdip as fd
from flowdip.nodes import Assume, Watershed

from masks import SHAPE, scattered
from support import noise


def by_definition(image, markers, mask, connectivity):
    """Kruskal's algorithm on all edges."""
    inside = {pixel for pixel in np.ndindex(image.shape) if mask[pixel]}
    steps = [(0, 1), (1, 0), (1, 1), (1, -1)][: connectivity // 2]
    edges = sorted(
        sorted([(image[y, x], (y, x)), (image[y + dy, x + dx], (y + dy, x + dx))], reverse=True)
        for y, x in inside
        for dy, dx in steps
        if (y + dy, x + dx) in inside
    )
    regions = {pixel: [pixel] for pixel in inside}
    labels = markers * mask
    for (_, one), (_, other) in edges:
        if regions[one] is not regions[other] and not (labels[one] and labels[other]):
            small, large = sorted([regions[one], regions[other]], key=len)
            if label := labels[one] or labels[other]:
                labels[*np.transpose(regions[other if labels[one] else one])] = label
            large += small
            regions.update(dict.fromkeys(small, large))
    return labels


def flooded(image, markers, mask, connectivity, options):
    graph = fd.Graph()
    ports = graph.input("image"), graph.input("markers") >> Assume(labels=True), graph.input("mask")
    graph.output("labels", Watershed(connectivity=connectivity)(*ports))
    return graph.compute({"image": image, "markers": markers, "mask": mask}, **options)["labels"]


@pytest.mark.parametrize("connectivity", [4, 8])
def test_watershed_is_the_minimum_spanning_forest(mask, connectivity, tiling):
    image = noise(mask.shape, seed=3) // (1 if connectivity == 4 else 40)
    markers = noise(mask.shape, np.uint16, seed=4) * scattered(0.01, mask.shape, seed=5)
    expected = by_definition(image, markers, mask, connectivity)
    found = flooded(image, markers, mask, connectivity, tiling)
    np.testing.assert_array_equal(found, expected, strict=True)


def test_without_ties_it_is_scikit_images_from_the_minima(tiling):
    image = ndimage.gaussian_filter(noise(SHAPE, float), 2)
    is_lowest = image == ndimage.minimum_filter(
        image, footprint=ndimage.generate_binary_structure(2, 1)
    )
    markers, _ = ndimage.label(is_lowest)
    found = flooded(image, markers, np.ones(SHAPE, bool), 4, tiling)
    np.testing.assert_array_equal(found, segmentation.watershed(image, markers))


def test_holes_are_not_flooded(tiling):
    image, is_valid = noise(SHAPE, np.float32), scattered(0.7, seed=1)
    markers = noise(SHAPE, seed=4) * scattered(0.01, seed=5)
    found = flooded(np.where(is_valid, image, np.nan), markers, np.ones(SHAPE, bool), 4, tiling)
    np.testing.assert_array_equal(found, by_definition(image, markers, is_valid, 4))
