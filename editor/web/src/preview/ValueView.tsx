import { type ReactNode, useEffect, useState } from "react";
import { ask, messageOf } from "../api";
import { Progress } from "../panels/Progress";
import type { Target } from "./layer";

type Value =
  | { kind: "text" | "error"; text: string }
  | { kind: "plot"; series: number[][]; length: number }
  | { kind: "swatches"; colors: string[]; entries: string[] }
  | { kind: "table"; columns: string[]; rows: string[][]; count: number };

const OF_THREE = ["#e5484d", "#30a46c", "#3e83f8"];

export function ValueView({ heading, target }: { heading: ReactNode; target: Target }) {
  const [value, setValue] = useState<Value | null>(null);
  useEffect(() => {
    const abort = new AbortController();
    setValue(null);
    ask<Value>("value", { ...target.asked, channel: "value" }, abort.signal).then(
      (found) => abort.signal.aborted || setValue(found ?? { kind: "error", text: "Cancelled." }),
      (error) => setValue({ kind: "error", text: messageOf(error) }),
    );
    return () => abort.abort();
  }, [target]);
  return (
    <>
      <header>{heading}</header>
      <div className="value">
        {value ? <Drawn value={value} /> : <Progress channels={["value"]} />}
      </div>
      {value?.kind === "table" && (
        <footer className="quiet">
          {value.count > value.rows.length && `The first ${value.rows.length} of `}
          {value.count.toLocaleString("en")} rows
        </footer>
      )}
    </>
  );
}

function Drawn({ value }: { value: Value }) {
  switch (value.kind) {
    case "plot":
      return <Plot series={value.series} length={value.length} />;
    case "swatches":
      return (
        <div className="swatches">
          {value.colors.map((color, index) => (
            <div
              key={index}
              style={{ background: color }}
              title={`${index}: ${value.entries[index]}`}
            />
          ))}
        </div>
      );
    case "table":
      return (
        <table>
          <thead>
            <tr>
              {value.columns.map((name) => (
                <th key={name}>{name}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {value.rows.map((row, y) => (
              <tr key={y}>
                {row.map((cell, x) => (
                  <td key={x}>{cell}</td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      );
    default:
      return <p className={value.kind === "error" ? "message error" : "number"}>{value.text}</p>;
  }
}

function Plot({ series, length }: { series: number[][]; length: number }) {
  const [least, most] = [Math.min(0, ...series.flat()), Math.max(...series.flat())];
  const heightOf = (value: number) => 1 - (value - least) / (most - least || 1);
  return (
    <figure className="plot">
      <span>{most.toLocaleString("en")}</span>
      <svg viewBox="0 0 1 1" preserveAspectRatio="none" role="img" aria-label="Plot">
        {series.map((points, row) => (
          <path
            key={row}
            color={series.length === 3 ? OF_THREE[row] : `hsl(${210 + 137 * row} 70% 58%)`}
            d={`M0 ${heightOf(0)}${points.map((value, at) => `V${heightOf(value)}H${(at + 1) / points.length}`).join("")}V${heightOf(0)}`}
          />
        ))}
      </svg>
      <figcaption>
        <span>0</span>
        <span>{(length - 1).toLocaleString("en")}</span>
      </figcaption>
    </figure>
  );
}
