import numpy as np

from flowdip import Array, Image, Point, Site
from flowdip.toolkit import ComplexImage, Treatment

from ..core.complex import product


class Center(Point):
    """Multiply by (-1)^(x+y), which moves zero frequency to the middle of the spectrum.

    Along an odd axis the factor is exp(2πi·⌊M/2⌋·x/M), so that the DFT equals fftshift's, and the
    image is complex until it is centered again. On a centered image, Center undoes itself.
    """

    def infer(self, image: Image | ComplexImage) -> Image | ComplexImage:
        real = real_image(image).floating()
        return spatial_type(real.but(centered=not real.centered))

    def treatment(self) -> Treatment:
        return "own"

    def compute(self, at: Site, image: Array) -> Array:
        given = real_image(at.types["image"])
        real = given.floating().dtype
        sign = -1 if given.centered else 1
        result = image.astype(np.result_type(image.dtype, real), order="C")
        if given.has_alpha and isinstance(at.result, ComplexImage):
            np.copyto(result, 0, where=image[-1] == 0)  # A DFT can do this only for a real image.
        for position, length in ((at.y, given.height), (at.x, given.width)):
            if length % 2:
                turns = sign * (position * (length // 2) % length) / length
                result = product(
                    result, np.exp(2j * np.pi * turns).astype(np.result_type(real, "F"))
                )
            else:
                result *= (1 - 2 * (position % 2)).astype(real)
        return result if isinstance(at.result, ComplexImage) else result.real


def real_image(image: Image | ComplexImage) -> Image:
    return image.image if isinstance(image, ComplexImage) else image


def spatial_type(image: Image) -> Image | ComplexImage:
    """The type that holds an image's pixels, which are complex if it is centered at an odd size."""
    if not (image.centered and (image.height % 2 or image.width % 2)):
        return image
    dtype = np.result_type(image.dtype, np.complex64)
    return ComplexImage(
        height=image.height, width=image.width, channels=image.channels, dtype=dtype, image=image
    )
