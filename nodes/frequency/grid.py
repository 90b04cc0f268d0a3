"""What nodes on the frequency grid share."""

from typing import Literal

from flowdip import Image, Region, Remap, Site
from flowdip.toolkit import Need, Size, Spectral, bordered

Unit = Literal["cycles_per_pixel", "bins"]


def bins_per_unit(spectrum: Spectral, unit: Unit) -> Size:
    return (1, 1) if unit == "bins" else spectrum.image.size


class Periodic(Remap):
    """A region of the image's periodic continuation."""

    region: Region

    @classmethod
    def around_origin(cls, size: Size) -> "Periodic":
        """At the image's own size, this is numpy.fft.fftshift."""
        return cls(region=Region(-(size[0] // 2), -(size[1] // 2), *size))

    def infer(self, image: Image) -> Image:
        return image.but(height=self.region.height, width=self.region.width, unpadded=())

    def needs(self, at: Site) -> Need:
        return bordered(at.region.moved(*self.region[:2]), at.types["image"].size, "wrap")

    def workspace(self, at: Site, area: int) -> int:
        return 0
