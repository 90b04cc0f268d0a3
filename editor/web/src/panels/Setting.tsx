import {
  connected,
  demoted,
  disconnected,
  promoted,
  withDefault,
  withSetting,
} from "../graph/changes";
import {
  idsOf,
  kindsOf,
  OUTPUT,
  own,
  paramOf,
  portsOf,
  settingOf,
  sourceOf,
  upstreamOf,
  wiringOf,
} from "../graph/reading";
import { edit, useStore } from "../state/store";
import type { Entry, GraphFile, Json, Parameter } from "../types";
import { Control } from "./controls";

export function Setting({
  id,
  entry,
  parameter,
}: {
  id: string;
  entry: Entry;
  parameter: Parameter;
}) {
  const { document } = useStore((state) => state.work);
  const { name, schema } = parameter;
  const given = settingOf(document, entry, name);
  const value = given === undefined ? schema.default : given;
  const param = paramOf(own(entry.with, name));
  const wire = own(wiringOf(document, id), name);
  const values = portsOf(document, id).numbers.includes(name) ? valuesFor(document, id) : [];

  function change(next: Json | undefined) {
    const plain = next === schema.default ? undefined : next;
    edit(
      (work) =>
        param === null
          ? withSetting(work, id, name, plain)
          : withDefault(work, param, next ?? null),
      `${id}.${name}`,
    );
  }

  return (
    <div className="setting">
      <div className="row">
        <span className={given === undefined ? "name" : "name given"}>{name}</span>
        {(values.length > 0 || wire) && (
          <select
            className={wire ? "chip wired" : "chip"}
            aria-label={`Wire ${name}`}
            value={wire ?? ""}
            onChange={({ target: { value: source } }) =>
              edit((work) =>
                source ? connected(work, source, id, name) : disconnected(work, id, name),
              )
            }
          >
            <option value="">{wire ? "no wire" : "wire"}</option>
            {[...new Set([...values, ...(wire ? [wire] : [])])].map((source) => (
              <option key={source}>{source}</option>
            ))}
          </select>
        )}
        {!wire && (
          <button
            type="button"
            className="chip"
            aria-label={`Graph parameter for ${name}`}
            aria-pressed={param !== null}
            title="A parameter of the graph can be set with -p when it is run"
            onClick={() =>
              edit((work) =>
                param === null
                  ? promoted(work, id, name, value ?? null, schema.description)
                  : demoted(work, id, name),
              )
            }
          >
            {param === null ? "promote" : `-p ${param}`}
          </button>
        )}
      </div>
      {!wire && <Control label={name} schema={schema} value={value} onChange={change} />}
      <p className="quiet">{schema.description}</p>
    </div>
  );
}

/** The computed values that could feed a node without making a cycle. */
function valuesFor(document: GraphFile, id: string) {
  return idsOf(document)
    .filter((other) => !other.startsWith(OUTPUT) && !upstreamOf(document, other).has(id))
    .flatMap((other) =>
      portsOf(document, other).outputs.map((port) => sourceOf(document, other, port.name)),
    )
    .filter((source) => kindsOf(document, source)[0] === "Value");
}
