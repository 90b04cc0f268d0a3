import { Handle, type NodeProps, Position, useUpdateNodeInternals } from "@xyflow/react";
import { useEffect } from "react";
import {
  colorOf,
  inputsOf,
  kindsOf,
  OUTPUT,
  own,
  portsOf,
  settingOf,
  sourceOf,
} from "../graph/reading";
import { Findings } from "../panels/Findings";
import { update, useStore } from "../state/store";

export function NodeCard({ id, selected }: NodeProps) {
  const { document, inputs: paths } = useStore((state) => state.work);
  const { findings, types } = useStore((state) => state.checked);
  const shown = useStore((state) => state.shown);
  const entry = own(document.nodes, id);
  const isOutput = id.startsWith(OUTPUT);
  const inputs = inputsOf(document, id);
  const { outputs } = portsOf(document, id);
  const faults = findings.filter((each) => each.node === id || OUTPUT + each.output === id);

  const measure = useUpdateNodeInternals();
  const handles = [...inputs, ...outputs].map((port) => port.name).join();
  useEffect(() => (handles ? measure(id) : undefined), [handles, id, measure]);

  const settings = Object.keys(entry?.with ?? {}).map((name) => {
    const value = entry && settingOf(document, entry, name);
    return typeof value === "string" ? value : `${name} ${JSON.stringify(value)}`;
  });
  const caption = entry
    ? settings.join(", ") || id
    : isOutput
      ? "output"
      : own(paths, id)?.replace(/.*\//, "") || "no file yet";
  const classes = ["card", entry ? "" : "end", selected && "selected", faults.length && "wrong"];
  return (
    <div className={classes.filter(Boolean).join(" ")} data-node={id}>
      <header title={id}>
        <strong>{entry?.op ?? id.replace(OUTPUT, "")}</strong>
        <small>{caption}</small>
      </header>
      <div className="ports">
        <div>
          {inputs.map(({ name, kinds, optional }) => (
            <div
              key={name}
              className={optional ? "port optional" : "port"}
              title={kinds.join(" or ")}
            >
              <Handle
                type="target"
                position={Position.Left}
                id={name}
                style={{ color: colorOf(kinds) }}
              />
              {name}
            </div>
          ))}
        </div>
        <div>
          {outputs.map(({ name }) => {
            const source = sourceOf(document, id, name);
            const color = colorOf(kindsOf(document, source));
            return (
              <div key={name} className="port out" title={own(types, source)?.text}>
                <button
                  type="button"
                  aria-pressed={shown === source || shown === `${id}.${name}`}
                  onClick={(event) => {
                    event.stopPropagation();
                    update({ shown: source, selection: [id] });
                  }}
                >
                  {name}
                </button>
                <Handle type="source" position={Position.Right} id={name} style={{ color }} />
              </div>
            );
          })}
        </div>
      </div>
      <Findings findings={faults} />
    </div>
  );
}
