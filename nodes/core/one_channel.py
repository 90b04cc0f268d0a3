from flowdip import Image, Port
from flowdip.toolkit import PickChannels


def only_channel(image: Port[Image], port: str = "image") -> Port[Image]:
    """Without its alpha. The planner still knows which pixels were transparent."""
    image.type.require_one_channel(port)
    return image >> PickChannels(names=image.type.colors) if image.type.has_alpha else image
