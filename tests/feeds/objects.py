from flowdip.nodes import Channel

FEEDS = {"Measure": {"image": lambda image: image}, "Watershed": {"image": Channel(name=0)}}
