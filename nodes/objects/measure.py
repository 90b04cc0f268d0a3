from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from flowdip import JIT, Array, Composite, Image, Labels, Port, Site, Stitch, Table
from flowdip.toolkit import (
    HiddenColors,
    Note,
    Notes,
    NumericLimit,
    Planes,
    Treatment,
    float_dtype,
    planar,
    plane_step,
    ruler_of,
)

from .components import InVolume
from .outlines import OutlineKinds
from .properties import Columns, of_channels, of_shapes, of_solids
from .sums import CELLS, OF_CHANNEL, OF_SHAPE, band_sums, whole_sums


class Measure(Composite, InVolume):
    """A table with a row for each label that occurs, as scikit-image's regionprops measures it.

    The columns are label, area, centroid_y, centroid_x, the box as top, left, height and width,
    perimeter, major_axis, minor_axis, eccentricity, and orientation in radians from the y axis.
    With an image, each channel has sum, mean, std, min and max, as in mean_R if there are several.
    These leave out holes, and are in double precision, so std needs values within 1e±150.

    With a pixel size there are also centroid_y_um, centroid_x_um, area_um2, major_axis_um,
    minor_axis_um and, if pixels are square, perimeter_um. On a map they end in _map and are in its
    unit. A map in degrees gets only the centroid.

    In a volume, area counts voxels, and there are centroid_z, front and depth but no perimeter,
    eccentricity or orientation. With a voxel size there is volume_um3, and centroid_z_um counts
    from the first plane.
    """

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return ("scale",)

    def build(self, labels: Port[Labels], image: Port[Image] | None = None) -> Port[Table]:
        return _Tabulate(along=self.along)(
            labels, labels >> OutlineKinds(), *([] if image is None else [image])
        )


class _Tabulate(Stitch, InVolume):
    def infer(self, labels: Labels, kinds: Labels, image: Image | None = None) -> Table:
        sums = np.empty((0, OF_SHAPE + OF_CHANNEL * len(image.colors if image else ())))
        empty = self._columns({"labels": labels, "image": image}, np.empty(0, labels.dtype), sums)
        return Table(columns=tuple((name, each.dtype.name) for name, each in empty.items()))

    def treatment(self) -> Treatment:
        return "own"

    def hidden_colors(self) -> HiddenColors:
        return "holes"

    def libraries(self, at: Site) -> tuple[str, ...]:
        return (JIT,)

    def survey_bytes(self, at: Site, area: int) -> int:
        image = at.types.get("image")
        channels = len(image.colors) if image else 0
        cells = min(CELLS, at.types["labels"].bounds.area * (OF_SHAPE + OF_CHANNEL * channels))
        return max(area * (32 + 8 * channels) + 20 * cells, 56 * cells)

    def survey(
        self, at: Site, labels: Array, kinds: Array, image: Array | None = None
    ) -> Iterator[Note]:
        if image is None:
            image = np.empty((0, 0, 0))
        else:
            is_usual = image.dtype in (np.uint8, np.uint16)
            colors = image[: len(at.types["image"].colors)]
            image = planar(colors, image.dtype if is_usual else float_dtype(image.dtype))
        planes = Planes.joined({port: each.planes for port, each in at.types.items()})
        depth = planes.positions(at.plane)[self.pooled(planes)[0]] if self.along else 0
        return band_sums(labels[0], kinds[0], image, at.region.top, depth)

    def stitch(self, at: Site, notes: Notes) -> Notes:
        table = notes.another("table")
        for labels, sums in whole_sums(notes):
            table.append(self._columns(at.types, labels, sums))
        return table

    def _columns(self, types: Mapping[str, Any], labels: Array, sums: Array) -> Columns:
        image, by_column = types.get("image"), np.ascontiguousarray(sums.T)
        ruler = ruler_of(types["labels"]) or (ruler_of(image) if image else None)
        with np.errstate(all="ignore"):
            if self.along:
                shapes = of_solids(by_column, ruler, plane_step(types["labels"], self.along))
            else:
                shapes = of_shapes(by_column, ruler)
            return (
                {"label": labels} | shapes | of_channels(by_column, image.colors if image else ())
            )
