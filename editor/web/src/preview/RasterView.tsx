import { type PointerEvent, type ReactNode, useEffect, useReducer, useRef, useState } from "react";
import { ask } from "../api";
import { Typed } from "../panels/controls";
import { Progress } from "../panels/Progress";
import { isTyping } from "../shortcuts";
import { Layer, type Look, type Range, type Target } from "./layer";
import { ScaleBar } from "./ScaleBar";
import { Stage } from "./stage";

interface Props {
  heading: ReactNode;
  target: Target | null;
  before: Target | null;
  excuse: string;
}

type Pixel = { y: number; x: number };
const AUTO: Look = { band: null, range: null };
const HOVER_MS = 60;

export function RasterView({ heading, target, before, excuse }: Props) {
  const [, refresh] = useReducer((count: number) => count + 1, 0);
  const stage = useRef<Stage | null>(null);
  const element = useRef<HTMLDivElement>(null);
  const canvas = useRef<HTMLCanvasElement>(null);
  const [[after, earlier]] = useState((): [Layer, Layer] => {
    function onChange() {
      stage.current?.draw();
      refresh();
    }
    return [
      new Layer(["window", "overview"], onChange),
      new Layer(["before", "before overview"], onChange),
    ];
  });
  const [chosen, setChosen] = useState({ source: "", look: AUTO });
  const [wipe, setWipe] = useState(0.5);
  const [pixel, setPixel] = useState<Pixel | null>(null);
  const look = chosen.source === target?.asked.source ? chosen.look : AUTO;
  const choose = (changes: Partial<Look>) =>
    setChosen({ source: target?.asked.source ?? "", look: { ...look, ...changes } });

  useEffect(() => {
    const made = new Stage(
      element.current as HTMLElement,
      canvas.current as HTMLCanvasElement,
      [after, earlier],
      refresh,
    );
    stage.current = made;
    function onKey(event: KeyboardEvent) {
      if (isTyping(event) || event.ctrlKey || event.metaKey) return;
      if (event.key === "0") made.fit();
      if (event.key === "1") made.actualSize();
    }
    document.addEventListener("keydown", onKey);
    return () => {
      document.removeEventListener("keydown", onKey);
      stage.current = null;
      after.stop();
      earlier.stop();
      made.destroy();
    };
  }, [after, earlier]);
  useEffect(() => {
    if (target?.type.size) stage.current?.setSize(target.type.size);
    after.show(target, look);
  }, [after, target, look]);
  useEffect(() => earlier.show(before, AUTO), [earlier, before]);
  useEffect(() => {
    if (stage.current) stage.current.wipe = before ? wipe : null;
    stage.current?.draw();
  }, [before, wipe]);

  function onWipe({ currentTarget, pointerId, clientX }: PointerEvent) {
    const box = canvas.current?.getBoundingClientRect();
    if (box && currentTarget.hasPointerCapture(pointerId))
      setWipe(Math.min(Math.max((clientX - box.x) / box.width, 0.01), 0.99));
  }

  function onHover({ clientX, clientY, buttons }: PointerEvent) {
    const box = canvas.current?.getBoundingClientRect();
    setPixel(
      box && !buttons ? (stage.current?.pixelAt(clientX - box.x, clientY - box.y) ?? null) : null,
    );
  }

  const best = after.best();
  const zoom = (target && stage.current?.placement().zoom) || 1;
  const state = !best ? "waiting" : best.isDraft ? "draft" : "exact";
  const [low, high] = after.range ?? [0, target?.type.white ?? 1];
  const setRange = (range: Range) => range.every(Number.isFinite) && choose({ range });
  const channels = target?.type.kinds.includes("Image") ? (target.type.channels ?? []) : [];
  return (
    <>
      <header>{heading}</header>
      <div
        className="stage"
        data-state={state}
        onPointerMove={onHover}
        onPointerLeave={() => setPixel(null)}
      >
        <canvas ref={canvas} />
        <div ref={element} className="gestures" />
        {before && (
          <div
            className="wipe"
            style={{ left: `${100 * wipe}%` }}
            onPointerDown={(event) => event.currentTarget.setPointerCapture(event.pointerId)}
            onPointerMove={onWipe}
          >
            <span>{before.asked.source}</span>
            <span>{target?.asked.source}</span>
          </div>
        )}
        {state === "draft" && (
          <span
            className="badge"
            title="Computed on reduced inputs, so sizes in pixels act as larger ones"
          >
            Draft
          </span>
        )}
        {target && <ScaleBar zoom={zoom / devicePixelRatio} pixel={target.type.pixel} />}
        {(after.isBusy || earlier.isBusy) && (
          <Progress
            channels={[...after.channels, ...earlier.channels]}
            onCancel={() => {
              after.stop();
              earlier.stop();
            }}
          />
        )}
        {(!target || after.error) && (
          <p className={target ? "message error" : "message"}>{after.error || excuse}</p>
        )}
      </div>
      <footer className={target ? "" : "idle"} inert={!target}>
        <button type="button" className="plain" onClick={() => stage.current?.fit()}>
          Fit
        </button>
        <button type="button" className="plain" onClick={() => stage.current?.actualSize()}>
          1:1
        </button>
        <span className="quiet zoom">{+(100 * zoom).toPrecision(3)}%</span>
        <span className="grow readout">
          {target && pixel && (
            <Readout target={target} y={pixel.y} x={pixel.x} isBusy={after.isBusy && !best} />
          )}
        </span>
        {channels.length > 1 && (
          <select
            aria-label="Channel"
            value={look.band ?? ""}
            onChange={({ target: { value } }) => choose({ band: value || null, range: null })}
          >
            <option value="">All channels</option>
            {channels.map((name) => (
              <option key={name}>{name}</option>
            ))}
          </select>
        )}
        <span className="quiet">Range</span>
        <Typed
          aria-label="Black"
          value={`${+low.toPrecision(5)}`}
          onCommit={(text) => setRange([+text, high])}
        />
        <Typed
          aria-label="White"
          value={`${+high.toPrecision(5)}`}
          onCommit={(text) => setRange([low, +text])}
        />
        <button
          type="button"
          className="plain"
          aria-pressed={!look.range}
          onClick={() => choose({ range: null })}
        >
          Auto
        </button>
      </footer>
    </>
  );
}

function Readout({ target, y, x, isBusy }: Pixel & { target: Target; isBusy: boolean }) {
  const [values, setValues] = useState<string[]>([]);
  useEffect(() => {
    const abort = new AbortController();
    const read = () =>
      ask<string[]>("pixel", { ...target.asked, channel: "pixel", y, x }, abort.signal);
    const timer = isBusy
      ? 0
      : setTimeout(
          () =>
            read().then(
              (found) => setValues(found ?? []),
              () => {},
            ),
          HOVER_MS,
        );
    setValues([]);
    return () => {
      clearTimeout(timer);
      abort.abort();
    };
  }, [target, y, x, isBusy]);
  return (
    <output aria-label="Values under the cursor">
      <span className="quiet">
        y {y}, x {x}
      </span>{" "}
      {values.map((value, index) => `${target.type.channels?.[index]} ${value}`).join("  ")}
    </output>
  );
}
