"""Objects in other tools: python -m benchmarks.object_peers NAME INPUT OUTPUT"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

_CHUNK = 2048


def opencv_labels(source: str, target: str) -> None:
    """Its table has area, box and centroid. flowdip's also has perimeter and axes."""
    import cv2
    import pyarrow
    from pyarrow import csv

    _, labels, boxes, centroids = cv2.connectedComponentsWithStats(tifffile.imread(source))
    tifffile.imwrite(target, labels)
    names = "left", "top", "width", "height", "area", "centroid_x", "centroid_y"
    table = pyarrow.table([*boxes[1:].T, *centroids[1:].T], names)
    csv.write_csv(table, Path(target).with_suffix(".csv"))


def dask_labels(source: str, target: str) -> None:
    """The labels alone, with no table."""
    import dask.array
    from dask_image import ndmeasure

    mask = dask.array.from_array(tifffile.imread(source), _CHUNK)
    tifffile.imwrite(target, ndmeasure.label(mask, np.ones((3, 3)))[0].compute())


def opencv_distance(source: str, target: str) -> None:
    import cv2

    mask: Any = tifffile.imread(source)
    tifffile.imwrite(target, cv2.distanceTransform(mask, cv2.DIST_L2, cv2.DIST_MASK_PRECISE))


def skimage_canny(source: str, target: str) -> None:
    from skimage import feature

    tifffile.imwrite(target, feature.canny(tifffile.imread(source)) * np.uint8(255))


PEERS: dict[str, Callable[[str, str], None]] = {
    "OpenCV-labels": opencv_labels,
    "dask_image-labels": dask_labels,
    "OpenCV-distance": opencv_distance,
    "scikit_image-canny": skimage_canny,
}

if __name__ == "__main__":
    PEERS[sys.argv[1]](*sys.argv[2:])
