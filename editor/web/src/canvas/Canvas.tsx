import {
  Background,
  type Connection,
  type Edge,
  type EdgeChange,
  type FinalConnectionState,
  type Node,
  type NodeChange,
  ReactFlow,
  useReactFlow,
} from "@xyflow/react";
import { type DragEvent, useEffect, useState } from "react";
import { addNode, openSubgraph, select, type Wire } from "../graph/actions";
import { connected, disconnected, entryFor, placed, removed } from "../graph/changes";
import {
  colorOf,
  idsOf,
  kindsOf,
  own,
  ownerOf,
  portsOf,
  sourceOf,
  upstreamOf,
  wiringOf,
} from "../graph/reading";
import { NODE_TYPE } from "../panels/NodeList";
import { current, edit, update, useStore } from "../state/store";
import type { GraphFile, Point } from "../types";
import { NodeCard } from "./NodeCard";
import { Offer, type Spot } from "./Offer";

const NODE_TYPES = { card: NodeCard };
type Size = { width: number; height: number };

export function Canvas() {
  const { document, positions } = useStore((state) => state.work);
  const selection = useStore((state) => state.selection);
  const arrivals = useStore((state) => state.arrivals);
  const { findings } = useStore((state) => state.checked);
  const [sizes, setSizes] = useState<Record<string, Size>>({});
  const [chosenEdge, setChosenEdge] = useState<string | null>(null);
  const [spot, setSpot] = useState<Spot | null>(null);
  const flow = useReactFlow();

  useEffect(() => {
    if (arrivals) setTimeout(() => flow.fitView({ maxZoom: 1, minZoom: 0.45, padding: 0.06 }), 30);
  }, [arrivals, flow]);

  const nodes: Node[] = idsOf(document).map((id) => {
    const [x, y] = own(positions, id) ?? [0, 0];
    const selected = selection.includes(id);
    return { id, type: "card", data: {}, position: { x, y }, selected, measured: own(sizes, id) };
  });
  // A wire that runs backward goes around the nodes.
  const routeOf = ({ source, target }: Edge) =>
    (own(positions, target)?.[0] ?? 0) < (own(positions, source)?.[0] ?? 0)
      ? { type: "smoothstep", pathOptions: { borderRadius: 14 } }
      : {};
  const edges = edgesOf(document).map((edge) => {
    const isWrong = findings.some(
      (each) => each.node === edge.target && each.port === edge.targetHandle,
    );
    return {
      ...edge,
      selected: edge.id === chosenEdge,
      className: isWrong ? "wrong" : "",
      ...routeOf(edge),
    };
  });

  function onNodesChange(changes: NodeChange[]) {
    for (const change of changes) {
      if (change.type === "position" && change.position) {
        const { x, y } = change.position;
        edit((work) => placed(work, { [change.id]: [x, y] }), "move");
      } else if (change.type === "dimensions" && change.dimensions) {
        setSizes((known) => ({ ...known, [change.id]: change.dimensions as Size }));
      } else if (change.type === "select") {
        const others = current().selection.filter((id) => id !== change.id);
        update({ selection: change.selected ? [...others, change.id] : others });
      }
    }
  }

  function onEdgesChange(changes: EdgeChange[]) {
    for (const change of changes) {
      if (change.type !== "select") continue;
      setChosenEdge((before) =>
        change.selected ? change.id : before === change.id ? null : before,
      );
    }
  }

  function onDelete(gone: { nodes: Node[]; edges: Edge[] }) {
    edit((work) => {
      const cut = gone.edges.reduce(
        (w, edge) => disconnected(w, edge.target, edge.targetHandle ?? ""),
        work,
      );
      return removed(
        cut,
        gone.nodes.map((node) => node.id),
      );
    });
  }

  function onConnect({ source, sourceHandle, target, targetHandle }: Connection) {
    const from = sourceOf(document, source, sourceHandle ?? "");
    edit((work) => connected(work, from, target, targetHandle ?? ""));
  }

  function placeOf({ clientX, clientY }: { clientX: number; clientY: number }): Point {
    const { x, y } = flow.screenToFlowPosition({ x: clientX, y: clientY });
    return [x, y - 50];
  }

  function offer(event: { clientX: number; clientY: number }, wire?: Wire) {
    setSpot({ screen: [event.clientX, event.clientY], place: placeOf(event), wire });
  }

  function onConnectEnd(
    event: MouseEvent | TouchEvent,
    { fromHandle, toHandle }: FinalConnectionState,
  ) {
    const pointer = "changedTouches" in event ? event.changedTouches[0] : event;
    const isOnCanvas = (event.target as Element).classList?.contains("react-flow__pane");
    if (toHandle || !fromHandle || !pointer || !isOnCanvas) return;
    const [id, port] = [fromHandle.nodeId, fromHandle.id ?? ""];
    offer(
      pointer,
      fromHandle.type === "source" ? { source: sourceOf(document, id, port) } : { id, port },
    );
  }

  function onDrop(event: DragEvent) {
    const spec = current().catalog.get(event.dataTransfer.getData(NODE_TYPE));
    event.preventDefault();
    if (spec) addNode(entryFor(spec), placeOf(event));
  }

  return (
    <section className="canvas" aria-label="Graph">
      <ReactFlow
        nodes={nodes}
        edges={edges}
        nodeTypes={NODE_TYPES}
        onNodesChange={onNodesChange}
        onEdgesChange={onEdgesChange}
        onDelete={onDelete}
        onConnect={onConnect}
        onConnectEnd={onConnectEnd}
        isValidConnection={({ source, target }) => !upstreamOf(document, source).has(target)}
        onNodeClick={(event, node) => event.ctrlKey || event.metaKey || select(node.id)}
        onNodeDoubleClick={(_, node) => openSubgraph(node.id)}
        onPaneContextMenu={(event) => {
          event.preventDefault();
          offer(event);
        }}
        onDragOver={(event) => event.preventDefault()}
        onDrop={onDrop}
        deleteKeyCode={["Delete", "Backspace"]}
        minZoom={0.2}
        zoomOnDoubleClick={false}
        autoPanOnConnect={false}
        attributionPosition="bottom-right"
      >
        <Background gap={20} color="var(--line)" size={1.5} />
      </ReactFlow>
      {nodes.length < 2 && (
        <p className="hint">Drag a wire from a port onto the canvas, and choose the next node.</p>
      )}
      {spot && <Offer spot={spot} onClose={() => setSpot(null)} />}
    </section>
  );
}

function edgesOf(document: GraphFile): Edge[] {
  return idsOf(document).flatMap((target) =>
    Object.entries(wiringOf(document, target)).map(([port, source]) => ({
      id: JSON.stringify([target, port]),
      source: ownerOf(source),
      sourceHandle: source.split(".")[1] ?? portsOf(document, source).outputs[0]?.name,
      target,
      targetHandle: port,
      style: { color: colorOf(kindsOf(document, source)) },
    })),
  );
}
