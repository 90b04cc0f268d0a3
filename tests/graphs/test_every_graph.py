import gc

import numpy as np
import pandas as pd
import pytest
from skimage import data

import flowdip as fd
from flowdip.graph.document import shipped_graphs

PHOTO = data.astronaut()[:200, :240]


def inputs_for(graph, image):
    if "along" in graph.params and image.ndim == 3:
        image = np.stack([image, image[::-1]])
    return {name: PHOTO[50:70, 50:70] if name == "template" else image for name in graph.inputs}


@pytest.mark.parametrize("name", shipped_graphs())
def test_tiles_change_no_bit(name):
    graph = fd.Graph.load(name)
    inputs = inputs_for(graph, PHOTO)
    tiled, whole = graph.compute(inputs, tile=70), graph.compute(inputs, workers=1)
    for output, expected in whole.items():
        plain = np.asarray if isinstance(expected, pd.DataFrame) else lambda result: result
        np.testing.assert_equal(plain(tiled[output]), plain(expected))


@pytest.mark.parametrize("name", ["frequency_filter", "otsu_mask", "palette"])
def test_no_pixels_or_counts_wait_for_the_garbage_collector(name, tmp_path):
    graph = fd.Graph.load(name)

    def run():
        graph.run(
            {"image": np.stack([PHOTO] * 3)}, {graph.outputs[0]: tmp_path / "out.tif"}, tile=64
        )

    run()
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        run()
        gc.collect()
        found, seen = list(gc.garbage), set()
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    # Containers of nothing but arrays are not tracked, and so not listed.
    for each in found:
        untracked = [
            r for r in gc.get_referents(each) if not gc.is_tracked(r) and id(r) not in seen
        ]
        seen.update(map(id, untracked))
        found += untracked
    assert [each.shape for each in found if isinstance(each, np.ndarray) and each.size > 100] == []
