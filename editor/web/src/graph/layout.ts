import dagre from "@dagrejs/dagre";
import type { Point, Work } from "../types";
import { placed } from "./changes";
import { idsOf, inputsOf, own, ownerOf, portsOf, wiringOf } from "./reading";

export const NODE_WIDTH = 150;
export const COLUMN = NODE_WIDTH + 44;
const [HEAD, ROW] = [50, 20];
const [LONGEST_LINE, BETWEEN_LINES] = [6, 70];

/** From left to right. What has a place in `kept` stays there. */
export function laidOut(work: Work, kept: Record<string, Point> = {}): Work {
  const { document } = work;
  const ids = idsOf(document);
  const graph = new dagre.graphlib.Graph();
  graph.setGraph({ rankdir: "LR", ranksep: COLUMN - NODE_WIDTH, nodesep: 28 });
  for (const [index, id] of ids.entries()) {
    const rows = Math.max(inputsOf(document, id).length, portsOf(document, id).outputs.length);
    graph.setNode(`${index}`, { width: NODE_WIDTH, height: HEAD + ROW * rows });
  }
  for (const [index, id] of ids.entries()) {
    for (const source of Object.values(wiringOf(document, id))) {
      const from = ids.indexOf(ownerOf(source));
      if (from >= 0) graph.setEdge(`${from}`, `${index}`, {});
    }
  }
  dagre.layout(graph);
  const boxes = ids.map((_, index) => graph.node(`${index}`));
  const places = wrapped(boxes).map((place, index) => [
    ids[index],
    own(kept, ids[index] ?? "") ?? place,
  ]);
  return placed({ ...work, positions: {} }, Object.fromEntries(places));
}

/** A long graph is broken into lines, as text is, so that all of it can be read at once. */
function wrapped(boxes: { x: number; y: number; height: number }[]): Point[] {
  const columnOf = (box: { x: number }) => Math.round((box.x - NODE_WIDTH / 2) / COLUMN);
  const columns = Math.max(0, ...boxes.map(columnOf)) + 1;
  const length = Math.ceil(
    columns / (columns <= LONGEST_LINE ? 1 : Math.max(Math.floor(Math.sqrt(columns / 3)), 2)),
  );
  const places: Point[] = [];
  for (let first = 0, top = 0; first < columns; first += length) {
    const line = boxes.filter((box) => columnOf(box) >= first && columnOf(box) < first + length);
    const start = Math.min(...line.map((box) => box.y - box.height / 2));
    for (const box of line) {
      places[boxes.indexOf(box)] = [
        (columnOf(box) - first) * COLUMN,
        top + box.y - box.height / 2 - start,
      ];
    }
    top += Math.max(...line.map((box) => box.y + box.height / 2)) - start + BETWEEN_LINES;
  }
  return places;
}
