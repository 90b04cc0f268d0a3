"""One file per format, behind one reader and one writer interface."""
