from dataclasses import replace

import flowdip as fd
from flowdip.toolkit import Retype


class Measured(fd.Composite):
    """Gives an image a pixel size."""

    side: float

    def build(self, image: fd.Port[fd.Image]) -> fd.Port[fd.Image]:
        origin = replace(image.type.origin, metadata={"pixel_size": [self.side] * 2})
        return image >> Retype(to=image.type.but(origin=origin))


FEEDS = {"Align": {"image": Measured(side=2), "reference": Measured(side=1.3)}}
