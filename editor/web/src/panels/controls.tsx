/** The control for a parameter follows from its JSON schema alone. */

import { type InputHTMLAttributes, useEffect, useState } from "react";
import type { Json, Schema } from "../types";

interface Props {
  label: string;
  schema: Schema;
  value: Json | undefined;
  onChange: (value: Json | undefined) => void;
}

const isNumber = (schema: Schema) => schema.type === "number" || schema.type === "integer";
const isMatrix = (value: unknown): value is number[][] =>
  Array.isArray(value) && value.length > 0 && value.every(Array.isArray);

export function Control(props: Props) {
  const { label, schema, onChange } = props;
  const forms = (schema.anyOf ?? [schema]).filter((form) => form.type !== "null");
  const [first = {}] = forms;
  // One number stands for both axes, and Python saves it twice.
  const isTwice =
    isNumber(first) &&
    forms[1]?.prefixItems &&
    Array.isArray(props.value) &&
    new Set(props.value).size === 1;
  const value = isTwice ? (props.value as Json[])[0] : props.value;
  const isOptional = schema.default === null;
  if (forms.length === 1 && (first.enum || (first.type === "boolean" && isOptional))) {
    const choices = [...(isOptional ? [null] : []), ...(first.enum ?? [true, false])];
    const all = value === undefined || choices.includes(value) ? choices : [...choices, value];
    return (
      <select
        aria-label={label}
        value={all.indexOf(value ?? null)}
        onChange={(event) => onChange(all[+event.target.value] ?? undefined)}
      >
        {all.map((choice, index) => (
          <option key={index} value={index}>
            {`${choice ?? "—"}`}
          </option>
        ))}
      </select>
    );
  }
  if (first.type === "boolean") {
    return (
      <input
        type="checkbox"
        aria-label={label}
        checked={!!value}
        onChange={(event) => onChange(event.target.checked)}
      />
    );
  }
  const isText = forms.length === 1 && first.type === "string";
  const text = (
    <Typed
      aria-label={label}
      value={value == null ? "" : typeof value === "string" ? value : JSON.stringify(value)}
      onCommit={(typed) =>
        onChange(typed === "" ? undefined : isText ? typed : parsed(typed, first))
      }
    />
  );
  if (schema.format === "color") {
    return (
      <div className="row">
        <Color {...props} asShares={!forms.some((form) => form.type === "string")} />
        {text}
      </div>
    );
  }
  if (isMatrix(value) && value.flat().length <= 49)
    return <Grid {...props} value={value} isFixed={!first.items} />;
  if (!isNumber(first) || Array.isArray(value)) return text;
  return (
    <div className="row slider">
      <Slider {...props} value={value} schema={{ ...schema, ...first }} />
      {text}
    </div>
  );
}

/** JSON if it is that, a list if commas part it, and otherwise the text itself. */
function parsed(text: string, form: Schema): Json {
  try {
    const value = JSON.parse(text);
    return form.type === "array" && !Array.isArray(value) ? [value] : value;
  } catch {
    const isList = text.includes(",") || (form.type === "array" && !text.startsWith("#"));
    return isList ? text.split(",").map((part) => parsed(part.trim(), {})) : text;
  }
}

type TypedProps = InputHTMLAttributes<HTMLInputElement> & {
  value: string;
  onCommit: (text: string) => void;
};

/** Text that counts once Enter is pressed, or the field is left. */
export function Typed({ value, onCommit, ...rest }: TypedProps) {
  const [text, setText] = useState(value);
  useEffect(() => setText(value), [value]);
  const commit = () => text !== value && onCommit(text);
  return (
    <input
      type="text"
      spellCheck={false}
      {...rest}
      value={text}
      onChange={(event) => setText(event.target.value)}
      onBlur={commit}
      onKeyDown={(event) => event.key === "Enter" && commit()}
    />
  );
}

/** Where the schema sets no near limit, the range is some times the usual value, and grows. */
function Slider({ label, schema, value, onChange }: Props) {
  const [dragged, setDragged] = useState<number | null>(null);
  const number = typeof value === "number" ? value : 0;
  const usual = [schema.default, schema.examples?.[0]].find(
    (each) => typeof each === "number" && each,
  );
  const span = Math.max(4 * Math.abs((usual as number) ?? 1), 1.25 * Math.abs(dragged ?? number));
  const reach = 10 ** Math.ceil(Math.log10(span));
  const step = schema.type === "integer" ? 1 : Math.min(reach, schema.maximum ?? reach) / 100;
  const least = schema.minimum ?? (schema.exclusiveMinimum ?? -reach - step) + step;
  const most = schema.maximum ?? (schema.exclusiveMaximum ?? reach + step) - step;
  return (
    <input
      type="range"
      aria-label={`${label} slider`}
      min={Math.max(least, -reach)}
      max={Math.min(most, reach)}
      step={step}
      value={number}
      onPointerDown={() => setDragged(number)}
      onPointerUp={() => setDragged(null)}
      onChange={(event) => onChange(+(+event.target.value).toPrecision(6))}
    />
  );
}

function Color({ label, value, onChange, asShares }: Props & { asShares: boolean }) {
  const digits = (share: Json) =>
    Math.round(255 * Number(share))
      .toString(16)
      .padStart(2, "0");
  const hex = asShares && Array.isArray(value) ? `#${value.map(digits).join("")}` : `${value}`;
  const shares = (text: string) =>
    [1, 3, 5].map((at) => +(Number.parseInt(text.slice(at, at + 2), 16) / 255).toFixed(3));
  return (
    <input
      type="color"
      aria-label={`${label} picker`}
      value={/^#[0-9a-f]{6}$/i.test(hex) ? hex : "#808080"}
      onChange={({ target }) => onChange(asShares ? shares(target.value) : target.value)}
    />
  );
}

function Grid({
  label,
  value,
  onChange,
  isFixed,
}: Props & { value: number[][]; isFixed: boolean }) {
  const [height, width] = [value.length, value[0]?.length ?? 0];
  const made = (
    rows: number,
    columns: number,
    cell: (y: number, x: number) => number | undefined,
  ) =>
    onChange(
      Array.from({ length: rows }, (_, y) =>
        Array.from({ length: columns }, (_, x) => cell(y, x) ?? 0),
      ),
    );
  const resize = (text: string) => {
    const [rows = height, columns = rows] = text.match(/\d+/g)?.map(Number) ?? [];
    made(Math.min(rows, 99), Math.min(columns, 99), (y, x) => value[y]?.[x]);
  };
  return (
    <div className="grid" style={{ gridTemplateColumns: `repeat(${width}, 1fr)` }}>
      {value.flatMap((row, y) =>
        row.map((cell, x) => (
          <Typed
            key={`${y} ${x}`}
            aria-label={`${label} ${y + 1}, ${x + 1}`}
            value={`${cell}`}
            onCommit={(text) =>
              made(height, width, (v, u) => (v === y && u === x ? +text || 0 : value[v]?.[u]))
            }
          />
        )),
      )}
      {!isFixed && (
        <Typed
          className="size"
          aria-label={`${label} size`}
          title="Rows × columns"
          value={`${height} × ${width}`}
          onCommit={resize}
        />
      )}
    </div>
  );
}
