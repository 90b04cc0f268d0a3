import { useReactFlow } from "@xyflow/react";
import { useState } from "react";
import { addInput, addNode } from "../graph/actions";
import { entryFor } from "../graph/changes";
import { COLUMN } from "../graph/layout";
import { OUTPUT, own, ownerOf } from "../graph/reading";
import { current } from "../state/store";
import type { Entry, Point } from "../types";
import { GraphFiles } from "./GraphFiles";
import { Modal } from "./Modal";
import { NodeList } from "./NodeList";

export function Library() {
  const flow = useReactFlow();
  const [isChoosing, setChoosing] = useState(false);

  /** The wanted place or, if a node is there, the first free one below it. */
  function freePlace(wanted?: Point): Point {
    const box = document.querySelector(".canvas")?.getBoundingClientRect() ?? new DOMRect();
    const middle = flow.screenToFlowPosition({
      x: box.x + box.width / 2,
      y: box.y + box.height / 3,
    });
    let [x, y] = wanted ?? [middle.x, middle.y];
    const places = Object.values(current().work.positions);
    while (places.some(([u, v]) => Math.abs(u - x) < 150 && Math.abs(v - y) < 90)) y += 40;
    return [x, y];
  }

  /** A new node follows the selected one, if that fits. */
  function add(entry: Entry) {
    const { selection, shown, work } = current();
    const [id = OUTPUT] = selection;
    const before = id.startsWith(OUTPUT) ? undefined : own(work.positions, id);
    const source = shown && ownerOf(shown) === id ? shown : id;
    addNode(entry, freePlace(before && [before[0] + COLUMN, before[1]]), before && { source });
  }

  function addSubgraph(file: string) {
    const ups = "../".repeat(current().path.split("/").length - 1);
    addNode({ op: ups + file }, freePlace());
    setChoosing(false);
  }

  return (
    <aside className="library" aria-label="Nodes">
      <NodeList onChoose={(spec) => add(entryFor(spec))} />
      <div className="row">
        <button type="button" onClick={() => addInput(freePlace())}>
          + Input
        </button>
        <button type="button" onClick={() => setChoosing(true)}>
          + Subgraph
        </button>
      </div>
      {isChoosing && (
        <Modal title="Use a graph file as a node" onClose={() => setChoosing(false)}>
          <GraphFiles onChoose={addSubgraph} />
        </Modal>
      )}
    </aside>
  );
}
