"""The manual's code blocks run as they are written, each page in an empty folder with a photograph.

A comment on the line before a block can say `file: NAME` to save it, `fails`, or `not run: WHY`.
A text block after a shell block must be part of what that printed.
"""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import openslide
import pandas as pd
import pytest
import rasterio
import tifffile
import zarr
from PIL import Image
from rio_cogeo.cogeo import cog_validate
from scipy.ndimage import median_filter
from skimage import data

from flowdip.graph.document import shipped_graphs
from flowdip.io.meaning import own

from maps import GRID, write_map
from servers import serving
from support import ROOT, noise

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (.*) -->\n)?```(\w*)\n((?s:.*?))```")
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
HOW_TOS = [ROOT / f"docs/{name}.md" for name in ("scene-to-cog", "slides-and-stacks", "objects")]
SCENE_PAGE, SLIDE_PAGE, OBJECTS_PAGE = HOW_TOS
APERIO = {"description": "Aperio Image Library v12\n512x512|MPP = 0.25", "metadata": None}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    Image.fromarray(data.astronaut()).save("photo.png")
    return tmp_path


def follow(page):
    namespace, printed = {"__name__": "manual"}, None
    for note, language, code in BLOCK.findall(page.read_text("utf-8")):
        if note.startswith("file: "):
            Path(note.removeprefix("file: ")).write_text(code, encoding="utf-8")
        elif note.startswith("not run"):
            continue
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert done.returncode == (2 if note == "fails" else 0), code + done.stderr
            printed = done.stdout + done.stderr
        elif language == "text" and printed is not None:
            assert code in printed


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```" in page.read_text("utf-8") and page not in HOW_TOS],
    ids=lambda page: page.name,
)
def test_code_blocks_run(page, folder):
    follow(page)


def test_gdal_finds_the_ndvi_of_a_scene_in_its_place(folder, monkeypatch):
    counts = noise((2, 600, 700), np.uint16) // 8 + 2000
    counts[0, :40], counts[1, 120:, 250:260] = 0, 0
    write_map("scene.tif", counts, scales=[1e-4] * 2, offsets=[-0.1] * 2, nodata=0, tiled=True)
    with rasterio.open("scene.tif", "r+") as scene:
        scene.descriptions = "red", "nir"
    with serving(folder) as url:
        monkeypatch.setenv("SCENE", f"{url}/scene.tif")
        follow(SCENE_PAGE)
    red, nir = np.where(counts, counts * 1e-4 - 0.1, np.nan)
    expected = (nir - red) / (nir + red)
    assert cog_validate("ndvi.tif", strict=True) == (True, [], [])
    with rasterio.open("ndvi.tif") as whole, rasterio.open("field.tif") as part:
        assert (whole.crs, whole.transform, whole.overviews(1)) == ("EPSG:32633", GRID, [2, 4])
        np.testing.assert_allclose(whole.read(1), expected, atol=1e-6)
        np.testing.assert_array_equal(whole.read_masks(1) > 0, counts.all(axis=0))
        np.testing.assert_allclose(part.read(1), expected[100:164, 200:296], atol=1e-6)
        assert part.xy(0, 0) == whole.xy(100, 200)


def test_a_slide_opens_in_openslide_and_a_stack_is_a_hyperstack(folder):
    tissue, cells = data.immunohistochemistry(), noise((2, 3, 2, 20, 24), np.uint16)
    tifffile.imwrite("slide.svs", tissue, tile=(128, 128), compression="jpeg", **APERIO)
    fields = {"axes": "TZCYX", "Channel": {"Name": ["DAPI", "GFP"]}, "TimeIncrement": 30}
    fields |= {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    tifffile.imwrite("cells.ome.tif", cells, metadata=fields)
    follow(SLIDE_PAGE)
    with openslide.OpenSlide("sharp.tif") as slide, Image.open("trial.png") as trial:
        assert slide.level_dimensions == ((512, 512), (256, 256))
        assert float(slide.properties["openslide.mpp-x"]) == pytest.approx(0.25)
        shown = np.asarray(slide.read_region((0, 0), 0, (256, 256)), float)[..., :3]
        assert np.abs(shown - trial).mean() < 4 < np.abs(shown - tissue[:256, :256]).mean()
    with tifffile.TiffFile("clean.tif") as stack:
        noted, first = stack.imagej_metadata, stack.pages.first
        assert (stack.series[0].axes, first.resolution, first.is_tiled) == ("TZCYX", (2, 2), False)
        assert (noted["spacing"], noted["finterval"], noted["unit"]) == (2, 30, "micron")
        assert noted["Labels"][:2] == ["DAPI", "GFP"]
        np.testing.assert_array_equal(stack.asarray(), median_filter(cells, 3, axes=(3, 4)))


def test_a_slide_becomes_a_table_of_its_labels(folder):
    tifffile.imwrite("slide.svs", tissue := data.immunohistochemistry(), tile=(128, 128), **APERIO)
    follow(OBJECTS_PAGE)
    table, labels = pd.read_csv("nuclei.csv"), zarr.open_group("nuclei.ome.zarr")["0"][:].ravel()
    assert len(table) > 100
    np.testing.assert_allclose(table.area_um2, np.bincount(labels)[table.label] / 16)
    np.testing.assert_array_equal(
        table.sum_G, np.bincount(labels, tissue[..., 1].flat)[table.label]
    )


def test_every_key_of_the_stored_type_is_listed():
    table = (ROOT / "docs/meaning.md").read_text("utf-8").partition("## The stored type")[2]
    assert {key for key in own.KEYS if f"`{key}`" not in table} == set()


@pages
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_node_reference_is_up_to_date():
    script = runpy.run_path(ROOT / "docs/scripts/reference.py")
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run `make docs`"


def test_the_gallery_has_every_shipped_graph():
    assert re.findall(
        r"^## (.*)", (ROOT / "docs/gallery.md").read_text("utf-8"), re.MULTILINE
    ) == list(shipped_graphs())
