import numpy as np
import pytest

import flowdip as fd
from flowdip.nodes import DCT, Crop, Flip, Resize, Rotate90

from support import apply, chain, noise

MOVES = [
    (Crop(top=2, left=3, height=4, width=5), lambda x: x[2:6, 3:8]),
    (Crop(top=2, width=5), lambda x: x[2:, :5]),
    (Crop(margin=3), lambda x: x[3:-3, 3:-3]),
    (Crop(margin=(0, 2)), lambda x: x[:, 2:-2]),
    (Flip(), np.fliplr),
    (Flip(axis="y"), np.flipud),
    (Flip(axis="both"), lambda x: np.flip(x, (0, 1))),
    *((Rotate90(turns=k), lambda x, k=k: np.rot90(x, k)) for k in range(-1, 5)),
]


@pytest.mark.parametrize(("node", "reference"), MOVES)
def test_equals_numpy(node, reference):
    for shape, dtype in (((11, 14), "uint8"), ((11, 14, 3), "uint16"), ((11, 14, 4), "float32")):
        image = noise(shape, dtype)
        np.testing.assert_array_equal(apply(image, node, tile=4), reference(image), strict=True)


@pytest.mark.parametrize(("node", "reference"), MOVES)
def test_follows_a_pass_of_columns(node, reference):
    image = noise((11, 14))
    np.testing.assert_array_equal(apply(image, DCT(), node), reference(apply(image, DCT())))


@pytest.mark.parametrize("node", [each for each, _ in MOVES] + [Resize(scale=3, method="nearest")])
def test_the_placement_leads_each_pixel_to_where_it_came_from(node):
    image, steps = noise((15, 12), "uint16"), (Crop(top=1), Rotate90(), node)
    result, at = apply(image, *steps), chain(*steps).check({"image": image})["result"].placement
    y, x = np.indices(result.shape) + 0.5
    rows, columns = at.top + at.yy * y + at.yx * x, at.left + at.xy * y + at.xx * x
    np.testing.assert_array_equal(result, image[rows.astype(int), columns.astype(int)])


@pytest.mark.parametrize("settings", [{"top": 8}, {"left": 2, "width": 7}, {"margin": 4}])
def test_a_crop_outside_the_image_is_refused_by_the_check(settings):
    with pytest.raises(fd.GraphError, match=r"node 'crop'.*got 8 x 8 pixels"):
        chain(Crop(**settings)).check({"image": noise((8, 8))})


@pytest.mark.parametrize(
    ("node", "settings", "message"),
    [
        (Crop, {"margin": 1, "top": 1}, "both a margin and a rectangle"),
        (Crop, {"top": -1}, "'top'"),
        (Resize, {"scale": 2, "size": 3}, "both a scale and a size"),
        (Resize, {}, "neither a scale nor a size"),
        (Resize, {"scale": 0}, "'scale'"),
        (Resize, {"size": 4, "method": "bicubic"}, "write 'cubic'"),
    ],
)
def test_bad_parameters_are_refused(node, settings, message):
    with pytest.raises(fd.GraphError, match=f"{node.__name__}.*{message}"):
        node(**settings)
