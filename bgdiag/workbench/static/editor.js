// The text editor, with each mistake under its line.

import { $, h, sentence } from "./dom.js";
import { edit } from "./draft.js";
import { state } from "./server.js";

ace.config.set("basePath", "lib/ace");
const { Range } = ace.require("ace/range");
const { snippetManager } = ace.require("ace/snippets");
const editor = ace.edit("editor", {
  showPrintMargin: false,
  showFoldWidgets: false,
  enableKeyboardAccessibility: true, // Escape leaves it, so that Tab can go on
  textInputAriaLabel: "The model file",
  enableBasicAutocompletion: true,
  scrollPastEnd: 0.3,
});
editor.renderer.setScrollMargin(6, 0);
editor.commands.removeCommands(["findnext", "showSettingsMenu"]); // Ctrl+K adds a part

let shown = null, known = null, marked = null, marks = [];

export function syncEditor() {
  const { model, checked } = state;
  if (model !== shown) {
    const session = ace.createEditSession(model.text);
    // As code, a line would also be broken at a decimal point.
    session.setOptions({ useWorker: false, wrap: true, wrapMethod: "text", tabSize: 2, useSoftTabs: true });
    if (!model.name.endsWith(".bench")) session.setMode("ace/mode/yaml");
    session.on("change", () => {
      if (known !== null) edit((known = session.getValue()));
    });
    clearMarks();
    editor.setSession(session);
    [shown, known] = [model, model.text];
  } else if (model.text !== known) {
    const cursor = editor.getCursorPosition();
    known = null;
    editor.session.doc.setValue(model.text); // it can be undone
    editor.selection.moveToPosition(cursor);
    known = model.text;
  }
  editor.setReadOnly(!!model.problem);
  if (checked !== marked && checked?.text === model.text) mark((marked = checked));
}

function clearMarks() {
  marks.splice(0).forEach((remove) => remove());
}

function mark({ mistakes }) {
  const { session } = editor, rows = new Map();
  clearMarks();
  for (const { file, line, message } of mistakes) {
    const row = Math.min(line, session.getLength()) - 1;
    if (line && file === shown.name) rows.set(row, [...(rows.get(row) ?? []), sentence({ message })]);
  }
  session.setAnnotations([...rows].map(([row, messages]) => ({ row, text: messages.join("\n"), type: "error" })));
  for (const [row, messages] of rows) {
    const el = h("", h(".remedy", messages.join("\n")));
    el.style.width = `${editor.renderer.scroller.clientWidth - 16}px`;
    const widget = { row, el, fixedWidth: false, coverGutter: false };
    const marker = session.addMarker(new Range(row, 0, row, Infinity), "wrong-line", "fullLine");
    session.widgetManager.addLineWidget(widget);
    marks.push(() => {
      session.removeMarker(marker);
      session.widgetManager.removeLineWidget(widget);
    });
  }
}

new ResizeObserver(() => {
  editor.resize(true);
  if (marked && marked === state.checked && $("#editor").clientWidth) mark(marked);
}).observe($("#editor"));

export function goToLine(line, focus) {
  editor.gotoLine(line, 0, true);
  if (focus) editor.focus();
}

/** Adds a snippet as an entry of a section, which is made if the model has none. Tab goes through its fields. */
export function insertEntry(section, snippet) {
  const lines = editor.session.doc.getAllLines();
  const head = lines.findIndex((line) => new RegExp(`^${section} *:`).test(line));
  if (head < 0) {
    editor.session.insert({ row: lines.length, column: 0 }, `\n${section}:`);
    return insertEntry(section, snippet);
  }
  let last = head, indent = null;
  for (let row = head + 1; row < lines.length && !/^[^\s#]/.test(lines[row]); row++) {
    if (/^\s+[^\s#]/.test(lines[row])) [last, indent] = [row, indent ?? lines[row].match(/^\s+/)[0]];
  }
  const [opening, rest] = lines[head].match(/^\w+ *: *\{(?=\s*(.?))/) ?? [];
  editor.clearSelection();
  if (opening) editor.moveCursorTo(head, opening.length); // within braces it goes first, where no comment can be
  else editor.moveCursorToPosition(editor.session.insert({ row: last, column: lines[last].length }, `\n${indent ?? "  "}`));
  snippetManager.insertSnippet(editor, snippet + (opening && rest !== "}" ? ", " : ""));
  editor.focus();
  editor.renderer.scrollCursorIntoView(null, 0.5);
}
