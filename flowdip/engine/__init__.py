"""Plan in, dask tasks out: tiles, scratch, progress, and the lazy xarray view."""
