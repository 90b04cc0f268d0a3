import { useState } from "react";
import { openFile, tidy } from "../graph/actions";
import { isChanged, save, startFrom } from "../state/files";
import { redo, undo, useStore } from "../state/store";
import { Typed } from "./controls";
import { GraphFiles } from "./GraphFiles";
import { Modal } from "./Modal";

const SHORTCUTS = {
  "Ctrl S": "Save",
  "Ctrl Enter": "Run",
  "Ctrl Z, Ctrl Y": "Undo, redo",
  "Ctrl C, X, V": "Copy, cut, paste",
  "Ctrl A": "Select all",
  "Shift and drag": "Select some",
  Delete: "Remove nodes or a wire",
  "/": "Search nodes",
  "Right click": "Add a node there",
  L: "Lay out the graph",
  "0, 1": "Preview: fit, 1:1",
};

export function Toolbar({ onRun }: { onRun: () => void }) {
  const { path, trail, past, future, examples, stamp } = useStore((state) => state);
  const isUnsaved = useStore(isChanged);
  const [dialog, setDialog] = useState<"examples" | "keys" | "open" | null>(null);
  const close = () => setDialog(null);

  function switchTheme() {
    const { dataset } = document.documentElement;
    dataset.theme = dataset.theme === "dark" ? "light" : "dark";
    localStorage.setItem("theme", dataset.theme);
  }

  return (
    <header className="toolbar">
      <h1>flowdip</h1>
      {trail.map((parent, index) => (
        <button
          key={index}
          type="button"
          className="plain"
          onClick={() => openFile(parent, trail.slice(0, index))}
        >
          {parent} ›
        </button>
      ))}
      <Typed
        className="path"
        aria-label="Graph file"
        title="Type another name to save it as that"
        value={path}
        onCommit={(name) => save(name, null)}
      />
      <span className="quiet" role="status">
        {isUnsaved ? "Unsaved changes" : stamp ? "Saved" : "New"}
      </span>
      <span className="grow" />
      <button type="button" className="plain" onClick={() => setDialog("open")}>
        Open
      </button>
      <button type="button" className="plain" onClick={() => setDialog("examples")}>
        Examples
      </button>
      <button type="button" className="plain" disabled={!past.length} onClick={undo}>
        Undo
      </button>
      <button type="button" className="plain" disabled={!future.length} onClick={redo}>
        Redo
      </button>
      <button type="button" className="plain" onClick={tidy}>
        Lay out
      </button>
      <button type="button" className="plain" onClick={() => setDialog("keys")}>
        Keys
      </button>
      <button
        type="button"
        className="plain"
        aria-label="Light or dark"
        title="Light or dark"
        onClick={switchTheme}
      >
        ◐
      </button>
      <button type="button" onClick={() => save()}>
        Save
      </button>
      <button type="button" className="primary" onClick={onRun}>
        Run
      </button>
      {dialog === "examples" && (
        <Modal title="Start from a shipped graph" onClose={close}>
          <div className="examples">
            {Object.entries(examples).map(([name, graph]) => (
              <button
                key={name}
                type="button"
                onClick={() => {
                  startFrom(graph);
                  close();
                }}
              >
                <strong>{name}</strong>
                <span className="quiet">{graph.description}</span>
              </button>
            ))}
          </div>
        </Modal>
      )}
      {dialog === "open" && (
        <Modal title="Open a graph file" onClose={close}>
          <GraphFiles
            onChoose={(file) => {
              openFile(file, []);
              close();
            }}
          />
        </Modal>
      )}
      {dialog === "keys" && (
        <Modal title="Keys" onClose={close}>
          {Object.entries(SHORTCUTS).map(([keys, action]) => (
            <div key={keys} className="field">
              <kbd>{keys}</kbd>
              {action}
            </div>
          ))}
        </Modal>
      )}
    </header>
  );
}
