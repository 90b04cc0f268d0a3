"""Reading one variable of a NetCDF file, or one dataset of an HDF5 file."""

import re

from flowdip.errors import InputError
from flowdip.io.choices import Choices
from flowdip.io.formats.common import variables
from flowdip.io.formats.common.guards import require_room
from flowdip.io.formats.netcdf import classic
from flowdip.io.reader import Reader
from flowdip.io.storage.location import Location


def open_netcdf(location: Location, choices: Choices) -> Reader:
    """A classic file. NetCDF-4 is HDF5."""
    arrays, shared = classic.read_header(location)
    path = variables.pick_variable(variables.images_among(arrays, shared), list(arrays), choices)
    array = arrays[path].array
    require_room(location.size() - array.offset, array.end - array.offset)
    return variables.read_variable(arrays[path], arrays.get, choices, shared)


def open_hdf5(location: Location, choices: Choices) -> Reader:
    from flowdip.io.formats.netcdf import hdf5

    file = hdf5.Hdf5File(location)
    try:
        arrays, shared = file.arrays(), hdf5.attributes(file.root)
    except OSError as error:
        if re.search("truncated|checksum", str(error)):
            raise InputError(f"it is cut short or damaged ({error})") from error
        raise
    path = variables.pick_variable(variables.images_among(arrays, shared), list(arrays), choices)
    file.require_readable(path)
    beneath = file.calibration(path)
    reader = variables.read_variable(arrays[path], arrays.get, choices, shared, beneath)
    reader.format = "NetCDF" if file.is_netcdf else "HDF5"
    return reader
