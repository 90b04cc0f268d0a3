"""TIFF and BigTIFF, with the ImageJ, OME and GeoTIFF conventions."""
