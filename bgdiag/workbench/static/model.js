// The Model screen: the editor, the diagram that follows it, and the part that is chosen.

import { $, counted, empty, fill, h, oneAtATime, refill, sentence, svg, waiting, wrong } from "./dom.js";
import { check, isDirty, save, view } from "./draft.js";
import { goToLine, syncEditor } from "./editor.js";
import { openPalette } from "./palette.js";
import { api, changed, command, file, state } from "./server.js";
import { renderTrial } from "./trial.js";

const picture = $("#picture"), LARGEST_FIT = 1.35, SMALLEST_FIT = 0.5;
let tab = "part", isFolded = false, chosen = null, zoom = null, drawn = null, explained = null, pointed = "check", shownModel = null;

export function render() {
  if (state.model.name !== shownModel) [shownModel, chosen, zoom] = [state.model.name, null, null];
  if (isNetlist()) tab = "part";
  syncEditor();
  $("#save").disabled = !isDirty();
  $("#save-state").textContent = isDirty() ? "Unsaved changes" : state.model.isGone ? "The file can no longer be read" : "Saved";
  $("#add-part").disabled = isNetlist();
  showCheck();
  showPicture();
  for (const name of ["part", "trial"]) {
    $(`#${name}-tab`).ariaPressed = tab === name && !isFolded;
    $(`#${name}`).hidden = tab !== name || isFolded;
  }
  Object.assign($("#fold"), { textContent: isFolded ? "Show" : "Hide", ariaExpanded: !isFolded });
  $("#part").classList.toggle("idle", !chosen);
  $("#trial-tab").hidden = isNetlist();
  if (tab === "trial" && !isFolded) return renderTrial();
  showPart();
  const name = file(state.model.name);
  return pointed === "draw" ? command("draw", name, view.bonds && "--bonds", "--out", "rig.svg") : command("check", name);
}

const isNetlist = () => state.model.name.endsWith(".bench");

function showCheck() {
  const { checked, model } = state;
  refill($("#check"), [checked?.mistakes, checked?.summary, checked?.calibrated], () => {
    if (!checked) return h(".notice.plain", "Checking…");
    if (!checked.mistakes.length) return h(".notice.good", `No mistakes. ${checked.summary}${checked.calibrated ? ". Calibrated" : ""}.`);
    const [here, elsewhere] = [true, false].map((side) => checked.mistakes.filter((m) => !!(m.line && m.file === model.name) === side));
    const lines = [...new Set(here.map((mistake) => mistake.line))];
    return h(".notice.wrong", h("b", counted(checked.mistakes.length, "mistake")),
      lines.map((line) => h("button.link", { onclick: () => goToLine(line, true) }, `line ${line}`)),
      elsewhere.map((mistake) => h("p", sentence(mistake))));
  });
}

/** While the text has mistakes the last sound diagram stays, unless the parts are no longer those. */
function showPicture() {
  const { checked, sound } = state, broken = checked?.mistakes.length > 0;
  const sketch = broken && checked.outline !== sound?.outline && !view.bonds && (!sound || sound.has_schematic) && checked.sketch;
  const shown = sketch || (broken && !checked.sketch && drawn?.model === state.model.name && drawn.shown) || sound?.picture;
  drawn = { model: state.model.name, shown };
  const isSchematic = !view.bonds && (sound?.has_schematic ?? !isNetlist());
  $("#show-schematic").disabled = !(sound?.has_schematic ?? !isNetlist());
  $("#show-schematic").ariaPressed = isSchematic;
  $("#show-bonds").ariaPressed = !isSchematic;
  $("#show-bonds").textContent = isNetlist() ? "Network" : "Bond graph";
  $("#picture-note").textContent = sketch ? "The parts so far" : broken && shown ? "As it was before the mistake" : "";
  picture.classList.toggle("stale", !!(broken && !sketch && shown));
  refill(picture, shown || [!!checked, sound?.undrawn], () => {
    if (shown) return clickable(svg(shown), sketch ? null : sound?.names);
    if (!checked) return waiting("Drawing");
    if (sound) return empty("It cannot be drawn", sentence({ message: sound.undrawn }));
    return empty("Nothing to draw yet", "Add a part, or mend the mistakes. The schematic follows as you type.");
  });
  picture.querySelectorAll("[role=button]").forEach((part) => part.classList.toggle("chosen", part.dataset.name === chosen));
  scale();
}

/** A node of a bond graph is known by the name in its label. */
function clickable(drawing, names) {
  drawing.natural = [drawing.width, drawing.height].map((length) => length.baseVal.value);
  for (const group of names ? drawing.querySelectorAll("g.part, g.node") : []) {
    const texts = [...group.querySelectorAll("text")].reverse().flatMap(({ textContent }) => [textContent, textContent.split(".")[0]]);
    const name = group.dataset.name ?? texts.find((text) => names.includes(text));
    if (!names.includes(name)) continue;
    Object.entries({ "data-name": name, role: "button", tabindex: 0, "aria-label": name }).forEach((pair) => group.setAttribute(...pair));
  }
  return drawing;
}

function scale() {
  const drawing = $("svg", picture);
  if (!drawing) return 1;
  const [width, height] = drawing.natural;
  const fit = Math.min((picture.offsetWidth - 20) / width, (picture.offsetHeight - 20) / height, LARGEST_FIT);
  const factor = zoom ?? Math.max(fit, SMALLEST_FIT);
  Object.assign(drawing.style, { width: `${width * factor}px`, height: `${height * factor}px` });
  return factor;
}

function choose(event) {
  const name = event.target.closest("[role=button]")?.dataset.name;
  if (!name || (event.key && !["Enter", " "].includes(event.key))) return;
  event.preventDefault();
  [chosen, tab, isFolded, pointed, explained] = [name, "part", false, "check", null];
  changed();
}

function showPart() {
  if (!chosen) {
    const hint = isNetlist() ? "A netlist can be edited, drawn and diagnosed." : "Click a part, a node or a gauge to see its law, and what the sensors can tell of it.";
    refill($("#part"), hint, () => h(".empty", hint));
  } else if (explained?.text !== state.sound?.text) {
    explain();
  }
}

const explain = oneAtATime(async () => {
  if (!chosen || !state.sound || explained?.text === state.sound.text) return;
  const place = $("#part"), isNew = !explained, name = chosen, { text } = (explained = state.sound);
  if (isNew) refill(place, name, () => waiting(name));
  const part = await api("ask/explain", { model: state.model.name, text, name }).catch((error) => error);
  if (name !== chosen) return;
  if (isNew && part.line && text === state.model.text) goToLine(part.line);
  place.shown = null;
  fill(place, part.mistakes ? wrong(part) : described(part));
});

function described({ name, kind, about, laws, parameters, told, readable }) {
  const listed = (title, pairs, tag) => pairs.length > 0 && [h("h3", title), h("dl", pairs.map(([key, value]) => [h("dt", key), h("dd", h(tag, value))]))];
  return [
    h("h2", name, h("span.soft", kind)),
    about && h("p", `${about}.`),
    h(".columns",
      h("", h("h3", "What the sensors can tell"), told.map((line) => h("p", line)), listed("Law, in effort e and flow f", laws.map(([key, law]) => [key.replace(`${name}.`, ""), law]), "code")),
      h("", listed("Parameters", parameters, "span"), readable.length > 0 && [h("h3", "A sensor can measure"), readable.map((output) => h("p", h("code", output)))])),
  ];
}

function setWidth(share) {
  const percent = Math.round(Math.min(Math.max(share, 20), 70));
  $("#model-screen").style.setProperty("--share", `${percent}%`);
  $("#divider").ariaValueNow = percent;
}

const act = (selector, action) => ($(selector).onclick = () => {
  action();
  changed();
});
const draw = (bonds) => () => {
  [view.bonds, zoom, pointed] = [bonds, null, "draw"];
  check();
};
act("#save", save);
act("#add-part", () => openPalette(chosen));
act("#show-schematic", draw(false));
act("#show-bonds", draw(true));
act("#zoom-in", () => (zoom = Math.min(scale() * 1.3, 4)));
act("#zoom-out", () => (zoom = Math.max(scale() / 1.3, 0.1)));
act("#zoom-fit", () => (zoom = null));
act("#part-tab", () => ([tab, isFolded] = ["part", false]));
act("#trial-tab", () => ([tab, isFolded] = ["trial", false]));
act("#fold", () => (isFolded = !isFolded));
picture.onclick = picture.onkeydown = choose;
new ResizeObserver(scale).observe(picture);

const divider = $("#divider");
setWidth(45);
divider.onpointerdown = (event) => {
  event.preventDefault();
  divider.setPointerCapture(event.pointerId);
};
divider.onpointermove = (event) => divider.hasPointerCapture(event.pointerId) && setWidth((100 * event.pageX) / document.body.offsetWidth);
divider.onkeydown = ({ key }) => setWidth(+divider.ariaValueNow + ({ ArrowLeft: -5, ArrowRight: 5 }[key] ?? 0));
