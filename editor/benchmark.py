"""How soon the editor answers on a large slide. Run it from the repository: make bench-editor."""

import argparse
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, cast

from playwright.sync_api import Page, sync_playwright

import flowdip as fd
from benchmarks import samples
from benchmarks.measure import flowdip, print_row
from flowdip.nodes import GaussianBlur

_VIEW = {"width": 1280, "height": 800}
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
_HAS_PICTURE = "() => document.querySelector('.stage:not([data-state=waiting])')"
_MOVE_SLIDER = """async (value) => {
  const slider = document.querySelector('[aria-label="sigma slider"]');
  const stage = document.querySelector('.stage');
  const becomes = (state) => new Promise((resolve) =>
    new MutationObserver((_, observer) => {
      if (stage.dataset.state === state) resolve(observer.disconnect());
    }).observe(stage, {attributes: true}));
  const done = becomes('waiting').then(() => becomes('exact'));
  const started = performance.now();
  Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, 'value').set.call(slider, value);
  slider.dispatchEvent(new Event('input', {bubbles: true}));
  await done;
  await new Promise(requestAnimationFrame);
  return performance.now() - started;
}"""
"""From the slider's event to the frame that has the new pixels."""


def blur(sigma: float) -> fd.Graph:
    graph = fd.Graph()
    graph.output("result", graph.input("image") >> GaussianBlur(sigma=sigma))
    return graph


def session(page: Page, slide: Path, is_last: bool) -> tuple[float, list[float], int]:
    """The seconds to the first picture, the milliseconds of each refresh, and the peak in MB."""
    with tempfile.TemporaryDirectory() as folder:
        blur(2).save(Path(folder, "blur.json"))
        command: Any = flowdip("edit", "blur.json", slide, "--memory", "1GB", "--no-browser")
        started = time.perf_counter()
        with subprocess.Popen(
            [*command, "--port", "0"], cwd=folder, stdout=subprocess.PIPE
        ) as server:
            try:
                assert server.stdout
                page.goto(re.findall(r"http://\S+", server.stdout.readline().decode())[0])
                page.wait_for_function(_HAS_PICTURE, polling="raf")
                first = time.perf_counter() - started
                refreshes = _refreshes(page) if is_last else []
                status = Path(f"/proc/{server.pid}/status").read_text()
            finally:
                page.goto("about:blank")
                server.terminate()
    return first, refreshes, int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) // 1024


def _refreshes(page: Page) -> list[float]:
    page.wait_for_selector(".stage[data-state=exact]", timeout=600_000)
    for _ in range(8):  # The preview has a share of the window's height.
        box, size = cast(Any, page.locator(".stage").bounding_box()), cast(Any, page.viewport_size)
        page.set_viewport_size(
            cast(Any, {s: size[s] + round(n - box[s]) for s, n in _VIEW.items()})
        )
    page.get_by_role("button", name="1:1").click()
    page.wait_for_timeout(1500)
    return [page.evaluate(_MOVE_SLIDER, 1.5 + step / 10) for step in range(11, 0, -1)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=32768)
    parser.add_argument("--folder", type=Path, help="where to keep the slide for another time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary, sync_playwright() as playwright:
        slide = samples.slide(arguments.folder or Path(temporary), arguments.side)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
        page = browser.new_page(viewport={"width": 1770, "height": 1550})
        # The first one compiles the kernels.
        _, *sessions = (session(page, slide, number == 3) for number in range(4))
        middle, times = arguments.side // 2, []
        for step in range(11):
            started = time.perf_counter()
            blur(1.5 + step / 10).compute(slide, region=(middle - 400, middle - 640, 800, 1280))
            times.append(1000 * (time.perf_counter() - started))
    print_row("what", "median", is_header=True)
    print_row(
        "From the command to the first picture",
        f"{statistics.median(s[0] for s in sessions):.2f} s",
    )
    print_row(
        "From the slider to a new 1280 x 800 view", f"{statistics.median(sessions[-1][1]):.0f} ms"
    )
    print_row("A plain `compute` of that region", f"{statistics.median(times):.0f} ms")
    print_row("The server's peak, with the exact overview made", f"{sessions[-1][2]} MB")


if __name__ == "__main__":
    main()
