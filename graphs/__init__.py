"""The graphs that ship with flowdip. Each can be run by its name."""
