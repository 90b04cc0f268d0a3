"""DICOM images, a frame at a time, through pydicom."""

import contextlib
import functools
import re
from typing import Any

import numpy as np

from flowdip.io.formats.extras import dicom_codecs
from flowdip.readers import (
    Array,
    Choices,
    InputError,
    LocalFile,
    Location,
    Meaning,
    Reader,
    Region,
    Source,
    colormap_of,
    image_type,
    require_extra,
    require_room,
    without_warnings,
)

_PIXEL_TAGS = {0x7FE00010: None, 0x7FE00008: "f4", 0x7FE00009: "f8"}
_AXIAL = [1, 0, 0, 0, 1, 0]
_LONGEST_READ_AT_ONCE = 2**20
_CODECS = "flowdip"


def open_dicom(location: Location, choices: Choices) -> Reader:
    location = LocalFile(location.local())  # pydicom opens the file again by its name.
    # It warns of every field that bends the standard, as most files have.
    with location.open() as file, without_warnings():
        dataset = _pydicom().dcmread(file, defer_size=_LONGEST_READ_AT_ONCE)
        if not any(tag in dataset for tag in _PIXEL_TAGS):
            raise InputError("it is a DICOM file without an image, or is cut short")
        return _DicomReader(location, dataset, choices)


def _pydicom() -> Any:
    return require_extra("pydicom", "microscopy", "DICOM")


class _DicomReader(Reader):
    def __init__(self, location: Location, dataset: Any, choices: Choices) -> None:
        self.location, self.syntax = location, dataset.file_meta.TransferSyntaxUID
        if not _decoder(self.syntax).is_available:
            raise InputError(f"pydicom has no decoder for {self.syntax.name}. Mend: decompress it")
        fields, model = _Fields(dataset), dataset.PhotometricInterpretation
        frames, size = (
            max(int(dataset.get("NumberOfFrames") or 1), 1),
            (dataset.Rows, dataset.Columns),
        )
        dtype, white = _dtype(dataset)
        meaning = _values(fields, choices).over(_place(fields, frames), _credit(dataset))
        meaning = meaning.but(white=white, icc=dataset.get("ICCProfile"))
        self.mirror = None
        """If the least value is shown as white, what each value is taken from to invert it."""
        if model == "MONOCHROME1" and white and not choices.pick("polarity", ["shown", "stored"]):
            self.mirror = white if dtype.kind == "u" else -1
            meaning = _inverted(meaning, self.mirror)
        elif model == "MONOCHROME1" and meaning.windows:
            meaning = meaning.but(windows=[window[::-1] for window in meaning.windows])
        image = image_type(size, dataset.get("SamplesPerPixel", 1), dtype, meaning)
        if not (self.syntax.is_compressed or self.syntax.is_deflated or model.endswith("422")):
            samples = frames * image.bounds.area * len(image.channels)
            stored = (dataset.get_item(tag, keep_deferred=True) for tag in _PIXEL_TAGS)
            start = max(getattr(each, "value_tell", 0) for each in stored)
            require_room(location.size() - start, samples * dataset.BitsAllocated // 8)
        colormap = colormap_of(_palette(dataset), image) if model == "PALETTE COLOR" else None
        # A deflated file has no frames to seek to. YCbCr is converted in single precision.
        copies = 3 * frames if self.syntax.is_deflated else 16 if model.startswith("YBR") else 6
        planes = (frames,) if frames > 1 else ()
        source = Source(image, planes, colormap, size, copies * image.nbytes)
        super().__init__(str(location), source, compression=self.syntax.name)

    def load(self, plane: int, region: Region) -> Array:
        _decoder(self.syntax)
        plugin = _CODECS if dicom_codecs.is_available(self.syntax) else ""
        with self.location.open() as file:
            is_whole = self.syntax.is_deflated or not self.source.planes
            stored: Any = _pydicom().dcmread(file) if is_whole else file
            pixels: Array = _pydicom().pixels.pixel_array(
                stored, index=plane, decoding_plugin=plugin
            )
        pixels = pixels.astype(self.source.type.dtype, copy=False).reshape(*region.size, -1)
        return pixels if self.mirror is None else np.asarray(self.mirror - pixels)


@functools.cache
def _decoder(syntax: str) -> Any:
    try:
        decoder = _pydicom().pixels.get_decoder(syntax)
    except NotImplementedError as error:
        raise InputError(f"{error}. Mend: decompress it") from error
    if dicom_codecs.is_available(syntax):
        with contextlib.suppress(ValueError):  # Another thread may have been first.
            decoder.add_plugin(_CODECS, (dicom_codecs.__name__, "decode_frame"))
    return decoder


class _Fields:
    """A field is in the dataset itself or, in an enhanced image, in groups that frames have."""

    def __init__(self, dataset: Any) -> None:
        self.dataset = dataset
        self.shared = list(dataset.get("SharedFunctionalGroupsSequence") or ())
        self.frames = list(dataset.get("PerFrameFunctionalGroupsSequence") or ())

    def numbers(self, name: str, frame: int = 0) -> list[float]:
        groups = [*self.frames[frame : frame + 1], *self.shared]
        nested = (
            item for group in groups for each in group if each.VR == "SQ" for item in each.value
        )
        values = (each.get(name) for each in (*nested, self.dataset))
        found = next((value for value in values if value not in (None, "")), ())
        try:
            return [float(each) for each in np.ravel(found)]
        except (TypeError, ValueError):
            return []

    def number(self, name: str, default: float = 0) -> float:
        return (self.numbers(name) or [default])[0]

    def varies(self, name: str) -> bool:
        return len({tuple(self.numbers(name, frame)) for frame in range(len(self.frames))}) > 1


def _dtype(dataset: Any) -> tuple[np.dtype[Any], int | None]:
    """And the largest value, of integers."""
    if floats := next(dtype for tag, dtype in _PIXEL_TAGS.items() if tag in dataset):
        return np.dtype(floats), None
    if dataset.BitsAllocated == 1:
        return np.dtype(bool), None
    is_signed = bool(dataset.get("PixelRepresentation"))
    dtype = np.dtype(f"{'i' if is_signed else 'u'}{-(-dataset.BitsAllocated // 8)}")
    return dtype, 2 ** (dataset.BitsStored - is_signed) - 1


def _values(fields: _Fields, choices: Choices) -> Meaning:
    dataset = fields.dataset
    if dataset.get("SamplesPerPixel", 1) > 1:
        return Meaning()
    has_one_value = not fields.numbers("PixelPaddingRangeLimit")
    padding = fields.numbers("PixelPaddingValue") if has_one_value else None
    meaning = Meaning(nodata=padding[0] if padding else None)
    if "ModalityLUTSequence" in dataset or any(
        map(fields.varies, ("RescaleSlope", "RescaleIntercept"))
    ):
        choices.left_out.append("its rescale is left out, since it is not one scale and offset")
        return meaning
    scale = fields.number("RescaleSlope", fields.number("DoseGridScaling", 1)) or 1
    offset, width = fields.number("RescaleIntercept"), fields.number("WindowWidth")
    # A window is in measured units, and reaches half a unit further down than up.
    low = fields.number("WindowCenter") - width / 2
    unit = dataset.get("RescaleType") or dataset.get("DoseUnits")
    unit = unit or ("HU" if dataset.get("Modality") == "CT" and offset else None)
    return meaning.but(
        value_scales=[scale],
        value_offsets=[offset],
        value_units=[str(unit)] if unit and unit != "US" else None,  # That is "unspecified".
        windows=[[(end - offset) / scale for end in (low, low + width - 1)]] if width > 1 else None,
    )


def _inverted(meaning: Meaning, mirror: int) -> Meaning:
    """Of the numbers `mirror - stored`, so that they stand for the same measurements."""
    (scale,), (offset,) = meaning.value_scales or [1], meaning.value_offsets or [0]
    is_scaled = (scale, offset) != (1, 0)
    return meaning.but(
        nodata=None if meaning.nodata is None else mirror - meaning.nodata,
        value_scales=[-scale] if is_scaled else None,
        value_offsets=[offset + scale * mirror] if is_scaled else None,
        windows=meaning.windows
        and [[mirror - high, mirror - low] for low, high in meaning.windows],
    )


def _place(fields: _Fields, frames: int) -> Meaning:
    """DICOM's lengths are in millimeters, and its times in milliseconds."""
    spacing = fields.numbers("PixelSpacing") or fields.numbers("ImagerPixelSpacing")
    meaning = Meaning()
    if len(spacing) == 2 and min(spacing) > 0:
        meaning = Meaning(pixel_size=[1e3 * side for side in spacing])
        corner = fields.numbers("ImagePositionPatient")
        if len(corner) == 3 and fields.numbers("ImageOrientationPatient") == _AXIAL:
            x, y, z = (1e3 * each for each in corner)
            meaning = meaning.but(position=[y, x], z_position=z)
    if frames == 1:
        return meaning
    if duration := fields.number("FrameTime"):
        return meaning.but(plane_dims=["t"], t_step=duration / 1e3)
    corners = [fields.numbers("ImagePositionPatient", n) for n in range(len(fields.frames))]
    places = corners if all(corners) and corners else fields.numbers("GridFrameOffsetVector")
    steps = (
        np.diff(np.reshape(places, (len(places), -1)), axis=0)
        if len(places) > 1
        else np.zeros((1, 1))
    )
    is_even = steps.any() and np.allclose(steps, steps[0], atol=0.01)
    step = 1e3 * float(np.linalg.norm(steps.mean(axis=0)))
    return meaning.but(plane_dims=["z"], z_step=step) if is_even else meaning


def _credit(dataset: Any) -> Meaning:
    stamps = (
        f"{dataset.get(f'{kind}Date')} {dataset.get(f'{kind}Time')}"
        for kind in ("Acquisition", "Content")
    )
    found = (re.match(r"([1-9]\d{3})(\d\d)(\d\d) (\d\d)(\d\d)(\d\d)", each) for each in stamps)
    match = next(filter(None, found), None)
    return Meaning(date=match.expand(r"\1-\2-\3T\4:\5:\6") if match else None)


def _palette(dataset: Any) -> Array:
    indices = np.arange(2**dataset.BitsStored, dtype=np.uint16)
    return np.asarray(_pydicom().pixels.apply_color_lut(indices, dataset))
