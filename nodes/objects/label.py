from typing import Literal

import numpy as np
from pydantic import Field

from flowdip import Array, Labels, Mask, Site, UsageError, Value
from flowdip.toolkit import Note, Notes

from .components import Components
from .runs import Runs


class Label(Components):
    """Number the objects of a mask from 1, by their first pixels in raster order.

    It equals scipy.ndimage.label. Given labels, it numbers each connected piece of them anew. Holes
    belong to no object.
    """

    outputs = ("labels", "count")

    dtype: Literal["int32", "uint8", "uint16", "uint32", "int64"] = Field(
        "int32", description="Of the labels. More objects than it holds are an error."
    )

    def infer(self, mask: Mask | Labels) -> tuple[Labels, Value]:
        return mask.labels(self.dtype), Value(dtype=np.dtype(np.int64))

    def survey(self, at: Site, mask: Array) -> Note:
        return self.note_on(Runs.of(mask[0]), at.region.width)

    def stitch(self, at: Site, notes: Notes) -> int:
        count = 0

        def number(areas: Array, marks: Array) -> Array:
            nonlocal count
            count += len(areas)
            return np.arange(count - len(areas) + 1, count + 1).astype(self.dtype)

        self.judge_objects(notes, number)
        if count > (most := np.iinfo(self.dtype).max):
            wider = "int32" if count < 2**31 else "int64"
            raise UsageError(
                f"there are {count:,} objects, and {self.dtype} holds {most:,}. "
                f"Mend: give Label dtype={wider!r}."
            )
        return count
