import { addOutput, openSubgraph } from "../graph/actions";
import { described, renamed, withDefault, withPortRenamed } from "../graph/changes";
import {
  idsOf,
  inputsOf,
  NEW_PORT,
  OUTPUT,
  own,
  ownerOf,
  portsOf,
  settingOf,
  specOf,
} from "../graph/reading";
import { current, edit, notify, update, useStore } from "../state/store";
import type { Entry, Json, Parameter, Schema } from "../types";
import { Control, Typed } from "./controls";
import { Findings } from "./Findings";
import { useFiles } from "./GraphFiles";
import { Setting } from "./Setting";

export function Inspector() {
  const { document } = useStore((state) => state.work);
  const selection = useStore((state) => state.selection);
  const shown = useStore((state) => state.shown);
  const [id] =
    selection.length === 1 ? idsOf(document).filter((each) => each === selection[0]) : [];
  const entry = id ? own(document.nodes, id) : undefined;
  return (
    <aside className="inspector" aria-label="Inspector" key={id}>
      {!id && <OfGraph />}
      {id && <h2>{entry?.op ?? (id.startsWith(OUTPUT) ? "Output" : "Input")}</h2>}
      {id && (
        <Typed
          className="id"
          aria-label="Name"
          value={id.replace(OUTPUT, "")}
          onCommit={(name) => rename(id, name)}
        />
      )}
      {id && entry && <OfNode id={id} entry={entry} />}
      {id && own(document.inputs, id) && <OfInput id={id} />}
      {id && !id.startsWith(OUTPUT) && (
        <button
          type="button"
          onClick={() => addOutput(shown && ownerOf(shown) === id ? shown : id)}
        >
          Make it an output
        </button>
      )}
    </aside>
  );
}

function rename(id: string, name: string) {
  const { work, shown } = current();
  const next = id.startsWith(OUTPUT) ? OUTPUT + name : name;
  if (!name || /[.=]/.test(name) || idsOf(work.document).includes(next)) {
    return notify("A name must be new, and must not be empty or hold . or =");
  }
  edit((before) => renamed(before, id, name));
  update({
    selection: [next],
    shown: shown && ownerOf(shown) === id ? name + shown.slice(id.length) : shown,
  });
}

/** For a value of which no declaration is known. */
const schemaLike = (value: Json | undefined): Schema => ({
  type: ["number", "boolean", "string"].find((type) => type === typeof value),
  examples: [value ?? null],
});

function OfNode({ id, entry }: { id: string; entry: Entry }) {
  const { document } = useStore((state) => state.work);
  const subgraph = useStore((state) => own(state.checked.subgraphs, id));
  const spec = specOf(entry.op);
  const parameters: Parameter[] =
    spec?.parameters ??
    Object.entries(subgraph?.params ?? {}).map(([name, value]) => ({
      name,
      schema: { ...schemaLike(value), default: value },
      required: false,
      onlyWith: [],
    }));
  function isHeeded({ name, onlyWith: [chooser, ...choices] }: Parameter) {
    if (!chooser || own(entry.with, name) !== undefined) return true;
    const usual = parameters.find((each) => each.name === chooser)?.schema.default;
    return choices.includes(`${settingOf(document, entry, chooser) ?? usual}`);
  }
  const { inputs, others } = portsOf(document, id);
  const named = inputsOf(document, id).slice(
    others.length ? inputs.length : Number.POSITIVE_INFINITY,
  );
  const [summary, ...details] = spec?.doc.split("\n\n") ?? [];
  return (
    <>
      <p>{summary}</p>
      {subgraph && (
        <button type="button" onClick={() => openSubgraph(id)}>
          Open the subgraph
        </button>
      )}
      {parameters.filter(isHeeded).map((parameter) => (
        <Setting key={parameter.name} id={id} entry={entry} parameter={parameter} />
      ))}
      {named.map(
        ({ name }) =>
          name !== NEW_PORT && (
            <div key={name} className="setting">
              <span className="name">port</span>
              <Typed
                aria-label={`Port ${name}`}
                value={name}
                onCommit={(next) => edit((work) => withPortRenamed(work, id, name, next))}
              />
            </div>
          ),
      )}
      {details.map((text, index) => (
        <p key={text} className={index ? "quiet" : "quiet setting"}>
          {text}
        </p>
      ))}
    </>
  );
}

function OfInput({ id }: { id: string }) {
  const path = useStore((state) => own(state.work.inputs, id) ?? "");
  const type = useStore((state) => own(state.checked.types, id));
  const files = useFiles();
  const choose = (file: string) =>
    edit((work) => ({ ...work, inputs: { ...work.inputs, [id]: file } }));
  return (
    <div className="setting">
      <span className="name">file</span>
      <Typed
        aria-label="File"
        list="files"
        placeholder="A path in the editor's folder"
        value={path}
        onCommit={choose}
      />
      <datalist id="files">
        {files.map((file) => (
          <option key={file} value={file} />
        ))}
      </datalist>
      <p className="quiet">
        {type?.text ?? "It is for the preview and for Run, and is not saved in the graph."}
      </p>
    </div>
  );
}

function OfGraph() {
  const { document } = useStore((state) => state.work);
  const { findings } = useStore((state) => state.checked);
  return (
    <>
      <h2>Graph</h2>
      <textarea
        aria-label="Description"
        placeholder="What it does"
        rows={4}
        value={document.description ?? ""}
        onChange={({ target }) => edit((work) => described(work, target.value), "description")}
      />
      <Findings findings={findings.filter((each) => each.node === null && each.output === null)} />
      {Object.entries(document.params ?? {}).map(([name, param]) => (
        <div key={name} className="setting">
          <span className="name given">{name}</span>
          <Control
            label={name}
            schema={schemaLike(param.default)}
            value={param.default}
            onChange={(value) => edit((work) => withDefault(work, name, value ?? null), name)}
          />
          <p className="quiet">{param.description}</p>
        </div>
      ))}
    </>
  );
}
