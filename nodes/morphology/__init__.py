"""Erosion and dilation, and what is made of them."""
