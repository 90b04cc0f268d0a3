"""Nodes that reach from one plane of a stack to others."""
