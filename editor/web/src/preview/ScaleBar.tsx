import type { PortType } from "../types";

const LONGEST = 120;

/** `zoom` is the length on the page of one of the image's pixels. */
export function ScaleBar({ zoom, pixel }: { zoom: number; pixel: PortType["pixel"] }) {
  const [side, unit] = pixel ?? [1, "px"];
  const most = (LONGEST / zoom) * side;
  const power = 10 ** Math.floor(Math.log10(most));
  const length = power * ([5, 2].find((step) => step * power <= most) ?? 1);
  const [number, name] =
    unit !== "um"
      ? [length, unit === "map" ? "map units" : unit]
      : length < 1000
        ? [length, "µm"]
        : [length / 1000, "mm"];
  return (
    <div className="scale">
      {(+number.toPrecision(3)).toLocaleString("en")} {name}
      <div style={{ width: (length / side) * zoom }} />
    </div>
  );
}
