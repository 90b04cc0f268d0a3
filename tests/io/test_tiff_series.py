"""The images in a TIFF file, their levels and their axes. Slides are checked with OpenSlide."""

import numpy as np
import openslide
import pytest
import pyvips
import tifffile

import flowdip as fd
from flowdip.io.sources import open_source

from files import facts, read
from support import noise, public_file

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TISSUE, MACRO = noise((256, 512, 3)), noise((90, 30, 3), seed=1)
TILED = {"tile": (64, 64), "metadata": None, "photometric": "rgb"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.tif"


def size_by_openslide(path):
    with openslide.OpenSlide(path) as slide:
        return [float(slide.properties[f"openslide.mpp-{axis}"]) for axis in "yx"]


def test_a_real_aperio_slide_has_its_label_and_macro_to_choose():
    path = public_file("wholeslide/CMU-1-Small-Region.svs")
    told = facts(path)
    assert (told["pixel_size"], told["date"]) == (size_by_openslide(path), "2009-12-29T09:59:15")
    assert told["choices"]["series"]["2"] == "label, 463 x 387"
    with openslide.OpenSlide(path) as slide:
        for name, picture in slide.associated_images.items():
            np.testing.assert_array_equal(read(f"{path}#series={name}"), np.array(picture)[..., :3])
            assert "pixel_size" not in facts(f"{path}#series={name}")


def leica(path, tissues):
    def image(pages, view):
        listed = "".join(
            f'<dimension sizeX="{w}" sizeY="{h}" r="{level}" ifd="{page}"/>'
            for level, (page, (h, w, _)) in enumerate(pages.items())
        )
        return (
            '<image><creationDate>2020-01-02T03:04:05Z</creationDate><device model="SCN400" '
            f'version="1"/><pixels>{listed}</pixels><view sizeX="{view[0]}" sizeY="{view[1]}" '
            f'offsetX="{view[2]}" offsetY="{view[3]}"/></image>'
        )

    pages, images = [MACRO], image({0: MACRO.shape}, (1_000_000, 3_000_000, 0, 0))
    for tissue in tissues:
        halved = tissue[::2, ::2]
        levels = {len(pages): tissue.shape, len(pages) + 1: halved.shape}
        pages, images = [*pages, tissue, halved], images + image(levels, (256_000, 128_000, 9e4, 0))
    xml = (
        '<scn xmlns="http://www.leica-microsystems.com/scn/2010/10/01">'
        f'<collection sizeX="1000000" sizeY="3000000">{images}</collection></scn>'
    )
    with tifffile.TiffWriter(path) as tiff:
        for page in pages:
            tiff.write(page, description=xml if page is MACRO else None, **TILED)


def test_a_leica_slide_is_its_tissue_and_not_its_overview(path):
    leica(path, [TISSUE])
    np.testing.assert_array_equal(read(path), TISSUE)
    np.testing.assert_array_equal(read(f"{path}#series=macro"), MACRO)
    np.testing.assert_array_equal(read(f"{path}#level=1"), TISSUE[::2, ::2])
    assert [facts(path)[key] for key in ("pixel_size", "position")] == [[0.5, 0.5], [0.25, 90.25]]
    level = facts(f"{path}#level=1")
    assert [level[key] for key in ("pixel_size", "position")] == [[1, 1], [0.5, 90.5]]


def test_a_second_piece_of_tissue_is_told(path):
    leica(path, [TISSUE, TISSUE[::-1]])
    with pytest.warns(UserWarning, match="only series 0 of its 3 .*#series=1"):
        fd.open(path)
    np.testing.assert_array_equal(read(f"{path}#series=1"), TISSUE[::-1])


@pytest.mark.parametrize("overlap", [0, 24])
def test_a_ventana_slide_starts_with_its_label(path, overlap, monkeypatch):
    monkeypatch.setattr(openslide.OpenSlide, "detect_format", lambda _: None)  # It is asked first.
    scan = b'<Metadata><iScan Magnification="40" ScanRes="0.25"/></Metadata>'
    joints = b'<EncodeInfo><TileJointInfo OverlapX="%d" OverlapY="0"/></EncodeInfo>' % overlap
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(MACRO, description="Label Image", extratags=[(700, 1, 0, scan)], **TILED)
        tiff.write(MACRO[..., 0], description="Probability_Image", metadata=None)
        tiff.write(TISSUE, description="level=0 mag=40", extratags=[(700, 1, 0, joints)], **TILED)
        tiff.write(TISSUE[::2, ::2], description="level=1 mag=20", **TILED)
    if overlap:
        with pytest.warns(UserWarning, match="tiles overlap"):
            fd.open(path)
    else:
        np.testing.assert_array_equal(read(path), TISSUE)
        assert facts(f"{path}#level=1")["pixel_size"] == [0.5, 0.5]


def test_a_philips_slide_is_white_where_it_has_no_tile(path):
    spacing = (
        '<DataObject ObjectType="PixelDataRepresentation">'
        '<Attribute Name="DICOM_PIXEL_SPACING">"{}" "{}"</Attribute></DataObject>'
    )
    levels = spacing.format(0.00025, 0.0005) + spacing.format(0.0005, 0.001)
    xml = f'<DataObject ObjectType="DPUfsImport"><Attribute>{levels}</Attribute></DataObject>'
    tiles, shape = iter([TISSUE[:64, :64], None, None, None]), (128, 128, 3)
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(tiles, shape=shape, dtype="u1", description=xml, software="Philips DP", **TILED)
        tiff.write(TISSUE[:64, :64], subfiletype=1, **TILED)
        tiff.write(MACRO, description="Macro", metadata=None)
    assert facts(path)["pixel_size"] == [0.25, 0.5]
    assert (read(path)[64:] == 255).all()
    np.testing.assert_array_equal(read(f"{path}#series=macro"), MACRO)


def test_a_hamamatsu_slide_tells_its_pages_by_their_magnification(path):
    with tifffile.TiffWriter(path) as tiff:
        for lens, page in [(20, TISSUE), (2.5, TISSUE[::8, ::8]), (-1, MACRO)]:
            tags = [(65420, "I", 1, 1), (271, "s", 0, "Hamamatsu"), (65421, "f", 1, lens)]
            tags += [(65422, "i", 1, -1_000_000), (65423, "i", 1, 0)]
            density = {"resolution": (20_000, 20_000), "resolutionunit": "centimeter"}
            tiff.write(page, extratags=tags, metadata=None, **density)
    told = facts(path)
    assert (told["pixel_size"], told["position"]) == ([0.5, 0.5], [-63.75, -1127.75])
    np.testing.assert_array_equal(read(f"{path}#level=1"), TISSUE[::8, ::8])
    np.testing.assert_array_equal(read(f"{path}#series=macro"), MACRO)


def test_an_akoya_slide_has_a_page_for_each_dye(path):
    note = "<QPI><Name>{}</Name><Color>{}</Color></QPI>"
    options = {"software": "PerkinElmer-QPI", "metadata": None, "resolutionunit": "centimeter"}
    with tifffile.TiffWriter(path) as tiff:
        for n, dye in enumerate([("DAPI", "0,0,255"), ("Opal 570", "255,128,0")]):
            text = note.format(*dye)
            tiff.write(TISSUE[..., n], description=text, resolution=(1e4, 1e4), **options)
        tiff.write(MACRO, **options)
    told = facts(path)
    np.testing.assert_array_equal(read(path), TISSUE[..., :2])
    assert (told["channels"], told["channel_colors"]) == (
        ["DAPI", "Opal 570"],
        ["0000FF", "FF8000"],
    )
    assert told["pixel_size"] == [1, 1]


def test_each_image_of_an_ome_tiff_has_its_own_meaning(path):
    with tifffile.TiffWriter(path, ome=True) as tiff:
        for name, side, shape in [("well A", 1, (2, 9, 8)), ("well B", 2, (2, 6, 7))]:
            fields = {"axes": "CYX", "Name": name, "PhysicalSizeX": side, "PhysicalSizeY": side}
            tiff.write(noise(shape), metadata=fields | {"Channel": {"Name": [name, "dye"]}})
    told = facts(f"{path}#series=well B")
    assert (told["pixel_size"], told["channels"], told["height"]) == ([2, 2], ["well B", "dye"], 6)
    assert facts(path)["choices"]["series"] == {
        "0": "well A, 9 x 8, 2 pages",
        "1": "well B, 6 x 7, 2 pages",
    }
    with pytest.warns(UserWarning, match="only series 0 of its 2"):
        assert fd.open(path).attrs["pixel_size"] == [1, 1]
    with pytest.raises(fd.InputError, match=r"no series '2'. Mend: use one from 0 to 1"):
        fd.open(f"{path}#series=2")


def test_the_ome_xml_of_a_set_may_be_in_a_companion_file(tmp_path):
    stack, data = noise((2, 6, 7)), ""
    for n, page in enumerate(stack):
        xml = f'<OME UUID="u{n}"><BinaryOnly MetadataFile="set.companion.ome" UUID="m"/></OME>'
        tifffile.imwrite(tmp_path / f"{n}.ome.tif", page, description=xml, metadata=None)
        data += (
            f'<TiffData FirstZ="{n}" IFD="0"><UUID FileName="{n}.ome.tif">u{n}</UUID></TiffData>'
        )
    sizes = 'SizeX="7" SizeY="6" SizeZ="2" SizeC="1" SizeT="1" DimensionOrder="XYZCT" Type="uint8"'
    xml = f'<OME UUID="m"><Image><Pixels {sizes}>{data}</Pixels></Image></OME>'
    (tmp_path / "set.companion.ome").write_text(xml)
    np.testing.assert_array_equal(read(tmp_path / "1.ome.tif"), stack)
    names = [each.name for each in open_source(tmp_path / "1.ome.tif").files]
    assert names == ["1.ome.tif", "set.companion.ome", "0.ome.tif"]


def test_a_page_of_half_the_size_is_no_level_unless_it_looks_like_one(path):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(TISSUE, metadata=None)
        tiff.write(TISSUE[:128, :256], metadata=None)
    with pytest.warns(UserWarning, match="only series 0 of its 2"):
        fd.open(path)


@pytest.mark.parametrize(
    "note",
    [
        '{"shape": [256, 512, 3]}',
        '{"shape": [4, 256, 512, 3], "axes": "ZYXS"}',
        "ImageJ=1.54f\nimages=5\nslices=5\n",
        "ImageJ=1.54f\n",
        "Aperio Image Library\n9000x7000 (256x256)|MPP = 0.5",
    ],
)
@pytest.mark.parametrize("options", [{}, {"pyramid": True}, {"pyramid": True, "subifd": True}])
def test_a_description_that_libvips_has_copied_is_not_believed(path, note, options):
    image = pyvips.Image.new_from_array(TISSUE, interpretation="srgb").copy()
    image.set_type(pyvips.GValue.gstr_type, "image-description", note)
    image.tiffsave(path, tile=bool(options), **options)
    np.testing.assert_array_equal(read(path), TISSUE)
    assert facts(path)["storage"]["levels"] == (3 if options else 1)
    assert "pixel_size" not in facts(path)


@pytest.mark.filterwarnings("ignore:.*stored as RGB:DeprecationWarning")
@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    ("axes", "shape", "order", "dims"),
    [
        ("ZYX", (3, 8, 9), (0, 1, 2), ("z", "y", "x")),
        ("YXT", (8, 9, 4), (2, 0, 1), ("t", "y", "x")),
        ("YXC", (8, 9, 5), (0, 1, 2), ("y", "x", "channel")),
        ("XYZ", (9, 8, 7), (2, 1, 0), ("z", "y", "x")),
        ("CTYX", (2, 4, 8, 9), (1, 2, 3, 0), ("t", "y", "x", "channel")),
        ("zcyx", (2, 5, 8, 9), (0, 2, 3, 1), ("z", "y", "x", "channel")),
        ("CYX", (4, 8, 9), (1, 2, 0), ("y", "x", "channel")),
    ],
)
def test_the_names_of_axes_decide(path, axes, shape, order, dims, compression):
    tifffile.imwrite(path, noise(shape), metadata={"axes": axes}, compression=compression)
    array = fd.open(path)
    assert (array.dims, array.attrs["space"]) == (dims, "bands" if "channel" in dims else "gray")
    np.testing.assert_array_equal(array, noise(shape).transpose(order))
    np.testing.assert_array_equal(read(path, (3, 4)), noise(shape).transpose(order))


def test_the_uncompressed_level_of_a_stack_is_not_its_full_image(path):
    stack = noise((5, 20, 30))
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(stack, subifds=1)
        tiff.write(stack[:, ::2, ::2], subfiletype=1)
    np.testing.assert_array_equal(read(f"{path}#level=1"), stack[:, ::2, ::2])


def test_like_stacks_written_one_by_one_keep_their_channels(path):
    stack = noise((3, 2, 6, 7))
    with tifffile.TiffWriter(path) as tiff:
        for each in stack:
            tiff.write(each, metadata={"axes": "CYX"})
    np.testing.assert_array_equal(read(path), np.moveaxis(stack, 1, -1))
