// The Logs screen: adding files, plotting their channels, and matching columns to the model's meters.

import { $, complain, counted, empty, fill, h, lasting, refill, sentence, setOptions, size, toast, waiting, wrong } from "./dom.js";
import { edit, openModel, save } from "./draft.js";
import { filteredLogs, logLabel } from "./jobs.js";
import { loadPlotly, plot, unplot } from "./plots.js";
import { api, changed, command, file, kept, readingOptions, Refusal, refreshFolder, state } from "./server.js";

const FIRST_PLOTS = 6, MOST_PLOTS = 24;
const place = $("#log-view"), options = $("#reading form"), plots = h("");
let chosen = kept.get("log", null), opened = null;

export function render() {
  const { logs } = state.folder, { listed, note } = filteredLogs($("#log-filter").value);
  if (!logs.some(({ name }) => name === chosen)) chosen = logs[0]?.name ?? null;
  refill($("#log-list"), [listed.map(({ name }) => name), logs.length], () => [
    listed.map((log) => h("button", { value: log.name, onclick: () => choose(log.name) }, logLabel(log))),
    note,
    state.folder.cut && h("p.empty", "This folder has too many files to list them all. Serve one within it."),
  ]);
  $("#log-list").querySelectorAll("button").forEach((button) => (button.ariaCurrent = button.value === chosen));
  const databases = [...new Set([...state.folder.databases.map(({ name }) => name), ...(state.reading.dbc ?? [])])];
  refill(options.elements.dbc, databases, () => databases.map((name) => h("option", { value: name, selected: !!state.reading.dbc?.includes(name) }, name)));
  options.elements.dbc.parentElement.hidden = !databases.length;
  const set = Object.keys(state.reading).length;
  $("#reading summary").textContent = `Reading options${set ? ` (${set} set)` : ""}`;
  const request = { log: chosen, reading: state.reading, model: state.model?.name, text: state.model?.text };
  if (JSON.stringify(request) !== opened) open(request);
  return command("log", file(chosen) ?? "FILE", readingOptions());
}

function choose(name) {
  kept.set("log", (chosen = name));
  opened = null; // it may have grown
  changed();
}

async function open(request) {
  const mine = (opened = JSON.stringify(request));
  unplot(plots);
  if (!request.log) {
    const limit = size(state.folder.largest_upload);
    return fill(place, empty("No logs yet", `Drop files here: CSV and other text tables, Excel, Parquet, MATLAB, TDMS, MDF, or CAN logs with their DBC files, of up to ${limit} each. Larger ones can be copied into the folder.`));
  }
  fill(place, waiting(`Reading ${request.log}`));
  loadPlotly();
  const log = await api("log", request).catch((error) => error);
  if (opened !== mine) return;
  if (log.mistakes) {
    const settle = h("button", { onclick: () => ($("#reading").open = true) }, "Set reading options");
    return fill(place, h("h1", request.log), wrong(log), settle);
  }
  const rows = Math.max(0, ...log.channels.map((c) => c.samples)), duration = Math.max(0, ...log.channels.map((c) => c.duration));
  const facts = [counted(log.channels.length, "channel"), counted(rows, "row"), duration && lasting(duration), log.start && `from ${log.start.replace("T", " ")}`];
  fill(place,
    h("", h("h1", request.log), h("p.soft", facts.filter(Boolean).join(" · "))),
    log.warnings.length > 0 && h(".notice.caution", log.warnings.map((warning) => h("p", warning))),
    h(".beside", channels(log), matching(log)));
}

/** Each zoom fetches the stretch anew, so that there are few points at any scale. */
function channels(log) {
  const shown = new Set([...log.channels.keys()].slice(0, FIRST_PLOTS));
  let span = null, extent = null, latest = null;
  async function show(to = span) {
    const mine = (latest = {});
    span = to;
    whole.disabled = !span;
    const { curves = [] } = await api("curves", { key: log.key, channels: [...shown].sort((a, b) => a - b), span }).catch((error) => complain(error) ?? {});
    if (latest !== mine || !section.isConnected) return;
    if (!span && curves.length) extent = [Math.min(...curves.map((c) => c.time[0])), Math.max(...curves.map((c) => c.time.at(-1)))];
    plot(plots, curves, log.axis, { span, onZoom: show });
  }
  const moved = (from, to) => () => {
    const [first, last] = span ?? extent ?? [0, 1], at = (share) => first + share * (last - first);
    show([at(from), at(to)]);
  };
  const button = (sign, label, onclick) => h("button", { "aria-label": label, title: label, onclick }, sign);
  const whole = h("button", { onclick: () => show(null) }, "Whole log");
  const box = ({ name }, i) => h("label.tick", h("input", { type: "checkbox", checked: shown.has(i), onchange({ target }) {
    if (target.checked && shown.size >= MOST_PLOTS) return (target.checked = false), toast(`At most ${MOST_PLOTS} channels are plotted at once.`);
    shown[target.checked ? "add" : "delete"](i);
    show();
  } }), name);
  const section = h("section",
    h(".row", h("h2", "Channels"), h("span.soft.push", "Drag to zoom"), h("span.switch",
      button("←", "Earlier", moved(-0.5, 0.5)), button("→", "Later", moved(0.5, 1.5)),
      button("+", "Zoom in", moved(0.25, 0.75)), button("−", "Zoom out", moved(-0.5, 1.5)), whole)),
    h(".channels", log.channels.map(box)),
    plots);
  show();
  return section;
}

function matching(log) {
  const section = (...content) => h("section", h("h2", "The model's meters"), content);
  if (log.model_mistakes) return section(wrong({ mistakes: log.model_mistakes.slice(0, 3) }));
  if (!log.meters?.length) return section(h("p.soft", state.model ? "The model has no input or sensor to match." : "Open a model to match its meters to these columns."));
  const summary = h("", { role: "status" }), write = h("button.primary", { onclick: () => writeColumns(changes()).catch(complain) }, "Write into the model");
  const rows = log.meters.map((meter) => {
    const select = h("select", { "aria-label": `Column of ${meter.name}`, onchange: update }), note = h("small");
    setOptions(select, [...(meter.column ? [] : [["", "not in this log"]]), ...log.headers], meter.column ?? meter.suggested ?? "");
    return { meter, select, note, row: h("tr", h("th", meter.name, h("small", [meter.role, meter.unit].filter(Boolean).join(", "))), h("td", select, note)) };
  });
  const isNew = ({ meter, select }) => select.value && select.value !== meter.column;
  const changes = () => Object.fromEntries(rows.filter(isNew).map(({ meter, select }) => [meter.name, select.value]));
  function update() {
    for (const entry of rows) {
      const { meter, select, note, row } = entry, twice = isNew(entry) && rows.some((other) => other !== entry && other.select.value === select.value);
      row.classList.toggle("suggested", !!isNew(entry));
      note.classList.toggle("wrong", !!(twice || (!isNew(entry) && meter.problem)));
      note.textContent = twice ? "Another meter reads this column too." : !isNew(entry) ? meter.problem && sentence({ message: meter.problem })
        : select.value === meter.suggested ? "Suggested by name and unit: check it." : "Not yet written.";
    }
    const absent = log.meters.filter((meter) => !meter.column && meter.role !== "probe").length;
    fill(summary, absent ? h(".notice.caution", `${counted(absent, "meter")} without a column.`) : h(".notice.good", "Every input and sensor has its column."));
    write.disabled = !rows.some(isNew);
  }
  update();
  return section(summary, h("table.meters", h("tbody", rows.map(({ row }) => row))), h(".pinned", write));
}

async function writeColumns(columns) {
  const { model } = state, before = model.text;
  const { text } = await api("ask/match", { model: model.name, text: before, columns });
  if (state.model !== model || model.text !== before) return;
  edit(text);
  if (await save()) toast(`Wrote ${counted(Object.keys(columns).length, "column")} into ${model.name}.`);
}

/** `fetch` does not tell how far an upload is. */
function send(upload, bar) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest(), limit = state.folder.largest_upload;
    const refuse = (message) => reject(new Refusal(0, [{ file: upload.name, message }]));
    if (upload.size > limit) return refuse(`is over the limit of ${size(limit)} for an upload. Copy it into the folder instead.`);
    request.open("POST", `api/upload?name=${encodeURIComponent(upload.name)}`);
    request.responseType = "json";
    request.upload.onprogress = ({ loaded, total }) => (bar.value = loaded / total);
    request.onloadend = () => {
      if (!request.response) refuse("could not be sent. Choose a file, not a folder, and check that the server runs.");
      else if (request.response.mistakes) reject(new Refusal(request.status, request.response.mistakes));
      else resolve(request.response.name);
    };
    request.send(upload);
  });
}

export async function addFiles(files) {
  const isModel = (name) => /\.(ya?ml|bench)$/i.test(name), notes = fill($("#uploads")), added = [];
  if (!files.every(({ name }) => isModel(name))) location.hash = "logs";
  for (const upload of files) {
    const bar = h("progress", { "aria-label": upload.name }), line = notes.appendChild(h("", upload.name, bar));
    try {
      added.push(await send(upload, bar));
      if (added.at(-1) === upload.name) line.remove();
      else line.replaceWith(h(".notice.caution", `${upload.name} was there already, so the new one is ${added.at(-1)}.`));
    } catch (error) {
      line.replaceWith(wrong(error));
      if (state.screen !== "logs") complain(error);
    }
  }
  if (added.some(isModel)) await openModel(added.find(isModel));
  await refreshFolder();
  const log = added.find((name) => state.folder.logs.some((other) => other.name === name));
  if (log) choose(log);
  if (added.length) toast(`Added ${added.length > 1 ? counted(added.length, "file") : added[0]}.`);
}

$("#upload").onclick = () => $("#files").click();
$("#files").onchange = ({ target }) => {
  addFiles([...target.files]).catch(complain);
  target.value = "";
};
$("#log-filter").oninput = changed;
for (const [key, value] of Object.entries(state.reading)) if (key !== "dbc") options.elements[key].value = [value].flat().join(" ");
options.onsubmit = (event) => event.preventDefault();
options.onchange = () => {
  const data = new FormData(options), lists = { missing: data.get("missing").match(/\S+/g) ?? [], dbc: data.getAll("dbc") };
  state.reading = Object.fromEntries([...data].map(([key, value]) => [key, lists[key] ?? value.trim()]).filter(([, value]) => value.length));
  kept.set("reading", state.reading);
  changed();
};
