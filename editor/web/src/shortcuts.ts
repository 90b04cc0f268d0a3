import { useEffect } from "react";
import { tidy } from "./graph/actions";
import { copied, pasted, removed } from "./graph/changes";
import { idsOf } from "./graph/reading";
import { save } from "./state/files";
import { current, edit, redo, undo, update } from "./state/store";

export const isTyping = ({ target }: Event) =>
  target instanceof Element &&
  target.matches("textarea, select, input:is([type=text], [type=search]), dialog *");

function onCopy(event: ClipboardEvent) {
  const { work, selection } = current();
  if (isTyping(event) || !selection.length || getSelection()?.toString()) return;
  event.clipboardData?.setData("text/plain", JSON.stringify(copied(work, selection)));
  event.preventDefault();
  if (event.type === "cut") edit((before) => removed(before, selection));
}

function onPaste(event: ClipboardEvent) {
  if (isTyping(event)) return;
  try {
    const [work, selection] = pasted(
      current().work,
      JSON.parse(event.clipboardData?.getData("text/plain") ?? ""),
    );
    edit(() => work);
    update({ selection });
  } catch {
    // The clipboard holds something else than nodes.
  }
}

export function useShortcuts(run: () => void) {
  useEffect(() => {
    const always: Record<string, () => void> = { "^s": () => save(), "^enter": run };
    const unlessTyping: Record<string, () => void> = {
      "^z": undo,
      "^y": redo,
      "^+z": redo,
      "^a": () => update({ selection: idsOf(current().work.document) }),
      "/": () => document.querySelector<HTMLElement>(".library input")?.focus(),
      l: tidy,
    };
    function onKey(event: KeyboardEvent) {
      const prefix = event.ctrlKey || event.metaKey ? (event.shiftKey ? "^+" : "^") : "";
      const keys = prefix + event.key?.toLowerCase();
      const action = always[keys] ?? (isTyping(event) ? undefined : unlessTyping[keys]);
      if (!action) return;
      event.preventDefault();
      if (keys in always) (document.activeElement as HTMLElement | null)?.blur();
      action();
    }
    const abort = new AbortController();
    const { signal } = abort;
    document.addEventListener("keydown", onKey, { signal });
    document.addEventListener("copy", onCopy, { signal });
    document.addEventListener("cut", onCopy, { signal });
    document.addEventListener("paste", onPaste, { signal });
    return () => abort.abort();
  }, [run]);
}
