from flowdip.nodes import Channel, Pad

FEEDS = {"Unpad": {"image": Pad()}, "ImageH": {"image": Channel(name=0)}}
