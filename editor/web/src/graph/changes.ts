/** Each gives the work with one change, and leaves the order of the file as it is. */

import type { Entry, GraphFile, Json, NodeSpec, Point, Work } from "../types";
import {
  idsOf,
  NEW_PORT,
  OUTPUT,
  own,
  ownerOf,
  paramOf,
  portsOf,
  wiringOf,
  without,
} from "./reading";

const changed = (work: Work, sections: Partial<GraphFile>): Work => ({
  ...work,
  document: { ...work.document, ...sections },
});

export function freshName(stem: string, taken: string[]) {
  let name = stem;
  for (let count = 2; taken.includes(name); count++) name = `${stem.replace(/_\d+$/, "")}_${count}`;
  return name;
}

export function freshId(document: GraphFile, op: string) {
  const stem = op.replace(/.*\/|\.json$/g, "").replace(/([a-z0-9])([A-Z])/g, "$1_$2");
  return freshName(stem.toLowerCase().replace(/[.=]/g, "_"), idsOf(document));
}

/** What is required starts at its first example, so that a new node works at once. */
export function entryFor({ name, parameters }: NodeSpec): Entry {
  const needed = parameters.filter(({ schema }) => !("default" in schema) && schema.examples);
  const settings = needed.map(({ name, schema }) => [name, schema.examples?.[0] ?? null]);
  return { op: name, with: Object.fromEntries(settings) };
}

export function placed(work: Work, places: Record<string, Point>): Work {
  const whole = Object.entries(places).map(([id, [x, y]]) => [id, [Math.round(x), Math.round(y)]]);
  return { ...work, positions: { ...work.positions, ...Object.fromEntries(whole) } };
}

export const withEntry = (work: Work, id: string, entry: Entry) =>
  changed(work, { nodes: { ...work.document.nodes, [id]: entry } });

export const withInput = (work: Work, id: string) =>
  changed(work, { inputs: { ...work.document.inputs, [id]: {} } });

export const withOutput = (work: Work, name: string, source: string) =>
  changed(work, { outputs: { ...work.document.outputs, [name]: source } });

export const described = (work: Work, description: string) => changed(work, { description });

function rewired(work: Work, id: string, wiring: Record<string, string>): Work {
  const entry = own(work.document.nodes, id);
  if (entry) return withEntry(work, id, { ...entry, in: wiring });
  const name = id.slice(OUTPUT.length);
  if (wiring.result) return withOutput(work, name, wiring.result);
  return changed(work, { outputs: without(work.document.outputs, (key) => key === name) });
}

/** A wire takes the place of a value of the same name. */
export function connected(work: Work, source: string, id: string, port: string): Work {
  const wiring = wiringOf(work.document, id);
  const name = port === NEW_PORT ? freshName(ownerOf(source), Object.keys(wiring)) : port;
  const plain = own(work.document.nodes, id) ? withSetting(work, id, name, undefined) : work;
  return rewired(plain, id, { ...wiring, [name]: source });
}

export const disconnected = (work: Work, id: string, port: string) =>
  rewired(
    work,
    id,
    without(wiringOf(work.document, id), (key) => key === port),
  );

export function withSetting(work: Work, id: string, name: string, value: Json | undefined): Work {
  const entry = own(work.document.nodes, id) as Entry;
  const rest = without(entry.with, (key) => key === name);
  return withEntry(work, id, {
    ...entry,
    with: value === undefined ? rest : { ...entry.with, [name]: value },
  });
}

export function withDefault(work: Work, param: string, value: Json): Work {
  const { params } = work.document;
  return changed(work, {
    params: { ...params, [param]: { ...own(params, param), default: value } },
  });
}

export function promoted(work: Work, id: string, name: string, value: Json, description?: string) {
  const param = freshName(name, Object.keys(work.document.params ?? {}));
  const params = { ...work.document.params, [param]: { default: value, description } };
  return withSetting(changed(work, { params }), id, name, { param });
}

export function demoted(work: Work, id: string, name: string): Work {
  const param = paramOf(own(own(work.document.nodes, id)?.with, name)) ?? "";
  const plain = withSetting(work, id, name, own(work.document.params, param)?.default);
  if (JSON.stringify(plain.document.nodes).includes(JSON.stringify({ param }))) return plain;
  return changed(plain, { params: without(work.document.params, (key) => key === param) });
}

function withSources(work: Work, change: (source: string) => string | null): Work {
  let result = work;
  for (const id of idsOf(work.document)) {
    const before = Object.entries(wiringOf(work.document, id));
    const after = before.map(([port, source]) => [port, change(source)]).filter(([, kept]) => kept);
    if (JSON.stringify(before) !== JSON.stringify(after)) {
      result = rewired(result, id, Object.fromEntries(after));
    }
  }
  return result;
}

export function removed(work: Work, ids: string[]): Work {
  const isGone = (id: string) => ids.includes(id);
  const cut = withSources(work, (source) => (isGone(ownerOf(source)) ? null : source));
  const { inputs, nodes, outputs } = cut.document;
  const kept = changed(cut, {
    inputs: without(inputs, isGone),
    nodes: without(nodes, isGone),
    outputs: without(outputs, (name) => isGone(OUTPUT + name)),
  });
  const left = idsOf(kept.document);
  return {
    ...kept,
    positions: without(work.positions, (id) => !left.includes(id)),
    inputs: without(work.inputs, isGone),
  };
}

const rekeyed = <T>(record: Record<string, T> | undefined, old: string, name: string) =>
  Object.fromEntries(
    Object.entries(record ?? {}).map(([key, each]) => [key === old ? name : key, each]),
  );

export function renamed(work: Work, id: string, name: string): Work {
  if (id.startsWith(OUTPUT)) {
    const outputs = rekeyed(work.document.outputs, id.slice(1), name);
    return { ...changed(work, { outputs }), positions: rekeyed(work.positions, id, OUTPUT + name) };
  }
  const wired = withSources(work, (from) =>
    ownerOf(from) === id ? name + from.slice(id.length) : from,
  );
  const { inputs, nodes } = wired.document;
  return {
    ...changed(wired, { inputs: rekeyed(inputs, id, name), nodes: rekeyed(nodes, id, name) }),
    positions: rekeyed(work.positions, id, name),
    inputs: rekeyed(work.inputs, id, name),
  };
}

export const withPortRenamed = (work: Work, id: string, port: string, name: string) =>
  rewired(work, id, rekeyed(wiringOf(work.document, id), port, name));

/** Put a chain of nodes into the wire that goes to a port, and move what follows aside. */
export function inserted(work: Work, id: string, port: string, chain: Entry[], step: number): Work {
  const [x, y] = own(work.positions, id) ?? [0, 0];
  const later = Object.entries(work.positions).filter(([, place]) => place[0] >= x);
  const moved = later.map(([key, place]) => [key, [place[0] + step * chain.length, place[1]]]);
  let result = placed(work, Object.fromEntries(moved));
  let source = wiringOf(work.document, id)[port] ?? "";
  for (const [index, entry] of chain.entries()) {
    const added = freshId(result.document, entry.op);
    const nodes = Object.entries(result.document.nodes ?? {});
    nodes.splice(
      nodes.findIndex(([key]) => key === id),
      0,
      [added, entry],
    );
    result = placed(changed(result, { nodes: Object.fromEntries(nodes) }), {
      [added]: [x + step * index, y],
    });
    result = connected(
      result,
      source,
      added,
      portsOf(result.document, added).inputs[0]?.name ?? "",
    );
    source = added;
  }
  return connected(result, source, id, port);
}

export function copied({ document, positions }: Work, ids: string[]) {
  const nodes = without(document.nodes, (id) => !ids.includes(id));
  const isUsed = (param: string) => JSON.stringify(nodes).includes(JSON.stringify({ param }));
  const params = without(document.params, (param) => !isUsed(param));
  return { flowdip: 1, params, nodes, positions: without(positions, (id) => !ids.includes(id)) };
}

/** Wires among the copies lead to the copies, and others stay if their source is there. */
export function pasted(work: Work, clip: ReturnType<typeof copied>): [Work, string[]] {
  let result = changed(work, {
    params: { ...work.document.params, ...clip.params, ...work.document.params },
  });
  const names = new Map<string, string>();
  for (const [id, entry] of Object.entries(clip.nodes)) {
    const name = freshName(id, idsOf(result.document));
    const [x, y] = own(clip.positions, id) ?? [0, 0];
    names.set(id, name);
    result = placed(withEntry(result, name, entry), { [name]: [x + 30, y + 110] });
  }
  for (const name of names.values()) {
    for (const [port, source] of Object.entries(wiringOf(result.document, name))) {
      const [owner, copy] = [ownerOf(source), names.get(ownerOf(source))];
      if (copy) result = connected(result, copy + source.slice(owner.length), name, port);
      else if (!idsOf(work.document).includes(owner)) result = disconnected(result, name, port);
    }
  }
  return [result, [...names.values()]];
}
