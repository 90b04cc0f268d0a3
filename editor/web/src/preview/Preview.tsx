import { useMemo, useState } from "react";
import { colorOf, own, ownerOf, upstreamOf, wiringOf, without } from "../graph/reading";
import { draftOf, useStore } from "../state/store";
import type { Checked, Work } from "../types";
import type { Target } from "./layer";
import { RasterView } from "./RasterView";
import { ValueView } from "./ValueView";

/** A port with only what it depends on, so that no other change makes it be computed again. */
function targetOf(
  work: Work,
  checked: Checked,
  source: string | undefined,
  plane: number,
): Target | null {
  const type = source ? own(checked.types, source) : undefined;
  if (!source || !type) return null;
  const needed = upstreamOf(work.document, ownerOf(source));
  const isOther = (id: string) => !needed.has(id);
  const nodes = without(work.document.nodes, isOther);
  const params = without(
    work.document.params,
    (param) => !JSON.stringify(nodes).includes(JSON.stringify({ param })),
  );
  const document = { flowdip: 1, params, inputs: without(work.document.inputs, isOther), nodes };
  return {
    type,
    asked: {
      ...draftOf({ ...work, document, inputs: without(work.inputs, isOther) }),
      source,
      plane,
    },
  };
}

export function Preview() {
  const checked = useStore((state) => state.checked);
  const shown = useStore((state) => state.shown);
  const [places, setPlaces] = useState<Record<string, number>>({});
  const type = shown ? own(checked.types, shown) : undefined;
  const placeOn = (name: string, length: number) =>
    Math.min(own(places, name) ?? length >> 1, length - 1);
  const planeOf = (source = "") =>
    own(checked.types, source)?.planes.reduce(
      (plane, [name, length]) => plane * length + placeOn(name, length),
      0,
    ) ?? 0;

  const work = checked.of;
  const fed = work && shown ? Object.values(wiringOf(work.document, ownerOf(shown))) : [];
  const earlier = [...fed, ...Object.keys(work?.document.inputs ?? {})].filter(
    (source) => source !== shown && own(checked.types, source)?.size?.join() === type?.size?.join(),
  );
  const [compared, setCompared] = useState("");
  const before = earlier.includes(compared) ? compared : compared && earlier[0];
  const text = JSON.stringify(
    [shown ?? undefined, before].map(
      (source) => work && targetOf(work, checked, source, planeOf(source)),
    ),
  );
  const [target, other]: (Target | null)[] = useMemo(() => JSON.parse(text), [text]);

  const heading = (
    <>
      <i className="dot" style={{ color: colorOf(type?.kinds ?? []) }} />
      <strong>{shown ?? "Preview"}</strong>
      <span className="quiet grow">{type?.text}</span>
      {type?.planes.map(
        ([name, length]) =>
          length > 1 && (
            <label key={name} className="plane">
              {name}
              <input
                type="range"
                aria-label={`Plane along ${name}`}
                max={length - 1}
                value={placeOn(name, length)}
                onChange={(event) => setPlaces({ ...places, [name]: +event.target.value })}
              />
              <output>{placeOn(name, length)}</output>
            </label>
          ),
      )}
      {type?.size && earlier.length > 0 && (
        <select
          aria-label="Compare with"
          value={before}
          onChange={(event) => setCompared(event.target.value)}
        >
          <option value="">Compare with…</option>
          {[...new Set(earlier)].map((source) => (
            <option key={source}>{source}</option>
          ))}
        </select>
      )}
    </>
  );
  const lacksFile =
    work &&
    shown &&
    [...upstreamOf(work.document, ownerOf(shown))].find(
      (id) => own(work.document.inputs, id) && !own(work.inputs, id),
    );
  const excuse = lacksFile
    ? `Select the input “${lacksFile}”, and give it a file.`
    : "Nothing to show: this port needs a mend, or one before it does.";
  return (
    <section className="preview" aria-label="Preview">
      {target && !target.type.size ? (
        <ValueView heading={heading} target={target} />
      ) : (
        <RasterView
          heading={heading}
          target={target ?? null}
          before={other ?? null}
          excuse={work ? excuse : ""}
        />
      )}
    </section>
  );
}
