from flowdip.nodes import ColorConvert, Pad

FEEDS = {"Unpad": {"image": Pad()}, "ImageH": {"image": ColorConvert(to="gray")}}
