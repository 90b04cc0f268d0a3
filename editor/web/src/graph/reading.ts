/** Questions about a graph. On the canvas an output has the id `=name`, which no node can have. */

import { current } from "../state/store";
import type { Entry, GraphFile, Json, NodeSpec, PortSpec, Ports } from "../types";

export const OUTPUT = "=";
export const NEW_PORT = "+";

const ANYTHING = ["PortType"];
const NO_PORTS: Ports = { inputs: [], outputs: [], others: [], numbers: [] };
const OF_INPUT: Ports = {
  ...NO_PORTS,
  outputs: [{ name: "image", kinds: ["Image", "Raster", "PortType"] }],
};
const OF_OUTPUT: Ports = { ...NO_PORTS, inputs: [{ name: "result", kinds: ANYTHING }] };

/** Unlike an index, this finds nothing under a name such as "constructor". */
export const own = <T>(record: Record<string, T> | undefined, key: string): T | undefined =>
  record && Object.hasOwn(record, key) ? record[key] : undefined;

export const without = <T>(
  record: Record<string, T> | undefined,
  isGone: (key: string, value: T) => boolean,
) => Object.fromEntries(Object.entries(record ?? {}).filter(([key, value]) => !isGone(key, value)));

export const ownerOf = (source: string) => source.split(".")[0] ?? "";

export const idsOf = (document: GraphFile) => [
  ...Object.keys({ ...document.inputs, ...document.nodes }),
  ...Object.keys(document.outputs ?? {}).map((name) => OUTPUT + name),
];

export function specOf(op: string): NodeSpec | undefined {
  const { catalog } = current();
  const plain = (name: string) => name.toLowerCase().replace(/[_ -]/g, "");
  return (
    catalog.get(op) ?? [...catalog.values()].find((spec) => plain(spec.name) === plain(`${op}`))
  );
}

export function portsOf(document: GraphFile, id: string): Ports {
  const entry = own(document.nodes, id);
  if (!entry) return id.startsWith(OUTPUT) ? OF_OUTPUT : OF_INPUT;
  return specOf(entry.op) ?? own(current().checked.subgraphs, id) ?? NO_PORTS;
}

export function wiringOf(document: GraphFile, id: string): Record<string, string> {
  const source = id.startsWith(OUTPUT) && own(document.outputs, id.slice(1));
  const given = source ? { result: source } : (own(document.nodes, id)?.in ?? {});
  if (typeof given !== "string") return given;
  return { [portsOf(document, id).inputs[0]?.name ?? "image"]: given };
}

/** The declared ports, and those that wires have added. */
export function inputsOf(document: GraphFile, id: string): PortSpec[] {
  const { inputs, others, numbers } = portsOf(document, id);
  const added = Object.keys(wiringOf(document, id))
    .filter((name) => !inputs.some((port) => port.name === name))
    .map((name) => ({ name, kinds: numbers.includes(name) ? ["Value"] : others }));
  return [
    ...inputs,
    ...added,
    ...(others.length ? [{ name: NEW_PORT, kinds: others, optional: true }] : []),
  ];
}

export function sourceOf(document: GraphFile, id: string, port: string) {
  return portsOf(document, id).outputs[0]?.name === port ? id : `${id}.${port}`;
}

/** The type of what a source gives: exactly if it is known, and otherwise as declared. */
export function kindsOf(document: GraphFile, source: string) {
  const [id = "", port] = source.split(".");
  const { outputs } = portsOf(document, id);
  const declared = port ? outputs.find((each) => each.name === port) : outputs[0];
  return own(current().checked.types, source)?.kinds ?? declared?.kinds ?? ANYTHING;
}

export const fits = (given: string[], taken: string[]) =>
  taken.some((kind) => given.includes(kind));

export function upstreamOf(document: GraphFile, id: string) {
  const found = new Set([id]);
  for (const each of found) {
    for (const source of Object.values(wiringOf(document, each))) found.add(ownerOf(source));
  }
  return found;
}

export function paramOf(value: Json | undefined) {
  const isRecord = value && typeof value === "object" && !Array.isArray(value);
  return isRecord && typeof value.param === "string" ? value.param : null;
}

export function settingOf(document: GraphFile, entry: Entry, name: string) {
  const value = own(entry.with, name);
  const param = paramOf(value);
  return param === null ? value : own(document.params, param)?.default;
}

export const colorOf = (kinds: string[]) => `var(--${kinds[0] ?? "PortType"}, var(--PortType))`;
