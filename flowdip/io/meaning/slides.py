"""What slide scanners write into TIFF files: Aperio, Leica, Hamamatsu, Philips, Ventana, Akoya."""

import re
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from flowdip.io.meaning.instruments import MALFORMED, sized
from flowdip.io.meaning.record import Meaning

KINDS = ("svs", "scn", "ndpi", "philips", "bif", "qpi")
"""tifffile's names for their files."""

_ASIDE = re.compile(r"(label|macro|thumbnail|overview)( image)?", re.IGNORECASE)
_XMP, _X_POSITION, _Y_POSITION = 700, 286, 287
_NDPI_LENS, _NDPI_X, _NDPI_Y = 65421, 65422, 65423


def series_names(tiff: Any) -> list[str]:
    """The name of each of tifffile's series. Leica's overview has none that tells what it is."""
    names = [series.name for series in tiff.series]
    if tiff.series[0].kind == "scn":
        names = [image.get("name", "") for _, image in _leica_images(tiff)]
        overviews = [_is_overview(*pair) for pair in _leica_images(tiff)]
        return ["macro" if is_so else name for name, is_so in zip(names, overviews, strict=True)]
    if tiff.series[0].kind in KINDS:
        return ["" if name == "Baseline" else name.lower() or "other" for name in names]
    return names


def ndpi_name(page: Any) -> str:
    """Hamamatsu gives the pages that are not the slide a negative magnification."""
    lens = page.tags.valueof(_NDPI_LENS, 0)
    return "" if lens >= 0 else "macro" if lens == -1 else "map"


def is_aside(kind: str, name: str) -> bool:
    """Whether a series of this name only goes with a slide."""
    return bool(name if kind in KINDS and kind != "scn" else _ASIDE.fullmatch(name))


def from_tiff(tiff: Any, frames: Sequence[Any], number: int, *, is_aside: bool) -> Meaning:
    """Of the series with this number in tifffile's list, whose full image has these pages."""
    page = frames[0].keyframe
    try:
        if tiff.is_scn:
            return _leica(_leica_images(tiff)[number][1], page)
        if is_aside:
            return Meaning()
        if page.is_svs:
            return _aperio(page)
        if tiff.is_ndpi:
            return _hamamatsu(page)
        if tiff.is_philips:
            return _philips(tiff.philips_metadata)
        if tiff.is_bif:
            return _ventana(tiff)
        if tiff.is_qpi:
            return _akoya([frame.aspage() for frame in frames])
    except MALFORMED:
        pass
    return Meaning()


def flaws(tiff: Any, page: Any) -> list[str]:
    """What the stored tiles lack to be the true image, each as a clause for the user."""
    if tiff.is_bif and re.search(r'\bOverlap[XY]="-?[1-9]', _xmp(page)):
        return ["its tiles overlap, and are read as stored and not stitched (OpenSlide does that)"]
    return []


def _aperio(page: Any) -> Meaning:
    """The description lists the image's size, which shows if it was copied onto another."""
    text = page.description
    sizes = re.findall(r"(?<![(\d])\d+x\d+", text.partition("|")[0])
    if sizes and f"{page.imagewidth}x{page.imagelength}" not in sizes:
        return Meaning()
    fields = {key.strip(): value.strip() for key, value in re.findall(r"\|([^|=]+)=([^|]*)", text)}
    taken = f"{fields.get('Date')} {fields.get('Time')}"
    date = re.fullmatch(r"(\d\d)/(\d\d)/(?:20)?(\d\d) (\d\d:\d\d:\d\d)", taken)
    side = fields.get("MPP", "").replace(",", ".")
    return sized(side, side, "µm").but(date=date.expand(r"20\3-\1-\2T\4") if date else None)


def _leica_images(tiff: Any) -> list[tuple[Element, Element]]:
    """Each image that has pixels, with the collection that it is in."""
    root = ElementTree.fromstring(tiff.pages.first.description)
    return [
        (collection, image)
        for collection in root.iterfind("{*}collection")
        for image in collection.iterfind("{*}image")
        if image.find("{*}pixels/{*}dimension") is not None
    ]


def _is_overview(collection: Element, image: Element) -> bool:
    """It is the one that shows the whole glass."""
    view = image.find("{*}view")
    return view is not None and all(view.get(x) == collection.get(x) for x in ("sizeX", "sizeY"))


def _leica(image: Element, page: Any) -> Meaning:
    """Its view is in nanometers."""
    view = {key: float(value) for key, value in image.findall("{*}view")[0].items()}
    height, width = view["sizeY"] / page.imagelength, view["sizeX"] / page.imagewidth
    channels = image.findall("{*}scanSettings/{*}channelSettings/{*}channel")
    colors = [each.get("rgb", "").lstrip("#").upper() for each in channels]
    date = re.match(r"\d{4}-\d\d-\d\dT[\d:]{8}", image.findtext("{*}creationDate", ""))
    return sized(height, width, "nm").but(
        position=[(view["offsetY"] + height / 2) / 1e3, (view["offsetX"] + width / 2) / 1e3],
        channels=[each.get("name", str(n)) for n, each in enumerate(channels)] or None,
        channel_colors=colors if colors and all(len(each) == 6 for each in colors) else None,
        date=date[0] if date else None,
    )


def _hamamatsu(page: Any) -> Meaning:
    """It gives the nanometers from the middle of the glass to that of the image."""
    meaning = _by_resolution(page)
    middle = page.tags.valueof(_NDPI_Y), page.tags.valueof(_NDPI_X)
    if None in middle or not meaning.pixel_size:
        return meaning
    axes = zip(middle, meaning.pixel_size, (page.imagelength, page.imagewidth), strict=True)
    return meaning.but(position=[at / 1e3 - side * (count - 1) / 2 for at, side, count in axes])


def _philips(xml: str) -> Meaning:
    path = ".//*[@ObjectType='PixelDataRepresentation']/Attribute[@Name='DICOM_PIXEL_SPACING']"
    height, width = ElementTree.fromstring(xml).findtext(path, "").replace('"', " ").split()
    return sized(height, width, "mm")


def _ventana(tiff: Any) -> Meaning:
    found = (re.search(r'\bScanRes="([^"]+)"', _xmp(page.aspage())) for page in tiff.pages)
    side = next((each[1] for each in found if each), None)
    return sized(side, side, "µm")


def _akoya(pages: Sequence[Any]) -> Meaning:
    """Each channel's page has its name and color. The position tags give the corner."""
    first, notes = pages[0], [ElementTree.fromstring(page.description) for page in pages]
    meaning = _by_resolution(first)
    corner = [first.tags.valueof(code) for code in (_Y_POSITION, _X_POSITION)]
    if meaning.pixel_size and None not in corner:
        axes = zip(corner, meaning.pixel_size, strict=True)
        meaning = meaning.but(position=[1e4 * at[0] / at[1] + side / 2 for at, side in axes])
    if first.samplesperpixel > 1:
        return meaning
    names = [note.findtext("Biomarker") or note.findtext("Name") or "" for note in notes]
    colors = [re.findall(r"\d+", note.findtext("Color", "")) for note in notes]
    has_colors = all(len(color) == 3 for color in colors)
    return meaning.but(
        channels=names if all(names) else None,
        channel_colors=[bytes(map(int, x)).hex().upper() for x in colors] if has_colors else None,
    )


def _by_resolution(page: Any) -> Meaning:
    """For a scanner whose resolution tags are true, however coarse."""
    x, y = page.resolution
    return sized(1 / y, 1 / x, {2: "inch", 3: "cm"}.get(page.resolutionunit))


def _xmp(page: Any) -> str:
    text = page.tags.valueof(_XMP, "")
    return text if isinstance(text, str) else bytes(text).decode(errors="replace")
