import { useEffect, useState } from "react";
import { ask } from "../api";

export function useFiles() {
  const [files, setFiles] = useState<string[]>([]);
  useEffect(() => {
    ask<string[]>("files").then(
      (found) => setFiles(found ?? []),
      () => {},
    );
  }, []);
  return files;
}

export function GraphFiles({ onChoose }: { onChoose: (file: string) => void }) {
  const graphs = useFiles().filter((file) => file.endsWith(".json"));
  return (
    <div className="node-list">
      {graphs.map((file) => (
        <button key={file} type="button" onClick={() => onChoose(file)}>
          {file}
        </button>
      ))}
      {!graphs.length && <p className="quiet">The editor's folder has no graph file yet.</p>}
    </div>
  );
}
