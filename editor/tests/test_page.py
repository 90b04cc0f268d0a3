"""The editor in Chromium, used with the mouse and the keyboard."""

import base64
import io
import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image
from playwright.sync_api import expect
from skimage import data

import flowdip as fd

pytestmark = pytest.mark.xdist_group("browser")


def card(page, name):
    return page.locator(f'.card[data-node="{name}"]')


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def handle(page, name, port, side="source"):
    return middle(card(page, name).locator(f'.{side}[data-handleid="{port}"]'))


def drop_wire(page, name, port, right=45, down=0):
    x, y = handle(page, name, port)
    drag(page, (x, y), (x + right, y + down))
    return page.get_by_role("dialog", name="Nodes that fit")


def extend(page, name, port, op, **offset):
    drop_wire(page, name, port, **offset).get_by_role("button", name=op, exact=True).click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def fill(page, label, text):
    page.get_by_role("textbox", name=label, exact=True).fill(text)
    page.keyboard.press("Enter")


def pixels_at_actual_size(page):
    press(page, "1:1")
    expect(page.locator(".zoom")).to_have_text("100%")
    page.wait_for_timeout(200)
    expect(page.locator(".stage")).to_have_attribute("data-state", "exact")
    url = page.locator(".stage > canvas").evaluate("canvas => canvas.toDataURL()")
    picture = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2])))
    return np.asarray(picture.crop(picture.getbbox()).convert("RGB"))


def saved(page, folder, name="graph.json"):
    page.keyboard.press("Control+s")
    expect(page.get_by_text("Saved", exact=True)).to_be_visible()
    return json.loads((folder / name).read_text())


def test_a_frequency_filter_is_wired_mended_saved_and_runs_to_the_same_pixels(start, page, folder):
    page.goto(start("photo.png").address)
    expect(page.locator(".stage")).to_have_attribute("data-state", "exact")
    x, y = middle(card(page, "image").locator("header"))
    drag(page, (x, y), (300, y))
    extend(page, "image", "image", "Pad")
    extend(page, "pad", "image", "Center")
    extend(page, "center", "image", "DFT")
    offer = drop_wire(page, "dft", "spectrum", down=90)
    expect(offer.get_by_role("button", name="GaussianBlur")).to_have_count(0)
    offer.get_by_role("button", name="FilterH").click()
    fill(page, "cutoff", "0.05")
    extend(page, "dft", "spectrum", "Multiply", right=230, down=-60)
    drag(page, handle(page, "filter_h", "transfer"), handle(page, "multiply", "b", "target"))

    # A spectrum is wired to a node that takes an image.
    page.get_by_role("complementary", name="Nodes").get_by_role(
        "button", name="Center", exact=True
    ).drag_to(page.locator(".react-flow__pane"), target_position={"x": 1010, "y": 60})
    drag(page, handle(page, "multiply", "result"), handle(page, "center_2", "image", "target"))
    expect(card(page, "center_2").get_by_role("alert")).to_contain_text("got a spectrum")
    press(page, "Insert IDFT")
    expect(page.get_by_role("alert")).to_have_count(0)

    press(page, "Lay out")
    page.wait_for_timeout(200)
    card(page, "center_2").locator("header").click()
    library = page.get_by_role("complementary", name="Nodes")
    library.get_by_role("button", name="Unpad").click()
    library.get_by_role("button", name="Cast", exact=True).click()
    press(page, "Make it an output")
    ops = [node["op"] for node in saved(page, folder)["nodes"].values()]
    assert ops == ["Pad", "Center", "DFT", "FilterH", "Multiply", "IDFT", "Center", "Unpad", "Cast"]

    run = [sys.executable, "-m", "flowdip", "run", "graph.json", "photo.png", "out.png"]
    subprocess.run(run, cwd=folder, check=True)
    written = np.asarray(Image.open(folder / "out.png"))
    np.testing.assert_array_equal(pixels_at_actual_size(page), written)
    assert abs(written - np.asarray(Image.open(folder / "photo.png"), float)).mean() > 3


def test_a_change_is_a_small_diff_and_is_not_saved_over_anothers(start, page, folder):
    fd.Graph.load("sobel_edges").save(path := folder / "graph.json")
    before = path.read_text()
    page.goto(start("graph.json", "photo.png").address)
    card(page, "blur").click()
    fill(page, "sigma", "3")
    assert saved(page, folder)["params"]["sigma"]["default"] == 3
    assert path.read_text() == before.replace('"default": 1,', '"default": 3,')
    assert set(json.loads((folder / "graph.layout").read_text())) > {"image", "blur"}

    path.write_text(before)
    fill(page, "sigma", "4")
    page.keyboard.press("Control+s")
    expect(page.get_by_role("dialog")).to_contain_text("has been changed on the disk")
    assert path.read_text() == before
    press(page, "Overwrite")
    expect(page.get_by_text("Saved", exact=True)).to_be_visible()
    assert json.loads(path.read_text())["params"]["sigma"]["default"] == 4


def test_undo_copy_paste_and_promotion(start, page, folder):
    page.goto(start("photo.png").address)
    expect(card(page, "image")).to_be_visible()
    page.get_by_role("searchbox").fill("smooth")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Graph parameter for sigma", exact=True).click()
    card(page, "gaussian_blur").locator("header").click()
    page.keyboard.press("Control+c")
    page.keyboard.press("Control+v")
    expect(card(page, "gaussian_blur_2")).to_be_visible()
    page.keyboard.press("Delete")
    expect(card(page, "gaussian_blur_2")).to_have_count(0)
    page.keyboard.press("Control+z")
    document = saved(page, folder)
    blur = {"op": "GaussianBlur", "in": "image", "with": {"sigma": {"param": "sigma"}}}
    assert document["nodes"] == {"gaussian_blur": blur, "gaussian_blur_2": blur}
    assert document["params"]["sigma"]["default"] == 1.5
    page.keyboard.press("Control+y")
    expect(card(page, "gaussian_blur_2")).to_have_count(0)


def test_unsaved_work_survives_a_reload_and_another_server(start, page, folder):
    page.goto((first := start("photo.png")).address)
    with page.expect_response("**/api/unsaved"):
        page.get_by_role("button", name="Negative").click()
    page.reload()
    expect(card(page, "negative")).to_be_visible()
    first.stop()
    page.goto(start("photo.png").address)
    expect(card(page, "negative")).to_be_visible()
    assert not (folder / "graph.json").exists()


def test_names_and_descriptions_stay_text_and_subgraphs_open(start, page, folder):
    markup = "<img src onerror&#61;alert(1)><b>bold</b>"
    fd.Graph.load("otsu_mask").save(folder / "inner.json")
    nodes = {markup: {"op": "inner.json", "in": "image"}, "constructor": {"op": markup}}
    document = {"flowdip": 1, "description": markup, "inputs": {"image": {}}, "nodes": nodes}
    (folder / "graph.json").write_text(json.dumps(document | {"outputs": {markup: markup}}))
    page.goto(start("graph.json", "photo.png").address)
    expect(card(page, "constructor").get_by_role("alert")).to_contain_text(markup)
    expect(page.locator("#root img, .card header b")).to_have_count(0)
    press(page, "Open the subgraph")
    expect(card(page, "otsu")).to_be_visible()
    press(page, "graph.json ›")
    expect(card(page, "constructor")).to_be_visible()


def test_values_planes_and_the_wipe(start, page, folder):
    stack = np.stack([data.coins()[:200, :240] // n for n in (1, 2, 4)])
    sizes = {"axes": "ZYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(folder / "stack.ome.tif", stack, photometric="minisblack", metadata=sizes)
    steps = {"Negative": "image", "Histogram": "image", "Palette": "image", "Threshold": "image"}
    steps |= {"Label": "Threshold", "Measure": "Label"}
    nodes = {op: {"op": op, "in": source} for op, source in steps.items()}
    document = {"flowdip": 1, "inputs": {"image": {}}, "nodes": nodes, "outputs": {"a": "Negative"}}
    (folder / "graph.json").write_text(json.dumps(document))
    page.goto(start("graph.json", "stack.ome.tif").address)
    page.get_by_label("Plane along z").fill("2")
    np.testing.assert_array_equal(pixels_at_actual_size(page)[..., 0], 255 - stack[2])
    expect(page.locator(".scale")).to_have_text("50 µm")

    page.mouse.move(*middle(page.locator(".stage")))
    readout = page.get_by_label("Values under the cursor")
    expect(readout).to_contain_text("Y ")
    _, y, _, x, _, value = readout.inner_text().replace(",", "").split()
    assert int(value) == 255 - stack[2, int(y), int(x)]

    page.get_by_label("Compare with").select_option("image")
    page.wait_for_timeout(700)
    wiped = pixels_at_actual_size(page)[..., 0]
    np.testing.assert_array_equal(wiped[:, :115], stack[2, :, :115])
    np.testing.assert_array_equal(wiped[:, 125:], 255 - stack[2, :, 125:])

    for name, shown in [
        ("Histogram", ".plot path"),
        ("Palette", ".swatches div"),
        ("Measure", "td"),
    ]:
        card(page, name).locator("header").click()
        expect(page.locator(shown).first).to_be_visible()


def test_a_large_image_comes_as_a_draft_first(start, page, folder):
    tifffile.imwrite(folder / "large.tif", np.tile(data.camera(), (6, 7)), tile=(256, 256))
    views = []
    page.on("request", lambda r: r.url.endswith("view") and views.append(r.post_data_json))
    page.goto(start("canny", "large.tif").address)
    expect(page.locator(".stage")).to_have_attribute("data-state", "exact")
    assert (views[0]["is_draft"], views[-1]["is_draft"]) == (True, False)


def test_run_writes_what_its_command_and_its_python_write(start, page, folder):
    page.goto(start("subtract_background", "photo.png").address)
    expect(card(page, "cast")).to_be_visible()
    saved(page, folder, "my_subtract_background.json")
    press(page, "Run")
    fill(page, "Path of image", name := "it's; $x.png")
    expect(page.locator("pre").first).to_contain_text("$x")
    command, python = page.locator("pre").all_inner_texts()
    press(page, "Write the outputs")
    expect(page.get_by_role("dialog")).to_contain_text(f"Replace {name}")
    written = (folder / name).read_bytes()
    for words in (["-m", *shlex.split(command)], ["-c", python]):
        (folder / name).unlink()
        subprocess.run([sys.executable, *words], cwd=folder, check=True)
        assert (folder / name).read_bytes() == written
