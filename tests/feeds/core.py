from flowdip.nodes import Channel

GRAY = Channel(name=0)
FEEDS = {
    "Calculate": {"a": lambda image: image},
    "Expression": {"image": lambda image: image} | dict.fromkeys("RGB", GRAY),
    "MergeChannels": dict.fromkeys("RGB", GRAY),
}
