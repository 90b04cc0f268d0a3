/** OpenSeadragon pans and zooms. The pixels are drawn here, so that at 1:1 none is resampled. */

import OpenSeadragon from "openseadragon";
import type { Layer, Picture } from "./layer";

const SETTLE_MS = 70;
const MOST_ZOOM = 64;

export class Stage {
  /** Where the wipe is, as a share of the width. Without one, only the first layer shows. */
  wipe: number | null = null;
  private viewer: OpenSeadragon.Viewer;
  private size: [number, number] | null = null;
  private timer = 0;
  private isFitted = true;

  constructor(
    element: HTMLElement,
    private canvas: HTMLCanvasElement,
    private layers: [after: Layer, before: Layer],
    private onMove: () => void,
  ) {
    this.viewer = OpenSeadragon({
      element,
      drawer: "canvas",
      showNavigationControl: false,
      animationTime: 0.25,
      zoomPerScroll: 1.35,
      maxZoomPixelRatio: MOST_ZOOM,
      minZoomImageRatio: 0.5,
      preserveImageSizeOnResize: true,
      gestureSettingsMouse: { clickToZoom: false, dblClickToZoom: true },
    });
    this.viewer.addHandler("viewport-change", () => this.moved());
    this.viewer.addHandler("open", () => this.fit(true));
    this.viewer.addHandler("after-resize", () =>
      setTimeout(() => (this.isFitted ? this.fit(true) : this.moved())),
    );
    for (const gesture of [
      "canvas-scroll",
      "canvas-drag",
      "canvas-double-click",
      "canvas-pinch",
    ] as const) {
      this.viewer.addHandler(gesture, () => {
        this.isFitted = false;
      });
    }
    this.viewer.addHandler("canvas-key", (event) => {
      event.preventDefaultAction = !/^(Arrow|[-+=]$)/.test(
        (event.originalEvent as KeyboardEvent).key,
      );
    });
  }

  destroy() {
    clearTimeout(this.timer);
    this.viewer.destroy();
  }

  /** An image of the same size keeps the view. */
  setSize([height, width]: [number, number]) {
    if (this.size?.join() === `${height},${width}`) return;
    this.size = [height, width];
    const tileSource = {
      height,
      width,
      tileSize: Math.max(height, width),
      getTileUrl: () => "data:,",
    };
    this.viewer.open({ tileSource, opacity: 0 });
  }

  fit(atOnce = false) {
    this.isFitted = true;
    this.viewer.viewport.goHome(atOnce);
    this.moved();
  }

  actualSize() {
    const { viewport } = this.viewer;
    this.isFitted = false;
    viewport.zoomTo(viewport.imageToViewportZoom(1 / devicePixelRatio), undefined, true);
    this.moved();
  }

  /** Screen pixels for one of the image, and where its corner is on the screen. */
  placement() {
    const bounds = this.viewer.viewport.getBounds(true);
    const across = this.viewer.viewport.getContainerSize().x * devicePixelRatio;
    const scale = across / (bounds.width * (this.size?.[1] ?? 1));
    const zoom = Math.abs(scale - Math.round(scale)) < 1e-6 * scale ? Math.round(scale) : scale;
    const [x, y] = [bounds.x, bounds.y].map((start) =>
      Math.round((-start / bounds.width) * across),
    );
    return { zoom, x: x ?? 0, y: y ?? 0 };
  }

  pixelAt(offsetX: number, offsetY: number) {
    const { zoom, x, y } = this.placement();
    const [row, column] = [offsetY * devicePixelRatio - y, offsetX * devicePixelRatio - x].map(
      (at) => Math.floor(at / zoom),
    ) as [number, number];
    const [height, width] = this.size ?? [0, 0];
    return row >= 0 && column >= 0 && row < height && column < width ? { y: row, x: column } : null;
  }

  draw() {
    const { canvas } = this;
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    const context = canvas.getContext("2d") as CanvasRenderingContext2D;
    const edge = Math.round((this.wipe ?? 0) * canvas.width);
    for (const [index, layer] of this.layers.entries()) {
      context.save();
      context.beginPath();
      context.rect(index ? 0 : edge, 0, index ? edge : canvas.width, canvas.height);
      context.clip();
      const best = layer.best();
      for (const picture of best ? [best] : [layer.overview, layer.window]) {
        if (picture) this.drawPicture(context, picture);
      }
      context.restore();
    }
  }

  private drawPicture(context: CanvasRenderingContext2D, { bitmap, region, shrink }: Picture) {
    const { zoom, x, y } = this.placement();
    const [top, left, height, width] = region;
    const place = [x + left * zoom, y + top * zoom, width * zoom, height * zoom] as const;
    context.imageSmoothingEnabled = shrink > 1 || zoom < 1 || (zoom < 3 && zoom % 1 > 0);
    context.clearRect(...place);
    context.drawImage(bitmap, ...place);
  }

  private moved() {
    this.draw();
    this.onMove();
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.settled(), SETTLE_MS);
  }

  private settled() {
    const { zoom, x, y } = this.placement();
    const [height, width] = this.size ?? [0, 0];
    const [top, left] = [y, x].map((corner) => Math.max(Math.floor(-corner / zoom), 0)) as [
      number,
      number,
    ];
    const bottom = Math.min(Math.ceil((this.canvas.height - y) / zoom), height);
    const right = Math.min(Math.ceil((this.canvas.width - x) / zoom), width);
    if (bottom <= top || right <= left) return;
    for (const layer of this.layers)
      layer.lookAt([top, left, bottom - top, right - left], 1 / zoom);
    this.draw();
    this.onMove();
  }
}
