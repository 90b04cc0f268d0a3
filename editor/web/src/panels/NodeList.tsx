import { Fragment, useState } from "react";
import { colorOf } from "../graph/reading";
import { useStore } from "../state/store";
import type { NodeSpec } from "../types";

export const NODE_TYPE = "application/x-flowdip-node";

interface Props {
  suits?: (spec: NodeSpec) => boolean;
  onChoose: (spec: NodeSpec) => void;
}

/** How well a node answers to a search: 0 best, and -1 not at all. */
function rank({ name, synonyms, family, doc }: NodeSpec, words: string) {
  const [own, joined] = [name.toLowerCase(), words.replace(/[ _]/g, "")];
  const isInText = words
    .split(" ")
    .every((word) => `${family} ${doc}`.toLowerCase().includes(word));
  const hits = [own === joined, own.startsWith(joined), synonyms.split(" ").includes(joined)];
  return [...hits, own.includes(joined), synonyms.includes(joined), isInText].indexOf(true);
}

export function NodeList({ suits = () => true, onChoose }: Props) {
  const catalog = useStore((state) => state.catalog);
  const [search, setSearch] = useState("");
  const words = search.trim().toLowerCase();
  const found = [...catalog.values()]
    .filter((spec) => suits(spec) && rank(spec, words) >= 0)
    .sort((a, b) => (words ? rank(a, words) - rank(b, words) : a.family.localeCompare(b.family)));
  return (
    <>
      <input
        type="search"
        placeholder="Search nodes"
        aria-label="Search nodes"
        value={search}
        onChange={(event) => setSearch(event.target.value)}
        onKeyDown={(event) => event.key === "Enter" && found[0] && onChoose(found[0])}
      />
      <div className="node-list">
        {found.map((spec, index) => (
          <Fragment key={spec.name}>
            {!words && spec.family !== found[index - 1]?.family && <h3>{spec.family}</h3>}
            <button
              type="button"
              draggable
              title={spec.doc.split("\n")[0]}
              onDragStart={(event) => event.dataTransfer.setData(NODE_TYPE, spec.name)}
              onClick={() => onChoose(spec)}
            >
              <i style={{ color: colorOf(spec.outputs[0]?.kinds ?? []) }} />
              {spec.name}
            </button>
          </Fragment>
        ))}
        {!found.length && search && <p className="quiet">No node fits that.</p>}
      </div>
    </>
  );
}
