from pydantic import Field, PositiveFloat

from flowdip import Channelwise, Composite, Image, Port
from flowdip.toolkit import Border, Treatment

from ..core.functions import Clip, Exp, Log
from .filter import FrequencyFilter
from .pad import PadSize


class Homomorphic(Composite, Channelwise):
    """Even out lighting and raise contrast, by filtering the logarithm.

    It is Log, the filter H = low + (high - low)·(1 - exp(-D² / 2·D0²)), and Exp. Since low also
    acts on the mean, the result needs a stretch before it is shown. Log turns lighting into a
    summand only where values are well above 1, so scale an image of 0 to 1 up first. Values under 0
    count as 0.
    """

    low: float = Field(0.5, description="The gain at low frequencies, where the lighting is.")
    high: float = Field(2, description="The gain at high frequencies, where the detail is.")
    cutoff: PositiveFloat = Field(description="D0, in cycles per pixel.", examples=[0.05])
    pad: PadSize = Field("fast", description="The size to pad to; see Pad.")
    border: Border = Field("reflect", description="How the image continues past its edge.")

    def treatment(self) -> Treatment:
        return "neighborhood"

    def build(self, image: Port[Image]) -> Port[Image]:
        emphasis = FrequencyFilter(
            kind="gaussian",
            band="highpass",
            cutoff=self.cutoff,
            offset=self.low,
            gain=self.high - self.low,
            pad=self.pad,
            border=self.border,
        )
        return image >> Clip(low=0) >> Log() >> emphasis >> Exp()
