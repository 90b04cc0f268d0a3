from flowdip.nodes import Channel, Linear

GRAY = Channel(name=0)
FEEDS = {
    "Calculate": {"a": lambda image: image},
    "Expression": {"image": lambda image: image} | dict.fromkeys("RGB", GRAY),
    "Pow": {"a": lambda image: image, "b": Linear(gain=1e-4)},
    "MergeChannels": dict.fromkeys("RGB", GRAY),
}
