"""The parts of the TIFF writer."""
