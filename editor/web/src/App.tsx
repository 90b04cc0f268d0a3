import { type PointerEvent, useCallback, useState } from "react";
import { Canvas } from "./canvas/Canvas";
import { Inspector } from "./panels/Inspector";
import { Library } from "./panels/Library";
import { Modal } from "./panels/Modal";
import { RunDialog } from "./panels/RunDialog";
import { Toolbar } from "./panels/Toolbar";
import { Preview } from "./preview/Preview";
import { useShortcuts } from "./shortcuts";
import { update, useStore } from "./state/store";

const isDark = matchMedia("(prefers-color-scheme: dark)").matches;
document.documentElement.dataset.theme =
  localStorage.getItem("theme") ?? (isDark ? "dark" : "light");

export function App() {
  const [isRunning, setRunning] = useState(false);
  const [share, setShare] = useState(0.58);
  const run = useCallback(() => setRunning(true), []);
  useShortcuts(run);

  function onDrag({ currentTarget, pointerId, clientY }: PointerEvent) {
    const box = currentTarget.parentElement?.getBoundingClientRect();
    if (!box || !currentTarget.hasPointerCapture(pointerId)) return;
    setShare(Math.min(Math.max((clientY - box.top) / box.height, 0.15), 0.9));
  }

  return (
    <>
      <Toolbar onRun={run} />
      <Library />
      <main style={{ gridTemplateRows: `${100 * share}% 1px 1fr` }}>
        <Preview />
        <div
          className="divider"
          onPointerDown={(event) => event.currentTarget.setPointerCapture(event.pointerId)}
          onPointerMove={onDrag}
        />
        <Canvas />
      </main>
      <Inspector />
      {isRunning && <RunDialog onClose={() => setRunning(false)} />}
      <Question />
      <Notices />
    </>
  );
}

function Question() {
  const question = useStore((state) => state.question);
  const close = () => update({ question: null });
  if (!question) return null;
  return (
    <Modal title="Not saved" onClose={close}>
      <p>{question.text}</p>
      <footer>
        <button type="button" onClick={close}>
          Cancel
        </button>
        {Object.entries(question.answers).map(([name, answer]) => (
          <button
            key={name}
            type="button"
            onClick={() => {
              close();
              answer();
            }}
          >
            {name}
          </button>
        ))}
      </footer>
    </Modal>
  );
}

function Notices() {
  const notices = useStore((state) => state.notices);
  return (
    <div className="notices" role="log">
      {notices.map((text) => (
        <button
          key={text}
          type="button"
          title="Dismiss"
          onClick={() => update({ notices: notices.filter((each) => each !== text) })}
        >
          {text}
        </button>
      ))}
    </div>
  );
}
