"""The long tail of formats, through the libraries of their fields.

They come as plugins, and use only `flowdip.readers`, as anyone's reader can. This table is loaded
for every file that is opened, so it imports none of them.
"""

from flowdip.readers import Format

_DICOM = rb".{128}DICM"
_DICOM_SLIDE = _DICOM + rb".{0,64}1\.2\.840\.10008\.5\.1\.4\.1\.1\.77\.1\.6"
_HEIC = rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1(.{4}){1,6}hei[cx])"
_LIF = rb"\x70\0\0\0....\x2a....<\0L\0M\0S\0"
_MRC = rb".{12}(.\0\0\0|\0\0\0.).{192}MAP[ \0]"
_HEADERLESS = (".bil", ".bip", ".bsq", ".flt", ".hgt")
"""These start with pixels, which may by chance look like another format's signature."""


def _format(name: str, opener: str, signature: bytes | None, *suffixes: str) -> Format:
    return Format(name, f"{__name__}.{opener}", signature, suffixes, has_sidecars=False)


_GDAL = f"{__name__}.gdal:open_gdal"

FORMATS = [
    _format("MRXS", "slides:open_slide", None, ".mrxs"),
    _format("VMS", "slides:open_slide", None, ".vms"),
    _format("NDPI", "slides:open_tiff_slide", None, ".ndpi"),
    _format("BIF", "slides:open_tiff_slide", rb"II[*+]\0.*<iScan\b", ".bif"),
    _format("DICOM", "slides:open_slide", _DICOM_SLIDE),
    _format("DICOM", "dicom:open_dicom", _DICOM),
    _format("CZI", "czi:open_czi", rb"ZISRAWFILE"),
    _format("ND2", "nd2:open_nd2", rb"\xda\xce\xbe\x0a", ".nd2"),
    _format("LIF", "lif:open_lif", _LIF),
    _format("MRC", "mrc:MrcReader", _MRC),
    Format("HEIC", f"{__name__}.heic:HeicReader", _HEIC),
    _format("VRT", "gdal:open_gdal", rb"(\xef\xbb\xbf)?\s*(<[?!].*)?<VRTDataset[\s>]"),
    Format("GDAL's formats", _GDAL, None, _HEADERLESS, is_fallback=True, has_sidecars=False),
]
