from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from flowdip import Composite, Image, Port
from flowdip.toolkit import JoinChannels, Retype

from .icc import profile_of, steps_to_srgb, without_profile
from .route import follow, require_colors, route
from .spaces import SPACES, Choices, LumaName, WhitePoint, in_space, lineage

if TYPE_CHECKING:
    SpaceName = str
else:
    SpaceName = Literal[tuple(SPACES)]


class ColorConvert(Composite):
    """Convert from whatever color space the image has to another.

    Gray and the RGB spaces are in units of white, and the others have units of their own. Hue is
    in [0, 1), and 0 for grays. Colors outside the new space's gamut are not clipped, and alpha
    passes through. The image's type records luma, white_point and studio for the way back.
    """

    to: SpaceName = Field(description="The space to convert to.", examples=["lab"])
    luma: LumaName = Field(
        "bt601", description="The weights of R, G and B in gray, yuv, yiq and ycbcr."
    )
    white_point: WhitePoint = Field(
        "D65", description="What white is adapted to (Bradford) in xyz, xyy, lab, lch and luv."
    )
    studio: bool = Field(
        False, description="Whether ycbcr has Y in 16..235, and Cb and Cr in 16..240."
    )
    icc: bool = Field(True, description="Whether to honor an embedded ICC profile.")

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        require_colors(given)
        choices = Choices(given.white, self.luma, self.white_point, self.studio)
        source = _completed(given, choices)
        target = in_space(without_profile(given), self.to, choices)
        is_same = (source.space, source.variant) == (target.space, target.variant)
        # Gray and cmyk name no particular colors, so a profile goes on describing them.
        profile = profile_of(given) if self.icc and not (is_same and self.to != "rgb") else None
        is_wide = "linear_rgb" in lineage(self.to)
        if profile and (steps := steps_to_srgb(given, profile, clip=not is_wide)):
            return follow(image, steps + route(in_space(source, "rgb"), target, choices), target)
        if is_same:
            kept = source if self.icc else without_profile(source)
            return image if kept == given else image >> Retype(to=kept)
        if (source.space, target.space) == ("gray", "rgb"):
            return _replicated(image, target)
        return follow(image, route(source, target, choices), target)

    def depends_on_white(self) -> bool:
        return self.to != "gray"


def _completed(image: Image, choices: Choices) -> Image:
    """An image that was only declared to be in its space is taken to have these choices."""
    if image.variant or not SPACES[image.space].depends_on:
        return image
    return in_space(image, image.space, choices)


def _replicated(gray: Port[Any], rgb: Image) -> Port[Image]:
    picks = (("gray", 0),) * 3 + (("gray", 1),) * rgb.has_alpha
    return JoinChannels(to=rgb.floating() if rgb.dtype == bool else rgb, picks=picks)(gray=gray)
