"""Where the bands of a wavelet transform lie in one image, as pywt.coeffs_to_array has them."""

import bisect

from flowdip import Array, Raster, Region, Remap, Site
from flowdip.toolkit import Need, Patch, Run, Size

Runs = tuple[Run, ...]


def band_length(length: int, level: int) -> int:
    """Each level halves an axis, and rounds up."""
    return -(-length >> level)


def band_size(size: Size, level: int) -> Size:
    return band_length(size[0], level), band_length(size[1], level)


def packed_length(length: int, levels: int) -> int:
    """That of the approximation, followed by the details from the coarsest to the finest."""
    details = sum(band_length(length, level + 1) for level in range(levels))
    return band_length(length, levels) + details


def packed_size(size: Size, levels: int) -> Size:
    return packed_length(size[0], levels), packed_length(size[1], levels)


def unpacked_length(packed: int, levels: int) -> int:
    """The longest axis whose coefficients take no more than `packed`."""
    return bisect.bisect(range(packed + 1), packed, key=lambda n: packed_length(n, levels)) - 1


def packing(size: Size, levels: int) -> "Inset":
    """From the four bands of an image of `size`, and the packed further levels of the first."""
    rows, columns = (
        (Run(0, band), Run(None, packed_length(band, levels - 1) - band), Run(band, band))
        for band in band_size(size, 1)
    )
    return Inset(rows=rows, columns=columns)


def unpacking(size: Size, levels: int) -> "Inset":
    """The four bands of an image of `size`, from packed coefficients and the first band."""
    rows, columns = (
        (Run(0, band), Run(packed_length(band, levels - 1), band)) for band in band_size(size, 1)
    )
    return Inset(rows=rows, columns=columns)


class Inset(Remap):
    """Some rows and columns of `outer`, with `corner` laid over their top left."""

    rows: Runs
    columns: Runs

    def infer(self, outer: Raster, corner: Raster) -> Raster:
        height, width = Patch(self.rows, self.columns).size
        return corner.but(height=height, width=width)

    def needs(self, at: Site) -> dict[str, Need]:
        region, covered = at.region, at.region.overlap(at.types["corner"].bounds)
        if covered == region:
            return {"outer": Region(0, 0, 0, 0), "corner": covered}
        rows = _between(self.rows, region.top, region.bottom)
        columns = _between(self.columns, region.left, region.right)
        return {"outer": Patch(rows, columns), "corner": covered}

    def workspace(self, at: Site, area: int) -> int:
        return 0

    def compute(self, at: Site, outer: Array, corner: Array) -> Array:
        if not outer.size:
            return corner
        result = outer.astype(at.result.dtype, copy=bool(corner.size))
        if corner.size:
            result[:, : corner.shape[1], : corner.shape[2]] = corner
        return result


def _between(runs: Runs, start: int, stop: int) -> Runs:
    """The part from `start` to `stop` of runs that are laid end to end."""
    found, position = [], 0
    for run in runs:
        skip, end = max(start - position, 0), min(stop - position, run.length)
        if skip < end:
            found.append(Run(None if run.start is None else run.start + skip, end - skip))
        position += run.length
    return tuple(found)
