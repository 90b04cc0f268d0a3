/** What the user does, wherever on the page: a change, and what is selected and shown after it. */

import { messageOf } from "../api";
import { open } from "../state/files";
import { current, edit, notify, update } from "../state/store";
import type { Entry, Point } from "../types";
import { connected, freshId, freshName, placed, withEntry, withInput, withOutput } from "./changes";
import { COLUMN, laidOut } from "./layout";
import {
  fits,
  idsOf,
  inputsOf,
  kindsOf,
  OUTPUT,
  own,
  ownerOf,
  portsOf,
  sourceOf,
  wiringOf,
} from "./reading";

/** The loose end of a wire: what it comes from, or the port that it goes to. */
export type Wire = { source: string } | { id: string; port: string };

export function select(id: string) {
  const shown = id.startsWith(OUTPUT) ? wiringOf(current().work.document, id).result : id;
  update({ selection: [id], shown: shown ?? null });
}

export function addNode(entry: Entry, place: Point, wire?: Wire) {
  const id = freshId(current().work.document, entry.op);
  edit((before) => {
    const work = placed(withEntry(before, id, entry), { [id]: place });
    const { document } = work;
    if (wire && "source" in wire) {
      const given = kindsOf(document, wire.source);
      const port = inputsOf(document, id).find((each) => fits(given, each.kinds));
      return port ? connected(work, wire.source, id, port.name) : work;
    }
    if (!wire) return work;
    const taken = inputsOf(document, wire.id).find((each) => each.name === wire.port)?.kinds ?? [];
    const port = portsOf(document, id).outputs.find((each) => fits(each.kinds, taken));
    return connected(work, port ? sourceOf(document, id, port.name) : id, wire.id, wire.port);
  });
  select(id);
}

export function addInput(place: Point) {
  const id = freshName("image", idsOf(current().work.document));
  edit((work) => placed(withInput(work, id), { [id]: place }));
  select(id);
}

export function addOutput(source: string, place?: Point) {
  const { document, positions } = current().work;
  const name = freshName(source.split(".")[1] ?? "result", Object.keys(document.outputs ?? {}));
  const [x, y] = own(positions, ownerOf(source)) ?? [0, 0];
  edit((work) =>
    placed(withOutput(work, name, source), { [OUTPUT + name]: place ?? [x + COLUMN, y] }),
  );
}

export function tidy() {
  edit((work) => laidOut(work));
  update({ arrivals: current().arrivals + 1 });
}

export function openFile(path: string, trail: string[]) {
  open(path, trail).catch((error) => notify(messageOf(error)));
}

export function openSubgraph(id: string) {
  const { checked, trail, path } = current();
  const subgraph = own(checked.subgraphs, id);
  if (subgraph) openFile(subgraph.path, [...trail, path]);
}
