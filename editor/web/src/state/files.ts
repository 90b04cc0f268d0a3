/** Opening and saving, and keeping unsaved work both in the browser and beside the graph. */

import { ask, messageOf, Refusal } from "../api";
import { laidOut } from "../graph/layout";
import type { GraphFile, NodeSpec, Point, Work } from "../types";
import { current, draftOf, edit, notify, type State, subscribe, update } from "./store";

interface Unsaved {
  work: Work;
  stamp: string | null;
  time: number;
}

interface Opened {
  stamp: string | null;
  document: GraphFile | null;
  positions: Record<string, Point> | null;
  unsaved: Unsaved | null;
}

const EMPTY: GraphFile = { flowdip: 1, inputs: { image: {} } };
const PAUSE_MS = 500;

let folder = "";
const keyOf = (path: string) => `unsaved ${folder}/${path}`;
const asText = ({ document, positions }: Work) => JSON.stringify([document, positions]);
export const isChanged = (state: State) => state.path !== "" && asText(state.work) !== state.saved;

export async function start() {
  type Start = Pick<State, "examples" | "source"> & Record<"graph" | "folder" | "example", string>;
  try {
    const nodes = ask<NodeSpec[]>("nodes");
    const given = (await ask<Start>("start")) as Start;
    folder = given.folder;
    const catalog = new Map((await nodes)?.map((spec) => [spec.name, spec]));
    update({ examples: given.examples, source: given.source, catalog });
    await open(given.graph, [], given.examples[given.example]);
    keepUnsavedWork();
  } catch (error) {
    notify(messageOf(error));
  }
}

export async function open(path: string, trail: string[], otherwise = EMPTY, afresh = false) {
  const opened = (await ask<Opened>("open", { path })) as Opened;
  const onDisk = workOf(opened.document ?? otherwise, opened.positions ?? {});
  const local: Unsaved | null = JSON.parse(localStorage.getItem(keyOf(path)) ?? "null");
  const kept = afresh ? [] : [local, opened.unsaved].filter((each) => each?.work?.document);
  const unsaved = kept.sort((a, b) => (b?.time ?? 0) - (a?.time ?? 0))[0];
  const work = unsaved
    ? { ...unsaved.work, inputs: { ...unsaved.work.inputs, ...onDisk.inputs } }
    : onDisk;
  // The stamp that the work started from, so that a file that has changed since is noticed.
  const stamp = unsaved ? unsaved.stamp : opened.stamp;
  update({
    path,
    trail,
    work,
    stamp,
    saved: asText(onDisk),
    past: unsaved ? [onDisk] : [],
    future: [],
  });
  arrive();
  if (unsaved && isChanged(current()))
    notify("Your unsaved work is back. Undo gives the saved graph.");
}

export function startFrom(document: GraphFile) {
  edit(() => workOf(document, {}));
  arrive();
}

export async function save(path = current().path, stamp = current().stamp): Promise<void> {
  const { work, path: before } = current();
  try {
    const body = { ...draftOf(work), path, positions: work.positions, stamp };
    const saved = await ask<{ stamp: string }>("save", body);
    if (path !== before) keep(before, null);
    update({ path, stamp: saved?.stamp ?? null, saved: asText(work) });
  } catch (error) {
    if (!(error instanceof Refusal && error.status === 409)) return notify(messageOf(error));
    const answers = {
      "Load that file": () => open(path, current().trail, EMPTY, true),
      Overwrite: async () => save(path, (await ask<Opened>("stamp", { path }))?.stamp ?? null),
    };
    update({ question: { text: error.message, answers } });
  }
}

function workOf(document: GraphFile, positions: Record<string, Point>): Work {
  const { source, work } = current();
  const [first] = Object.keys(document.inputs ?? {});
  const path = source ?? Object.values(work.inputs)[0];
  return laidOut(
    { document, positions, inputs: first && path ? { [first]: path } : {} },
    positions,
  );
}

function arrive() {
  const { work, arrivals } = current();
  const [output] = Object.values(work.document.outputs ?? {});
  const shown = output ?? Object.keys(work.document.inputs ?? {})[0] ?? null;
  update({ arrivals: arrivals + 1, shown, selection: shown ? [shown.split(".")[0] ?? ""] : [] });
}

const timers = new Map<string, number>();

function keep(path: string, work: Unsaved | null) {
  if (work) localStorage.setItem(keyOf(path), JSON.stringify(work));
  else localStorage.removeItem(keyOf(path));
  clearTimeout(timers.get(path));
  timers.set(
    path,
    setTimeout(() => ask("unsaved", { path, work }).catch(() => {}), PAUSE_MS),
  );
}

function keepUnsavedWork() {
  let before = current();
  subscribe(() => {
    const state = current();
    if (state.work !== before.work || state.saved !== before.saved) {
      const unsaved = { work: state.work, stamp: state.stamp, time: Date.now() };
      keep(state.path, isChanged(state) ? unsaved : null);
    }
    before = state;
  });
}
