from flowdip.nodes import Channel

FEEDS = {"MergeChannels": dict.fromkeys("RGB", Channel(name=0))}
