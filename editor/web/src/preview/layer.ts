/** The pictures of one port: an overview of all of it, and a window on what is in view. */

import { messageOf, request } from "../api";
import type { PortType } from "../types";

export type Region = [top: number, left: number, height: number, width: number];
export type Range = [low: number, high: number];

export interface Target {
  type: PortType;
  asked: { source: string; plane: number };
}

export interface Look {
  band: string | null;
  range: Range | null;
}

export interface Picture {
  bitmap: ImageBitmap;
  region: Region;
  shrink: number;
  isDraft: boolean;
  isOld?: boolean;
}

const OVERVIEW = 1024;
const MOST_PIXELS = 2 ** 22;
/** An image of fewer pixels is done as soon as its draft would be. */
const DRAFTED_PIXELS = 2 ** 23;

const holds = ([top, left, height, width]: Region, [y, x, tall, wide]: Region) =>
  top <= y && left <= x && top + height >= y + tall && left + width >= x + wide;

export class Layer {
  overview: Picture | null = null;
  window: Picture | null = null;
  range: Range | null = null;
  error = "";
  isBusy = false;
  private target: Target | null = null;
  private look: Look = { band: null, range: null };
  private wanted: { region: Region; shrink: number } | null = null;
  private abort = new AbortController();

  constructor(
    readonly channels: [window: string, overview: string],
    private onChange: () => void,
  ) {}

  /** The old pictures of a port stay until the new ones come, so a slider does not flicker. */
  show(target: Target | null, look: Look) {
    const isSame =
      target?.asked.source === this.target?.asked.source &&
      target?.type.text === this.target?.type.text;
    this.overview = isSame && this.overview ? { ...this.overview, isOld: true } : null;
    this.window = isSame && this.window ? { ...this.window, isOld: true } : null;
    const isWhite = this.range?.[0] === 0 && this.range[1] === target?.type.white;
    if (look.range || !isSame || look !== this.look || !isWhite) this.range = look.range;
    [this.target, this.look] = [target, look];
    this.refresh();
  }

  /** `scale` is how many of the image's pixels one of the screen has. */
  lookAt(region: Region, scale: number) {
    let shrink = 2 ** Math.max(Math.floor(Math.log2(scale) + 0.4), 0);
    while (Math.ceil(region[2] / shrink + 1) * Math.ceil(region[3] / shrink + 1) > MOST_PIXELS)
      shrink *= 2;
    const [y, x] = [region[0] % shrink, region[1] % shrink];
    this.wanted = { region: [region[0] - y, region[1] - x, region[2] + y, region[3] + x], shrink };
    if (!this.best() || this.best()?.isDraft) this.refresh();
  }

  /** The picture that has what is in view, as finely as is wanted. */
  best() {
    const { wanted } = this;
    return [this.window, this.overview].find(
      (each) =>
        each &&
        wanted &&
        !each.isOld &&
        each.shrink <= wanted.shrink &&
        holds(each.region, wanted.region),
    );
  }

  stop() {
    this.abort.abort();
    this.isBusy = false;
    this.onChange();
  }

  private async refresh() {
    this.abort.abort();
    this.abort = new AbortController();
    const { signal } = this.abort;
    const { target, wanted } = this;
    this.error = "";
    this.isBusy = !!(target && wanted);
    this.onChange();
    if (!target?.type.size || !wanted) return;
    const [height, width] = target.type.size;
    const all: Region = [0, 0, height, width];
    const coarse = 2 ** Math.max(Math.ceil(Math.log2(Math.max(height, width) / OVERVIEW)), 0);
    const [top, left] = [
      Math.min(wanted.region[0], height - 1),
      Math.min(wanted.region[1], width - 1),
    ];
    const region: Region = [
      top,
      left,
      Math.min(wanted.region[2], height - top),
      Math.min(wanted.region[3], width - left),
    ];
    const get = async (
      slot: "window" | "overview",
      part: Region,
      shrink: number,
      isDraft: boolean,
    ) => {
      const known = this[slot];
      const isKnown = known && !known.isOld && known.shrink === shrink && holds(known.region, part);
      if (signal.aborted || (isKnown && (isDraft || !known.isDraft))) return;
      const channel = this.channels[slot === "window" ? 0 : 1];
      const picture = await this.fetch(
        target,
        { channel, region: part, shrink, is_draft: isDraft },
        signal,
      );
      if (!picture || signal.aborted) return;
      this[slot] = picture;
      this.onChange();
    };
    const slot = wanted.shrink < coarse ? "window" : "overview";
    const [part, shrink] = slot === "window" ? [region, wanted.shrink] : [all, coarse];
    try {
      if (shrink > 1 && part[2] * part[3] > DRAFTED_PIXELS) await get(slot, part, shrink, true);
      await get(slot, part, shrink, false);
      if (signal.aborted) return;
      if (slot === "overview") this.window = null;
      this.isBusy = false;
      this.onChange();
      // What lies around the window, for the moment after a pan. It waits for a pause.
      await new Promise((resolve) => setTimeout(resolve, 700));
      await get("overview", all, coarse, height * width > DRAFTED_PIXELS).catch(() => {});
    } catch (error) {
      if (signal.aborted) return;
      [this.error, this.isBusy, this.overview, this.window] = [messageOf(error), false, null, null];
      this.onChange();
    }
  }

  private async fetch(
    target: Target,
    view: { channel: string; region: Region; shrink: number; is_draft: boolean },
    signal: AbortSignal,
  ): Promise<Picture | null> {
    const response = await request(
      "view",
      { ...target.asked, ...view, band: this.look.band, range: this.range },
      signal,
    );
    if (!response) return null;
    const { size, range } = JSON.parse(response.headers.get("X-Picture") ?? "");
    const pixels = new ImageData(
      new Uint8ClampedArray(await response.arrayBuffer()),
      size[1],
      size[0],
    );
    if (!view.is_draft && !signal.aborted) this.range = range;
    return {
      bitmap: await createImageBitmap(pixels),
      region: view.region,
      shrink: view.shrink,
      isDraft: view.is_draft,
    };
  }
}
