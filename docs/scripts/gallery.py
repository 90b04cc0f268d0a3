"""Write docs/gallery.md and its pictures, and the README's drawing."""

import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data, util

import flowdip as fd
from flowdip import toolkit
from flowdip.graph.document import shipped_graphs

DOCS = Path(__file__).parents[1]
HEAD = """# Gallery

Each shipped graph, with its input on the left and an output on the right. Of a stack, the middle plane is shown. Run one with
`flowdip run NAME INPUT OUTPUT`; `flowdip graphs` lists their parameters. Written by `make docs`.

The photographs come with scikit-image, and some are degraded here to give a graph its work. The astronaut
Eileen Collins (NASA) and the rocket (SpaceX) are in the public domain. The cameraman (Lav Varshney), the coffee
(Rachel Michetti) and the cat (Stefan van der Walt) are CC0. The coins (Brooklyn Museum) have no known copyright
restrictions, nor has the stained tissue (Center for Microscopy and Molecular Imaging). The page is scikit-image's own.
"""  # noqa: E501


class Scene(NamedTuple):
    image: fd.Array
    params: dict[str, Any] = {}
    others: dict[str, fd.Array] = {}
    output: str | None = None


def small(pixels: fd.Array) -> fd.Array:
    """The middle, at the size that is shown, so that nothing the graph does is scaled away."""
    side = min(pixels.shape[:2])
    left = (pixels.shape[1] - side) // 2
    square = Image.fromarray(pixels[:side, left : left + side])
    return np.asarray(square.resize((256, 256), Image.Resampling.LANCZOS))


def in_8_bits(pixels: Any) -> fd.Array:
    return toolkit.convert(np.asarray(pixels, float), np.dtype(np.uint8))


def scenes() -> dict[str, Scene]:
    names = ("astronaut", "camera", "coffee", "chelsea", "rocket")
    astronaut, camera, coffee, cat, rocket = (small(getattr(data, name)()) for name in names)
    tissue = small(data.immunohistochemistry())
    spots = ndimage.gaussian_filter(
        1.0 * (np.random.default_rng(0).random((40, 256, 256)) < 4e-5), 3
    )
    beads = in_8_bits(9e4 * spots)
    coins = data.coins()[:232, :242]
    y, x = np.indices(camera.shape)
    disk = (110 - np.hypot(y - 128, x - 128)).clip(0, 6).reshape(256, 256, 1) / 6
    screened = in_8_bits(disk * cat + (1 - disk) * (0, 177, 64))
    return {
        "": Scene(astronaut),
        "binarize_page": Scene(data.page()[:, :256]),
        "canny": Scene(camera),
        "chroma_key": Scene(screened),
        "color_edges": Scene(coffee),
        "compare_quantizers": Scene(coffee, {"colors": 16}),
        "count_objects": Scene(coins, output="overlay"),
        "deblur": Scene(in_8_bits(ndimage.uniform_filter1d(camera * 1.0, 9)), {"model": "motion"}),
        "deskew": Scene(ndimage.rotate(data.page()[:, :256], -3, reshape=False, mode="nearest")),
        "equalize_intensity": Scene(rocket),
        "frequency_filter": Scene(astronaut, {"kind": "ideal", "cutoff": 0.08}),
        "green_screen": Scene(screened, others={"background": rocket}),
        "high_frequency_emphasis": Scene(in_8_bits(90 + 0.25 * camera)),
        "homomorphic": Scene(
            in_8_bits(cat * np.linspace(0.15, 1.15, 256).reshape(-1, 1)),
            {"cutoff": 0.01, "low": 0.1},
        ),
        "jpeg_loss": Scene(coffee, {"quality": 5}),
        "local_enhancement": Scene(camera),
        "marr_hildreth": Scene(camera),
        "max_projection": Scene(beads),
        "otsu_mask": Scene(camera),
        "palette": Scene(coffee, {"colors": 6}),
        "periodic_noise": Scene(
            in_8_bits(30 + 0.75 * camera + 30 * np.cos(2 * np.pi * (0.1 * y + 0.2 * x))),
            {"radius": 0.04},
        ),
        "pseudo_color": Scene(camera),
        "register": Scene(np.roll(camera, (25, -40), (0, 1)), others={"reference": camera}),
        "salt_and_pepper": Scene(in_8_bits(255 * util.random_noise(camera, "s&p", rng=0))),
        "segment_by_hue": Scene(astronaut, {"hue": 0.04, "tolerance": 0.03, "saturation": 0.5}),
        "segment_by_sample": Scene(astronaut, {"sample": [170, 20, 24, 24]}),
        "sharpen_lightness": Scene(cat, {"amount": 2}),
        "sobel_edges": Scene(camera),
        "spectrum": Scene(camera),
        "stains": Scene(tissue, {"stains": "H-DAB", "show": "DAB"}, output="picture"),
        "subtract_background": Scene(coins),
        "template_matching": Scene(astronaut, others={"template": astronaut[35:85, 90:135]}),
        "wavelet_denoise": Scene(in_8_bits(255 * util.random_noise(camera, var=0.002, rng=0))),
    }


def before_and_after(graph: fd.Graph, scene: Scene) -> Image.Image:
    is_stack = scene.image.shape[2:] > (4,)
    before = scene.image[len(scene.image) // 2] if is_stack else scene.image
    height, width = before.shape[:2]
    picture = Image.new("RGB", (2 * width + 8, height), "white")
    picture.paste(Image.fromarray(before))
    with tempfile.TemporaryDirectory() as folder:
        path, first = Path(folder, "after.png"), scene.output or graph.outputs[0]
        graph.run({"image": scene.image, **scene.others}, {first: path}, scene.params)
        with Image.open(path) as after:
            picture.paste(after.convert("RGBA"), (width + 8, 0), after.convert("RGBA"))
    return picture


def main() -> None:
    warnings.filterwarnings("ignore", ".*clipped")
    page, chosen = HEAD, scenes()
    for name in shipped_graphs():
        graph, scene = fd.Graph.load(name), chosen.get(name, chosen[""])
        before_and_after(graph, scene).save(DOCS / f"pictures/{name}.jpg", quality=88)
        options = " ".join(
            f"-p {key}={value}".replace(", ", ",") for key, value in scene.params.items()
        )
        page += f"\n## {name}\n\n{graph.description}{options and f' Shown with `{options}`.'}\n"
        page += f"\n![Before and after {name}](pictures/{name}.jpg)\n"
    (DOCS / "gallery.md").write_text(page, encoding="utf-8")
    drawing = fd.Graph.load("frequency_filter").draw({"image": chosen[""].image})
    (DOCS / "pictures/steps.svg").write_text(drawing, encoding="utf-8")


if __name__ == "__main__":
    main()
