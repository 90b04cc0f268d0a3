from flowdip.nodes import Crop

EVEN = {"image": Crop(height=16, width=24)}
FEEDS = {"IDWT": EVEN, "ShrinkDetails": EVEN}
