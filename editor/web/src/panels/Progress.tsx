import { useEffect, useState } from "react";
import { ask } from "../api";
import { notify } from "../state/store";

type Works = Record<string, [doing: string, done: number]>;
const POLL_MS = 250;

/** Each warning is told once, though every new view of a port gives it again. */
const told = new Set<string>();

async function poll() {
  const status = await ask<{ warnings: string[]; work: Works }>("progress").catch(() => null);
  for (const warning of status?.warnings ?? []) {
    if (!told.has(warning)) notify(warning);
    told.add(warning);
  }
  return status?.work ?? {};
}

/** It is mounted while something is awaited, and shows once that takes a while. */
export function Progress({ channels, onCancel }: { channels: string[]; onCancel?: () => void }) {
  const [works, setWorks] = useState<Works>({});
  useEffect(() => {
    const timer = setInterval(async () => setWorks(await poll()), POLL_MS);
    return () => {
      clearInterval(timer);
      poll();
    };
  }, []);
  const [doing, done] = channels.map((channel) => works[channel]).find(Boolean) ?? [];
  if (doing === undefined) return null;
  function cancel() {
    onCancel?.();
    for (const channel of channels) ask("cancel", { channel });
  }
  return (
    <div className="progress">
      <progress value={done} />
      <span>{doing}</span>
      <button type="button" onClick={cancel}>
        Cancel
      </button>
    </div>
  );
}
