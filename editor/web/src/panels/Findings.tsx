import { inserted } from "../graph/changes";
import { COLUMN } from "../graph/layout";
import { edit } from "../state/store";
import type { Finding } from "../types";

export function Findings({ findings }: { findings: Finding[] }) {
  return findings.map(({ node, port, parameter, what, mend, insertions }, index) => (
    <div key={index} className="finding nodrag" role="alert">
      <p>
        {(port ?? parameter) && <b>{port ?? parameter}: </b>}
        {what}.
      </p>
      <p className="quiet">Mend: {mend}.</p>
      {insertions.map((chain, way) => (
        <button
          key={way}
          type="button"
          onClick={() => edit((work) => inserted(work, node ?? "", port ?? "", chain, COLUMN))}
        >
          Insert {chain.map((entry) => entry.op).join(" and ")}
        </button>
      ))}
    </div>
  ));
}
