import { useEffect, useMemo, useState } from "react";
import { ask, messageOf } from "../api";
import { kindsOf } from "../graph/reading";
import { isChanged } from "../state/files";
import { draftOf, useStore } from "../state/store";
import { Control, Typed } from "./controls";
import { Modal } from "./Modal";
import { Progress } from "./Progress";

interface Plan {
  memory_bytes: number;
  budget_bytes: number;
  scratch_bytes: number;
  passes: number;
  existing: string[];
  command: string;
  python: string;
}

const COMPRESSIONS = { enum: ["none", "deflate", "zstd", "lzw", "jpeg"] };
const megabytes = (bytes: number) => `${Math.ceil(bytes / 2 ** 20).toLocaleString("en")} MB`;
const suffixFor = (kinds: string[]) =>
  kinds.includes("Raster") ? "tif" : kinds.includes("Table") ? "csv" : "json";

export function RunDialog({ onClose }: { onClose: () => void }) {
  const work = useStore((state) => state.work);
  const isUnsaved = useStore((state) => isChanged(state) || !state.stamp);
  const [outputs, setOutputs] = useState<Record<string, string>>(() => {
    const named = Object.entries(work.document.outputs ?? {});
    return Object.fromEntries(
      named.map(([name, source]) => [
        name,
        `out_${name}.${suffixFor(kindsOf(work.document, source))}`,
      ]),
    );
  });
  const [options, setOptions] = useState({ compression: "none", pyramid: false });
  const [plan, setPlan] = useState<Plan | null>(null);
  const [outcome, setOutcome] = useState<{ text: string; isError?: boolean } | null>(null);
  const [isRunning, setRunning] = useState(false);
  const job = useMemo(() => ({ ...draftOf(work), outputs, ...options }), [work, outputs, options]);
  const fail = (error: unknown) => setOutcome({ text: messageOf(error), isError: true });

  useEffect(() => {
    const abort = new AbortController();
    setPlan(null);
    setOutcome(null);
    ask<Plan>("plan", job, abort.signal).then((found) => found && setPlan(found), fail);
    return () => abort.abort();
  }, [job]);

  async function run() {
    setRunning(true);
    setOutcome(null);
    try {
      const report = await ask<{ seconds: number }>("run", {
        ...job,
        overwrite: !!plan?.existing.length,
      });
      const written = Object.values(outputs).filter(Boolean).join(", ");
      setOutcome({
        text: report
          ? `Wrote ${written} in ${report.seconds.toFixed(1)} s.`
          : "Cancelled. Nothing was written.",
      });
      setPlan(await ask<Plan>("plan", job));
    } catch (error) {
      fail(error);
    }
    setRunning(false);
  }

  return (
    <Modal
      title="Run"
      onClose={() => (isRunning ? ask("cancel", { channel: "run" }).finally(onClose) : onClose())}
    >
      <fieldset className="form" disabled={isRunning}>
        {Object.entries(outputs).map(([name, path]) => (
          <div key={name} className="field">
            <span>{name}</span>
            <Typed
              aria-label={`Path of ${name}`}
              placeholder="Not written"
              value={path}
              onCommit={(text) => setOutputs({ ...outputs, [name]: text })}
            />
          </div>
        ))}
        <div className="field">
          <span>compression</span>
          <Control
            label="compression"
            schema={COMPRESSIONS}
            value={options.compression}
            onChange={(value) => setOptions({ ...options, compression: `${value}` })}
          />
        </div>
        <div className="field">
          <span>pyramid</span>
          <Control
            label="pyramid"
            schema={{ type: "boolean" }}
            value={options.pyramid}
            onChange={(value) => setOptions({ ...options, pyramid: !!value })}
          />
        </div>
      </fieldset>
      {plan && (
        <>
          <dl className="figures">
            <div>
              <dt>Memory</dt>
              <dd>
                {megabytes(plan.memory_bytes)} of {megabytes(plan.budget_bytes)}
              </dd>
            </div>
            <div>
              <dt>Scratch</dt>
              <dd>{plan.scratch_bytes ? megabytes(plan.scratch_bytes) : "none"}</dd>
            </div>
            <div>
              <dt>Passes</dt>
              <dd>{plan.passes}</dd>
            </div>
          </dl>
          <p className="quiet">
            The same job as a command and in Python{isUnsaved && ", once the graph is saved"}:
          </p>
          <pre>{plan.command}</pre>
          <pre>{plan.python}</pre>
        </>
      )}
      {outcome && (
        <p role="status" className={outcome.isError ? "error" : "success"}>
          {outcome.text}
        </p>
      )}
      <footer>
        {isRunning ? (
          <Progress channels={["run"]} />
        ) : (
          <button type="button" className="primary" disabled={!plan} onClick={run}>
            {plan?.existing.length ? `Replace ${plan.existing.join(", ")}` : "Write the outputs"}
          </button>
        )}
      </footer>
    </Modal>
  );
}
