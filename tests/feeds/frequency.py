from flowdip.nodes import Pad

FEEDS = {"Unpad": {"image": Pad()}}
