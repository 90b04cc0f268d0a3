import { useSyncExternalStore } from "react";
import { ask, messageOf } from "../api";
import type { Checked, GraphFile, NodeSpec, Work } from "../types";

export interface Question {
  text: string;
  answers: Record<string, () => void>;
}

export interface State {
  catalog: Map<string, NodeSpec>;
  examples: Record<string, GraphFile>;
  /** The input that the command was given. */
  source: string | null;
  path: string;
  /** The files that this one was opened from as a subgraph. */
  trail: string[];
  stamp: string | null;
  /** The document and the positions as they are on the disk, in JSON. */
  saved: string;
  work: Work;
  past: Work[];
  future: Work[];
  /** Counts the times that a whole graph has been put on the canvas. */
  arrivals: number;
  checked: Checked & { of: Work | null };
  selection: string[];
  /** The source that the preview shows. */
  shown: string | null;
  notices: string[];
  question: Question | null;
}

let state: State = {
  catalog: new Map(),
  examples: {},
  source: null,
  path: "",
  trail: [],
  stamp: null,
  saved: "",
  work: { document: { flowdip: 1 }, positions: {}, inputs: {} },
  past: [],
  future: [],
  arrivals: 0,
  checked: { findings: [], types: {}, subgraphs: {}, of: null },
  selection: [],
  shown: null,
  notices: [],
  question: null,
};

const listeners = new Set<() => void>();
const MOST_STEPS = 200;
const GESTURE_MS = 1000;

export const current = () => state;

export function subscribe(listener: () => void) {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export function update(changes: Partial<State>) {
  const before = state.work;
  state = { ...state, ...changes };
  if (state.work.document !== before.document || state.work.inputs !== before.inputs) check();
  for (const listener of listeners) listener();
}

export function useStore<T>(pick: (state: State) => T) {
  return useSyncExternalStore(subscribe, () => pick(state));
}

let lastGesture = { name: "", time: 0 };

/** Changes that come quickly under one `gesture`, as from a slider, are undone together. */
export function edit(change: (work: Work) => Work, gesture = "") {
  const work = change(state.work);
  const goesOn = gesture === lastGesture.name && Date.now() - lastGesture.time < GESTURE_MS;
  lastGesture = { name: gesture, time: Date.now() };
  const past = gesture && goesOn ? state.past : [...state.past.slice(-MOST_STEPS), state.work];
  if (work !== state.work) update({ work, past, future: [] });
}

export function undo() {
  const work = state.past.at(-1);
  lastGesture.name = "";
  if (work) update({ work, past: state.past.slice(0, -1), future: [state.work, ...state.future] });
}

export function redo() {
  const [work, ...future] = state.future;
  if (work) update({ work, future, past: [...state.past, state.work] });
}

export function notify(text: string) {
  if (!state.notices.includes(text)) update({ notices: [...state.notices.slice(-3), text] });
}

export const draftOf = ({ document, inputs }: Work) => ({ path: state.path, document, inputs });

let isChecking = false;

/** One check at a time. If the work has changed meanwhile, the next starts at once. */
async function check() {
  if (isChecking) return;
  const work = state.work;
  isChecking = true;
  try {
    const checked = await ask<Checked>("check", draftOf(work));
    if (checked) update({ checked: { ...checked, of: work } });
  } catch (error) {
    notify(messageOf(error));
  }
  isChecking = false;
  if (state.work.document !== work.document || state.work.inputs !== work.inputs) check();
}
