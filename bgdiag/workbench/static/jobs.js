// What the screens of long work share: choosing logs, starting a job, its progress, and its report.

import { $, complain, counted, empty, fill, h, refill, size, wrong } from "./dom.js";
import { api, changed, isActive, kept, state } from "./server.js";

const MOST_LISTED = 500;

export const start = (kind, request) => api(`start/${kind}`, { model: state.model.name, reading: state.reading, ...request }).catch(complain);
export const cancel = (kind) => api(`cancel/${kind}`, {}).catch(complain);

/** The progress of a job with a button to end it, or how it failed. */
export function showJob(place, kind, job = state.jobs[kind]) {
  const active = isActive(job);
  refill(place, active || [job?.id, job?.state], () => {
    if (active) return h(".running", h("progress", { "aria-label": "Progress" }), h("span.push"), h("button", { onclick: () => cancel(kind) }, "Cancel"));
    return job?.state === "failed" ? wrong(job) : job?.state === "cancelled" && h(".notice.plain", { role: "status" }, "Cancelled.");
  });
  if (!active) return;
  $("span", place).textContent = job.stage.replace(/^./, (letter) => letter.toUpperCase());
  if (job.share) $("progress", place).value = job.share;
  else $("progress", place).removeAttribute("value");
}

/** The page that `--report` writes, or else `otherwise()`. `key` is null while there is none. */
export function showReport(place, job, key, name, otherwise) {
  const address = key && `report/${job.id}/${key}`;
  refill(place, address || [job?.id, job?.state], () => (address ? [
    h("iframe", { src: address, title: "Report", sandbox: "allow-scripts" }),
    h("a.button", { href: address, download: name }, "Download the report"),
  ] : otherwise()));
}

export const stem = (name) => name.replace(/\.[^./]*$/, "");

/** The folder's logs whose names hold the text, and a note for those that are too many to list. */
export function filteredLogs(text) {
  const logs = state.folder.logs.filter(({ name }) => name.toLowerCase().includes(text.trim().toLowerCase()));
  const more = logs.length - MOST_LISTED;
  const note = more > 0 ? h("p.empty", `And ${counted(more, "more log")}. Filter them by name.`) : !logs.length && state.folder.logs.length > 0 && empty("No log matches");
  return { logs, listed: logs.slice(0, MOST_LISTED), note };
}

export const logLabel = (log) => [h("span.push", { title: log.name }, log.name), h("span.soft", size(log.size))];

/** A list of logs to tick. Shift ticks all since the last one. Returns a function that draws it and gives the names. */
export function picker(place, key) {
  const chosen = new Set(kept.get(`chosen:${key}`, []));
  const filter = h("input", { type: "search", placeholder: "Filter by name", "aria-label": "Filter by name", oninput: changed });
  const all = h("input", { type: "checkbox", onchange: () => tick(filteredLogs(filter.value).logs, all.checked) });
  const count = h("span.soft"), list = h(".list.grow");
  let last = null;
  fill(place, filter, h("label", h("span.row", all, "All"), count), list);

  function tick(logs, on) {
    logs.forEach(({ name }) => (on ? chosen.add(name) : chosen.delete(name)));
    kept.set(`chosen:${key}`, [...chosen]);
    changed();
  }

  return () => {
    const { logs, listed, note } = filteredLogs(filter.value);
    const row = (log, i) => h("label", h("input", { type: "checkbox", value: log.name, onclick(event) {
      const from = event.shiftKey ? (last ?? i) : i;
      last = i;
      tick(listed.slice(Math.min(from, i), Math.max(from, i) + 1), event.target.checked);
    } }), logLabel(log));
    refill(list, [listed.map((log) => log.name), state.folder.logs.length], () => [
      listed.map(row),
      note,
      !state.folder.logs.length && empty("No logs yet", h("a", { href: "#logs" }, "Add some")),
    ]);
    list.querySelectorAll("input").forEach((box) => (box.checked = chosen.has(box.value)));
    all.checked = logs.length > 0 && logs.every(({ name }) => chosen.has(name));
    const names = state.folder.logs.map(({ name }) => name).filter((name) => chosen.has(name));
    const unseen = names.length - logs.filter(({ name }) => chosen.has(name)).length;
    count.textContent = `${names.length.toLocaleString("en")} chosen${unseen ? `, ${unseen.toLocaleString("en")} outside the filter` : ""}`;
    return names;
  };
}
