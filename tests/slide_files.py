"""Small slides in the layouts of several scanners, as OpenSlide's pages describe them."""

import io
import struct

import numpy as np
import pydicom
import tifffile
from PIL import Image

MPP = 0.25


def _encoded(pixels, kind, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def _with_restarts(pixels):
    return _encoded(pixels, "JPEG", quality=95, subsampling=0, restart_marker_blocks=8)


def _ini(path, sections):
    lines = (
        [f"[{name}]", *(f"{key}={value}" for key, value in entries.items())]
        for name, entries in sections.items()
    )
    path.write_text("".join(f"{line}\n" for section in lines for line in section))


def mrxs(path, pixels, side=128):
    """The left column of tiles and one more were not scanned."""
    rows, columns = pixels.shape[0] // side, pixels.shape[1] // side
    path.write_bytes(_encoded(pixels[::8, ::8], "JPEG"))
    (folder := path.with_suffix("")).mkdir()
    data, items = b"", []
    for row, column in np.ndindex(rows, columns):
        if column and (row, column) != (1, 2):
            tile = _encoded(pixels[row * side :, column * side :][:side, :side], "PNG")
            items += [row * columns + column, len(data), len(tile), 0]
            data += tile
    (folder / "Data0000.dat").write_bytes(data)
    start = len(head := b"01.02slide")
    numbers = [start + 8, start + 8, start + 12, 0, start + 20, len(items) // 4, 0, *items]
    (folder / "Index.dat").write_bytes(head + np.array(numbers, "<i4").tobytes())
    general = {"SLIDE_VERSION": "01.02", "SLIDE_ID": "slide", "OBJECTIVE_MAGNIFICATION": 20}
    hierarchy = {"HIER_COUNT": 1, "NONHIER_COUNT": 0, "INDEXFILE": "Index.dat"}
    hierarchy |= {"HIER_0_NAME": "Slide zoom level", "HIER_0_COUNT": 1}
    level = {"IMAGE_CONCAT_FACTOR": 0, "OVERLAP_X": 0, "OVERLAP_Y": 0, "IMAGE_FORMAT": "PNG"}
    level |= {f"MICROMETER_PER_PIXEL_{axis}": MPP for axis in "XY"}
    level |= {"DIGITIZER_WIDTH": side, "DIGITIZER_HEIGHT": side, "IMAGE_FILL_COLOR_BGR": 0xF0E0D0}
    sections = {
        "GENERAL": general | {"IMAGENUMBER_X": columns, "IMAGENUMBER_Y": rows},
        "HIERARCHICAL": hierarchy | {"HIER_0_VAL_0_SECTION": "LEVEL"},
        "DATAFILE": {"FILE_COUNT": 1, "FILE_0": "Data0000.dat"},
        "LEVEL": level,
    }
    _ini(folder / "Slidedat.ini", sections)


def vms(path, pixels):
    height, width = pixels.shape[:2]
    files = {"ImageFile": pixels[:, :512], "ImageFile(1,0)": pixels[:, 512:]}
    entries = {"NoLayers": 1, "NoJpegColumns": 2, "NoJpegRows": 1}
    for number, (key, part) in enumerate((files | {"MapFile": pixels[::4, ::4]}).items()):
        entries[key] = f"part{number}.jpg"
        path.with_name(entries[key]).write_bytes(_with_restarts(part))
    nanometers = {
        "PhysicalWidth": int(1000 * MPP * width),
        "PhysicalHeight": int(1000 * MPP * height),
    }
    _ini(path, {"Virtual Microscope Specimen": entries | nanometers})


def ndpi(path, pixels):
    """A TIFF with one JPEG for a strip, whose offsets of directories have 64 bits."""
    (height, width), jpeg = pixels.shape[:2], _with_restarts(pixels)
    values = struct.pack("<3H2I", 8, 8, 8, int(1e4 / MPP), 1) + b"Hamamatsu\0"
    start = 12 + len(values)
    longs = {256: width, 257: height, 273: start, 278: height, 279: len(jpeg), 65420: 1}
    entries = {code: (4, 1, value) for code, value in longs.items()}
    entries |= {code: (3, 1, value) for code, value in {259: 7, 262: 6, 277: 3, 296: 3}.items()}
    entries |= {258: (3, 3, 12), 282: (5, 1, 18), 283: (5, 1, 18), 271: (2, 10, 26)}
    entries |= {65421: (11, 1, int(np.float32(20).view("u4"))), 65424: (9, 1, 0)}
    table = b"".join(struct.pack("<HHII", code, *entries[code]) for code in sorted(entries))
    directory = struct.pack("<H", len(entries)) + table + bytes(8 + 4 * len(entries))
    path.write_bytes(b"II*\0" + struct.pack("<Q", start + len(jpeg)) + values + jpeg + directory)


def bif(path, pixels):
    """Its tiles are numbered in a winding line from the lower left, and overlap by nothing."""
    joints = "".join(
        f'<TileJointInfo Confidence="99" Direction="{direction}" Tile1="1" Tile2="{neighbor}" '
        'OverlapX="0" OverlapY="0"/>'
        for direction, neighbor in (("RIGHT", 2), ("UP", pixels.shape[1] // 64))
    )
    xmp = (
        f'<EncodeInfo><SlideInfo><iScan Magnification="40" ScanRes="{MPP}"/></SlideInfo>'
        '<SlideStitchInfo><ImageInfo AOIScanned="1" Width="128" Height="128" Pos-X="0" Pos-Y="0" '
        f'NumRows="{len(pixels) // 128}" NumCols="{pixels.shape[1] // 128}">{joints}</ImageInfo>'
        '</SlideStitchInfo><AoiOrigin><AOI0 OriginX="0" OriginY="0"/></AoiOrigin></EncodeInfo>'
    ).encode()
    # OpenSlide knows the scanner by the first page, which is the label.
    scanner = f'<iScan Magnification="40" ScanRes="{MPP}"/>'.encode()
    with tifffile.TiffWriter(path, bigtiff=True) as tiff:
        label = {"description": "Label Image", "extratags": [(700, "B", len(scanner), scanner)]}
        tiff.write(pixels[:32, :32], metadata=None, **label)
        for level in range(2):
            tiff.write(
                pixels[:: 2**level, :: 2**level],
                tile=(128, 128),
                description=f"level={level} mag={40 >> level} quality=95",
                extratags=[] if level else [(700, "B", len(xmp), xmp)],
                metadata=None,
            )


def dicom_dataset(kind, **fields):
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    dataset.update({"SOPClassUID": kind, "SOPInstanceUID": "1.2.3"} | fields)
    return dataset


def dicom_item(**fields):
    """A sequence of one item."""
    item = pydicom.Dataset()
    item.update(fields)
    return [item]


def dcm(path, pixels, profile, side=128):
    """Each level is a file."""
    for level, name in enumerate([path, path.with_name("reduced.dcm")]):
        part = pixels[:: 2**level, :: 2**level]
        height, width = part.shape[:2]
        spacing = dicom_item(PixelSpacing=[MPP * 2**level / 1000] * 2)
        dataset = dicom_dataset(
            pydicom.uid.VLWholeSlideMicroscopyImageStorage,
            SeriesInstanceUID="1.2.4",
            ImageType=["DERIVED", "PRIMARY", "VOLUME", "RESAMPLED" if level else "NONE"],
            DimensionOrganizationType="TILED_FULL",
            TotalPixelMatrixRows=height,
            TotalPixelMatrixColumns=width,
            SharedFunctionalGroupsSequence=dicom_item(PixelMeasuresSequence=spacing),
            OpticalPathSequence=dicom_item(ICCProfile=profile),
        )
        tiles = part.reshape(height // side, side, width // side, side, 3).swapaxes(1, 2)
        dataset.set_pixel_data(tiles.reshape(-1, side, side, 3), "RGB", 8)
        dataset.save_as(name, enforce_file_format=True)
