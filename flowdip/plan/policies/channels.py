"""The `channels` parameter, and alpha passing by the nodes that it means nothing to."""

import numpy as np

from flowdip.errors import Mismatch
from flowdip.graph.node import Channelwise, Node
from flowdip.graph.parts import JoinChannels, PickChannels
from flowdip.graph.port import Port
from flowdip.graph.types import ALPHA, Image, Mask
from flowdip.plan.policies.base import Add, Proceed, Wired, images
from flowdip.plan.policies.hidden import Blacken, hides_colors


def choose_channels(node: Node, inputs: Wired, proceed: Proceed, add: Add) -> Wired:
    if not isinstance(node, Channelwise):
        return proceed(node, inputs)
    operands = images(inputs)
    if node.channels and not operands:
        got = next(iter(inputs.values())).type.noun
        raise Mismatch("channels", got=got, needs="an image", mend="leave it out, or use Channel")
    whole = max(operands.values(), key=lambda port: len(port.type.colors), default=None)
    if whole is None:
        return proceed(node, inputs)
    if node.channels:
        add(PickChannels(names=node.channels), image=whole)  # Refuses names that it lacks.
    takes_alpha = node.treatment() in ("copy", "average")
    wanted = node.channels or (whole.type.channels if takes_alpha else whole.type.colors)
    chosen = tuple(name for name in whole.type.channels if name in wanted)
    has_weights = node.treatment() == "average" and whole.type.has_alpha and ALPHA not in chosen
    seen = chosen + (ALPHA,) * has_weights

    def narrowed(port: Port[Image]) -> Port[Image]:
        own = port.type
        if own.colors == whole.type.colors:
            names = tuple(name for name in seen if name in own.channels) or own.channels
        else:
            names = own.channels if takes_alpha else own.colors
        if ALPHA not in names and port != whole and hides_colors(port):
            port = add(Blacken(), image=port)  # Its alpha is not the one that the result gets.
        return port if names == own.channels else add(PickChannels(names=names), image=port)

    narrow = {name: narrowed(port) for name, port in operands.items()}
    results = proceed(node.but(channels=None) if node.channels else node, {**inputs, **narrow})
    if chosen == whole.type.channels:
        return results
    return {
        name: _put_back(port, whole, chosen, add) if _is_counterpart(port, whole, seen) else port
        for name, port in results.items()
    }


def _is_counterpart(result: Port[Image], whole: Port[Image], seen: tuple[str, ...]) -> bool:
    own = result.type
    is_image = isinstance(own, Image) and not isinstance(own, Mask)
    return is_image and own.size == whole.type.size and len(own.channels) == len(seen)


def _put_back(
    result: Port[Image], whole: Port[Image], chosen: tuple[str, ...], add: Add
) -> Port[Image]:
    picks = tuple(
        ("result", chosen.index(name)) if name in chosen else ("whole", index)
        for index, name in enumerate(whole.type.channels)
    )
    joined = whole.type.but(dtype=np.result_type(result.type.dtype, whole.type.dtype))
    joined = joined.but(of_coefficients=result.type.of_coefficients)
    return add(JoinChannels(to=joined, picks=picks), result=result, whole=whole)
