import { useEffect, useRef } from "react";
import { addNode, addOutput, type Wire } from "../graph/actions";
import { entryFor } from "../graph/changes";
import { NODE_WIDTH } from "../graph/layout";
import { fits, inputsOf, kindsOf } from "../graph/reading";
import { NodeList } from "../panels/NodeList";
import { current } from "../state/store";
import type { NodeSpec, Point } from "../types";

export interface Spot {
  screen: Point;
  place: Point;
  wire?: Wire;
}

const [WIDTH, HEIGHT] = [280, 340];

/** The nodes that fit a wire which was dropped on the canvas. */
export function Offer({ spot, onClose }: { spot: Spot; onClose: () => void }) {
  const { screen, place, wire } = spot;
  const { document } = current().work;
  const box = useRef<HTMLDialogElement>(null);
  useEffect(() => {
    box.current?.querySelector("input")?.focus();
    const onPress = (event: Event) => box.current?.contains(event.target as Node) || onClose();
    window.addEventListener("pointerdown", onPress, true);
    return () => window.removeEventListener("pointerdown", onPress, true);
  }, [onClose]);

  function suits(spec: NodeSpec) {
    if (!wire) return true;
    if ("source" in wire) {
      return fits(kindsOf(document, wire.source), [
        ...spec.inputs.flatMap((port) => port.kinds),
        ...spec.others,
      ]);
    }
    const taken = inputsOf(document, wire.id).find((port) => port.name === wire.port)?.kinds ?? [];
    return spec.outputs.some((port) => fits(port.kinds, taken));
  }

  const left = Math.min(screen[0], window.innerWidth - WIDTH - 8);
  const top = Math.min(screen[1], window.innerHeight - HEIGHT - 8);
  return (
    <dialog
      open
      ref={box}
      className="offer"
      aria-label="Nodes that fit"
      style={{ left, top, width: WIDTH, height: HEIGHT }}
      onKeyDown={(event) => event.key === "Escape" && onClose()}
    >
      <NodeList
        suits={suits}
        onChoose={(spec) => {
          const x = wire && "port" in wire ? place[0] - NODE_WIDTH : place[0];
          addNode(entryFor(spec), [x, place[1]], wire);
          onClose();
        }}
      />
      {wire && "source" in wire && (
        <button
          type="button"
          onClick={() => {
            addOutput(wire.source, place);
            onClose();
          }}
        >
          Make it an output
        </button>
      )}
    </dialog>
  );
}
