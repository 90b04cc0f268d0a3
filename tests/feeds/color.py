from flowdip.nodes import Channel, Threshold

FEEDS = {
    "ColorSegment": {"sample": lambda image: image >> Channel(name=0) >> Threshold(method="mean")}
}
