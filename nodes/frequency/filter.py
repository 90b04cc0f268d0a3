from pydantic import Field

from flowdip import Channelwise, Composite, Image, Port, Window
from flowdip.toolkit import Border, NumericLimit, Treatment

from .center import Center
from .dft import DFT, IDFT
from .pad import Pad, PadSize, Unpad
from .transfer import FilterH, FilterShape


class FrequencyFilter(Composite, FilterShape, Channelwise):
    """Filter in the frequency domain: pad, center, DFT, multiply by FilterH, and back.

    As in IDFT, rounding is in proportion to the image's largest value, wherever that lies.
    """

    pad: PadSize = Field("fast", description="The size to pad to; see Pad.")
    border: Border = Field("reflect", description="How the image continues past its edge.")
    value: float = Field(0, description="What lies past the edge when border is constant.")

    only_with = {**Window.only_with}

    def treatment(self) -> Treatment:
        is_smoothing = self.band in ("lowpass", "bandstop") and (self.gain, self.offset) == (1, 0)
        return "average" if is_smoothing else "neighborhood"

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        return ("outlier",)

    def build(self, image: Port[Image]) -> Port[Image]:
        padded = image >> Pad(size=self.pad, border=self.border, value=self.value)
        spectrum = padded >> Center() >> DFT()
        h = spectrum >> FilterH(**{name: getattr(self, name) for name in FilterShape.model_fields})
        return spectrum * h >> IDFT() >> Center() >> Unpad()
