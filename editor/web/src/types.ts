/** A graph file, and what the server says of it. */

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

export interface Entry {
  op: string;
  in?: string | Record<string, string>;
  with?: Record<string, Json>;
  description?: string;
}

export interface GraphFile {
  flowdip: number;
  description?: string;
  params?: Record<string, { default?: Json; description?: string }>;
  inputs?: Record<string, object>;
  nodes?: Record<string, Entry>;
  outputs?: Record<string, string>;
}

export type Point = [x: number, y: number];

/** All that undo goes back through. */
export interface Work {
  document: GraphFile;
  positions: Record<string, Point>;
  /** The path given for each input. It is no part of the graph file. */
  inputs: Record<string, string>;
}

export interface Schema {
  type?: string;
  format?: string;
  enum?: Json[];
  anyOf?: Schema[];
  items?: Schema;
  prefixItems?: Schema[];
  minimum?: number;
  maximum?: number;
  exclusiveMinimum?: number;
  exclusiveMaximum?: number;
  default?: Json;
  examples?: Json[];
  description?: string;
}

export interface Parameter {
  name: string;
  schema: Schema;
  required: boolean;
  /** The parameter that chooses, and the choices that heed this one. */
  onlyWith: string[];
}

export interface PortSpec {
  name: string;
  kinds: string[];
  optional?: boolean;
}

export interface Ports {
  inputs: PortSpec[];
  outputs: PortSpec[];
  /** What further ports take, on a node whose ports the user names. */
  others: string[];
  /** The parameters that a value can be wired to. */
  numbers: string[];
}

export interface NodeSpec extends Ports {
  name: string;
  family: string;
  doc: string;
  synonyms: string;
  parameters: Parameter[];
}

export interface Finding {
  where: string;
  what: string;
  mend: string;
  node: string | null;
  output: string | null;
  port: string | null;
  parameter: string | null;
  insertions: Entry[][];
}

export interface PortType {
  text: string;
  kinds: string[];
  planes: [name: string, length: number][];
  size?: [height: number, width: number];
  channels?: string[];
  dtype?: string;
  white?: number;
  pixel?: [width: number, unit: string];
}

export interface Checked {
  findings: Finding[];
  types: Record<string, PortType>;
  subgraphs: Record<string, Ports & { path: string; params: Record<string, Json> }>;
}
