import numpy as np
from pydantic import Field, InstanceOf

from flowdip import Array, Composite, Image, Mismatch, Point, Port, Region, Site, Transfer, as_float
from flowdip.toolkit import Blacken, PickChannels, Spectral, Treatment

from .grid import Periodic
from .transfer import transfer_type


class ImageH(Composite):
    """Any image as a transfer function on a spectrum's grid, such as a mask painted on its view.

    White passes a frequency, and black and holes stop it. IDFT gives the real part, so what counts
    is the mean of each frequency's value and its mirror's.
    """

    centered: bool = Field(
        True,
        description="Whether zero frequency is in the middle of the image, or at its top left.",
    )

    def build(self, image: Port[Image], spectrum: Port[Spectral]) -> Port[Transfer]:
        grid, (height, width) = spectrum.type, spectrum.type.size
        if image.type.size != grid.size:
            got, needs = (f"{each.height} x {each.width} pixels" for each in (image.type, grid))
            mend = "Resize it, or Pad to its size before the DFT"
            raise Mismatch("image", got=got, needs=f"the spectrum's {needs}", mend=mend)
        image.type.require_one_channel("image")
        if image.type.has_alpha:
            image = image >> Blacken() >> PickChannels(names=image.type.colors)
        if step := int(self.centered) - grid.centered:
            image >>= Periodic(region=Region(step * (height // 2), step * (width // 2), *grid.size))
        return image >> _AsTransfer(to=transfer_type(grid))


class _AsTransfer(Point):
    to: InstanceOf[Transfer]

    def infer(self, image: Image) -> Transfer:
        return self.to

    def treatment(self) -> Treatment:
        return "own"

    def compute(self, at: Site, image: Array) -> Array:
        shares = as_float(image) / at.types["image"].white
        return np.where(np.isnan(shares), 0, shares).astype(self.to.dtype, copy=False)
