from pydantic import Field, InstanceOf, PositiveInt

from flowdip import Composite, Image, Mask, PerAxis, Port
from flowdip.toolkit import Coarsest, Size

from .cast import Cast
from .resize import Resize, resampled
from .taps import Taps


class Thumbnail(Composite):
    """Fit the image inside a box, in its proportions and in the source's dtype.

    Wired straight to a file, it starts from the smallest level that is at least as large as the
    result: one of a pyramid, or a JPEG decoded at a half, a quarter or an eighth. The rest of the
    way is Resize's lanczos. For a result that follows from the full image alone, use Resize.
    """

    size: PerAxis[PositiveInt] = Field(description="Height and width of the box.", examples=[12])
    enlarge: bool = Field(False, description="Whether a smaller image grows to fill the box.")

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        scale = min(self.size[0] / given.height, self.size[1] / given.width)
        if scale < 1 or (scale > 1 and self.enlarge):
            size = max(round(given.height * scale), 1), max(round(given.width * scale), 1)
            if given.values == "classes":  # Another program may have averaged their levels.
                return image >> Resize(size=size, method="nearest")
            image = image >> Coarsest(at_least=size) >> _Fit(full=given, size=size)
        elif isinstance(given, Mask):
            return image
        return image if given.scales else image >> Cast()


class _Fit(Composite):
    """From a level of `full`, whose edges may lie a fraction of a pixel from those of that."""

    full: InstanceOf[Image]
    size: Size

    def build(self, image: Port[Image]) -> Port[Image]:
        level, full = image.type, self.full
        down, across = (
            Taps(*pair, "lanczos", True) for pair in zip(level.size, self.size, strict=True)
        )
        if level.size != full.size:  # Then `full` is as it was read, so the placement is on that.
            top, left, yy, _, _, xx = level.placement
            down = down._replace(window=(-top / yy, full.height / yy))
            across = across._replace(window=(-left / xx, full.width / xx))
        return image if down.is_identity and across.is_identity else resampled(image, down, across)
