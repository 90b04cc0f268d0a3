"""Taking an image's channels apart."""

from pydantic import Field, NonNegativeInt

from flowdip import Composite, Image, PickChannels, Port


class Channel(Composite):
    """One channel, as a gray image."""

    name: str | NonNegativeInt = Field(description="Its name, or its index from 0.", examples=["G"])

    def build(self, image: Port[Image]) -> Port[Image]:
        channels = image.type.channels
        is_index = isinstance(self.name, int) and self.name < len(channels)
        return image >> PickChannels(
            names=(channels[int(self.name)] if is_index else str(self.name),)
        )
