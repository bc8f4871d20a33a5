// The palette of parts, and the gallery of examples.

import { $, complain, empty, fill, h, svg, toast, waiting, wrong } from "./dom.js";
import { openModel } from "./draft.js";
import { insertEntry } from "./editor.js";
import { api, command, kept, library, refreshFolder, state } from "./server.js";

const dialog = $("#palette"), search = $("input", dialog), grid = $(".parts", dialog);
const FIRST_NODE = { hydraulic: "line", pneumatic: "line", electrical: "bus", thermal: "wall", rotation: "shaft", translation: "body" };
const GAUGES = { // what is measured at a node of each domain: the variable, its unit and a noise
  hydraulic: ["e", "bar", "0.1 bar"],
  electrical: ["e", "V", "10 mV"],
  thermal: ["e", "degC", "0.1 K"],
  rotation: ["f", "rpm", "1 rpm"],
  translation: ["f", "mm/s", "1 mm/s"],
};
const METERS = [
  { name: "sensor", section: "sensors", about: "A logged measurement" },
  { name: "probe", section: "probes", about: "A measurement that could be taken" },
  { name: "input", section: "inputs", about: "A logged signal that drives the rig" },
].map((meter) => ({ ...meter, group: "meters" }));

let parts = [], near = null;

/** The part is joined to `node`, if it has a port of that domain. */
export async function openPalette(node) {
  near = node;
  search.value = "";
  dialog.showModal();
  if (!parts.length) fill(grid, waiting("Loading the parts"));
  try {
    parts = [...(await library()).parts, ...METERS];
    list();
  } catch (error) {
    fill(grid, wrong(error));
  }
}

function list() {
  const words = search.value.toLowerCase().split(/\s+/), has = (text) => words.every((word) => text.toLowerCase().includes(word));
  const found = parts.filter((part) => has(`${part.name} ${part.group} ${part.about}`));
  const rank = (part) => (part.name === words.join("_") ? 0 : has(part.name) ? 1 : 2);
  const groups = search.value.trim() ? [["found", found.sort((a, b) => rank(a) - rank(b))]] : [...Map.groupBy(found, (part) => part.group)];
  groups.sort(([a], [b]) => (a === "control") - (b === "control"));
  fill(grid, groups.map(([group, members]) => members.length > 0 && [h("h3", group), members.map(tile)]), !found.length && empty("No part matches"));
  describe(search.value ? found[0] : null);
}

function tile(part) {
  const show = () => describe(part);
  const picture = h("span", { "aria-hidden": "true" }, part.icon ? svg(part.icon) : part.section ? "◯" : "▭");
  return h("button", { onclick: () => insert(part), onfocus: show, onmouseenter: show }, picture, part.name.replaceAll("_", " "));
}

function describe(part) {
  const values = Object.entries(part?.parameters ?? {}).map(([name, p]) => `${name}${p.unit ? ` [${p.unit}]` : ""}${p.required ? "" : " (optional)"}`);
  $(".about", dialog).textContent = part ? `${part.name}: ${part.about}.\n${values.join(", ")}` : "A part is added with its ports and parameters. Tab then goes from one field to the next.\nGive a value that is not known exactly a tolerance, as in 8 ohm ± 5 %, or +- 5 %. Calibration fits only those.";
}

function insert(part) {
  let { text } = state.model;
  const unused = (stem) => {
    let number = 1;
    while (new RegExp(`\\b${stem}${number}\\b`).test(text)) number++;
    text += ` ${stem}${number}`;
    return stem + number;
  };
  const name = unused(part.name.split("_").at(-1)), nodes = state.checked?.nodes ?? {};
  const free = Object.keys(nodes).filter((node) => !node.includes(".")).sort((a, b) => (a === near) - (b === near));
  const joined = new Set(), ports = Object.entries(part.ports ?? {});
  const nodeFor = ({ domain, default: ground }) => {
    if (ground) return "ground";
    const known = !joined.has(domain) && free.findLast((node) => nodes[node] === domain);
    joined.add(domain);
    return known || unused(FIRST_NODE[domain] ?? "node");
  };
  const needed = Object.entries(part.parameters ?? {}).filter(([key, p]) => p.required && !(p.inherit && state.checked?.shared?.includes(key)));
  const values = part.section ? meterValues(part, free.at(-1), nodes[free.at(-1)]) : [
    ...ports.map(([key, port]) => [key, nodeFor(port)]),
    ...needed.map(([key, p]) => [key, p.unit ? `1 ${p.unit}` : "1"]),
  ];
  const fields = [!part.section && `kind: ${part.name}`, ...values.map(([key, value], i) => `${key}: \${${i + 2}:${value}}`)].filter(Boolean).join(", ");
  dialog.close();
  insertEntry(part.section ?? "elements", `\${1:${name}}: {${fields}}`);
}

function meterValues({ section }, node = "line1", domain) {
  const [variable, unit, noise] = GAUGES[domain] ?? GAUGES.hydraulic;
  return Object.entries(section === "inputs" ? { unit: "L/min" } : { measures: `${node}.${variable}`, unit, noise });
}

search.oninput = list;
search.onkeydown = (event) => {
  if (event.key === "Escape") dialog.close();
  if (event.key === "ArrowDown") $("button", grid)?.focus();
  if (event.key === "Enter") {
    event.preventDefault();
    $("button", grid)?.click();
  }
};

/** Fills an element with the examples. `tell` gets the command of the one that is pointed at. */
export async function showExamples(place, tell) {
  if ($("button", place)) return;
  fill(place, waiting("Loading the examples"));
  const card = (example, picture, title, note) => {
    const point = () => tell(command("new", example));
    const onclick = () => create(example).catch(complain);
    return h("button", { onclick, onfocus: point, onmouseenter: point }, picture, h("b", title), h("span.soft", note));
  };
  try {
    const { examples } = await library();
    const cards = (drawn) => examples.filter((e) => !!e.picture === drawn).sort((a, b) => b.logs - a.logs).map(({ name, title, logs, picture }) => (
      card(name, picture && h("span", { "aria-hidden": "true" }, svg(picture)), name + (logs ? ", with a simulated log" : ""), title)
    ));
    const blank = card(null, h("span.plus", { "aria-hidden": "true" }, "+"), "An empty model", "Build it from the palette of parts");
    fill(place, blank, cards(true), h("h3", "Mostly written as bond graphs"), cards(false));
  } catch (error) {
    fill(place, wrong(error));
  }
}

async function create(example) {
  const { name, logs } = await api("ask/create", { name: `${example ?? "rig"}.yaml`, example });
  $("#new-dialog").close();
  if (logs.length) kept.set(`trial:${name}`, { table: logs[0], inputs: {}, until: "", fault: "", steady: true });
  await Promise.all([openModel(name), refreshFolder()]);
  location.hash = "model";
  toast(`Added to the folder: ${[name, ...logs].join(", ")}`);
}
