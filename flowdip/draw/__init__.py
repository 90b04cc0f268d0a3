"""A graph as an SVG picture."""
