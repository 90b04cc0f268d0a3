from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field, NonNegativeInt

from flowdip import Array, Graph, Image, Mismatch, PerAxis, Region, Remap, Site, UsageError
from flowdip.toolkit import HiddenColors, Size, Treatment, convert, without_warnings

_SAMPLE_SIDE = 48
_WIDEST_TRIED = 256


class Map(Remap):
    """Any function of NumPy arrays, run on tiles. It is for Python only, and cannot be saved.

    The function gets a copy of (y, x), or of (y, x, channel), and returns an array of the same
    height and width. Each tile comes with `halo` more pixels around it, which are trimmed off
    afterwards. At the image's edge there are none, so the function's own border rule applies. Holes
    come as NaN. It is called once on made-up pixels, to find the dtype and the channels of its
    result.
    """

    positional = "function"

    function: Callable[[Array], Any] = Field(description="From an array to an array.")
    halo: PerAxis[NonNegativeInt] = Field((0, 0), description="How far the function looks.")

    def check(self, image: Any = None) -> None:
        """Raise UsageError, with the halo that is needed, if tiles would show in the result.

        It tries a small image that is given or, by default, gray noise.
        """
        pixels = _noise((96, 96), np.dtype(np.float32), 1) if image is None else image

        def is_enough(halo: Size) -> bool:
            graph = Graph()
            graph.output("result", graph.input("image") >> self.but(halo=halo))
            side = max(graph.check(pixels)["result"].size) // 3 + 1  # type: ignore[attr-defined]
            whole, tiled = (graph.compute(pixels, tile=tile) for tile in (3 * side, side))
            tolerance = (
                1e-6 * np.abs(np.nan_to_num(whole), dtype=float).max() * (whole.dtype.kind == "f")
            )
            return bool(np.allclose(tiled, whole, rtol=0, atol=tolerance, equal_nan=True))

        if not is_enough(self.halo):
            wider = range(min(self.halo) + 1, min(max(np.shape(pixels)) // 3, _WIDEST_TRIED))
            enough = next((each for each in wider if is_enough((each, each))), None)
            mend = (
                f"give halo={enough}"
                if enough
                else "try a larger image, unless the function looks at all of it"
            )
            raise UsageError(f"a halo of {self.halo} is too small, and tiles show. Mend: {mend}.")

    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in sorted(self.model_fields_set)}

    def treatment(self) -> Treatment:
        return "own"

    def hidden_colors(self) -> HiddenColors:
        return "kept"

    def infer(self, image: Image) -> Image:
        size = tuple(
            min(n, _SAMPLE_SIDE + 2 * min(reach, _WIDEST_TRIED))
            for n, reach in zip(image.size, self.halo, strict=True)
        )
        sample = _noise((len(image.channels), *size), image.dtype, image.white)
        try:
            with np.errstate(all="ignore"), without_warnings():
                made = self._called(sample)
        except Exception as error:
            got = f"one that fails on {image.dtype} pixels ({error!r})"
            raise Mismatch(
                "function", got=got, needs="one that takes them", mend="mend it, or Cast the image"
            ) from error
        if made.dtype.kind == "b" and len(made) == 1:
            return image.mask()
        result = image.stored_as(made.dtype)
        if len(made) != len(image.channels):
            plain = Image.plain(image.size, len(made))
            result = result.in_space(plain.space, plain.channels)
        return (
            result.but(holes="nan")
            if made.dtype.kind == "f"
            else result.but(holes="none", nodata=None)
        )

    def needs(self, at: Site) -> Region:
        (top, left, height, width), (down, across) = at.region, self.halo
        grown = Region(top - down, left - across, height + 2 * down, width + 2 * across)
        return grown.overlap(at.result.bounds)

    def workspace(self, at: Site, area: int) -> int:
        """Room for eight copies in double precision, since what it takes is not known."""
        return 64 * area * max(len(at.types["image"].channels), len(at.result.channels))

    def compute(self, at: Site, image: Array) -> Array:
        made = self._called(image)
        if (len(made), made.dtype) != (len(at.result.channels), at.result.dtype):
            raise UsageError("its function gives another dtype or other channels for other pixels.")
        return made[:, *at.region.within(self.needs(at))]

    def _called(self, image: Array) -> Array:
        given = (image[0] if len(image) == 1 else image.transpose(1, 2, 0)).copy()
        made = np.asarray(self.function(given))
        if made.shape[:2] != given.shape[:2] or made.ndim > 3 or made.dtype.kind not in "biuf":
            raise UsageError(
                f"its function turns {given.shape} into {made.dtype} {made.shape}, where it must "
                "give real numbers of the same height and width"
            )
        return made[None] if made.ndim == 2 else made.transpose(2, 0, 1)


def _noise(shape: tuple[int, ...], dtype: np.dtype[Any], white: float) -> Array:
    shares = np.random.default_rng(0).random(shape)
    return shares > 0.5 if dtype.kind == "b" else convert(shares, dtype, white)
