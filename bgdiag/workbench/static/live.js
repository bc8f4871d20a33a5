// The Live screen: a running monitor, with its events and the latest rows.

import { $, empty, h, refill, setOptions, waiting } from "./dom.js";
import { cancel, showJob, start } from "./jobs.js";
import { plot, unplot } from "./plots.js";
import { changed, command, file, isActive, option, readingOptions, state } from "./server.js";

const screen = $("#live-screen"), form = $("form", screen), fields = form.elements, plots = $("#live-plots");
const LOOKS = { alarm: "fault", back: "fault", update: "fault", gone: "good", withdrawn: "good", note: "caution", disconnected: "caution" };
const VERDICTS = {
  healthy: ["good", "No fault"],
  fault: ["fault", "Fault"],
  misfit: ["caution", "The model does not fit"],
  unknown: ["caution", "The rig cannot be vouched for"],
};
let plotted = null, span = null, followed = null;

export function render() {
  const job = state.jobs.monitor, active = isActive(job);
  setOptions(fields.file, state.folder.logs.map(({ name }) => name));
  if (job && followed !== job.id) {
    const { source, record } = job.arguments;
    [followed, span, fields.from.value] = [job.id, null, record ? "address" : "file"];
    fields[fields.from.value].value = source;
    fields.record.value = record ?? fields.record.value;
  }
  const isFile = fields.from.value === "file";
  fields.from.forEach((radio) => (radio.disabled = active));
  fields.file.disabled = active || !isFile;
  fields.address.disabled = fields.record.disabled = active || isFile;
  fields.record.parentElement.hidden = isFile;
  Object.assign($("button", form), { textContent: active ? "Stop" : "Start", disabled: job?.state === "stopping" || (!active && isFile && !fields.file.value) });
  showJob($(".job", screen), "monitor", job?.state === "failed" ? job : null);
  showStatus(job);
  const events = job?.data.events ?? [];
  refill($("#events"), [job?.id, events.length, events.at(-1)], () => (events.length ? events.toReversed().map(eventLine) : h("li.soft", "None yet.")));
  showPlots(job, events);
  const source = isFile ? [file(fields.file.value) || "LOG", readingOptions()] : [fields.address.value.trim() || "ADDRESS", option("--record", job?.data.record && active ? job.data.record : fields.record.value)];
  return command("monitor", file(active ? job.arguments.model : state.model.name), source);
}

/** Without the monitor's own word that the rig is healthy, it only says that there is no alarm. */
function showStatus(job) {
  const { faults = [], verdict, reasons, record, events } = job?.data ?? {};
  refill($(".outcome", screen), [job?.id, job?.state, faults, verdict, reasons, !!events, state.online], () => {
    if (!job || job.state === "failed") return null;
    const [look, title] = !state.online ? ["caution", "Not known: the server does not answer"]
      : faults.length ? VERDICTS.fault : (VERDICTS[verdict] ?? ["plain", events ? "No alarm so far" : "Starting"]);
    const doing = { running: "Watching", stopping: "Stopping on" }[job.state] ?? "Stopped watching";
    const what = `${doing} ${job.arguments.source} with ${job.arguments.model}${record ? `, recorded to ${record}` : ""}.`;
    return h(`.notice.${look}`, h("h1", title), (faults.length ? faults : (reasons ?? [])).map((line) => h("p", line)), h("p.soft", what));
  });
}

function eventLine({ event, time, date, message }) {
  const when = date ? new Date(1000 * date).toISOString().slice(0, 19).replace("T", " ") : time !== null && `${+time.toPrecision(8)} s`;
  return h(`li.notice.${LOOKS[event] ?? "plain"}`, h("b", event), when && h("span.soft", when), h("p", message));
}

function showPlots(job, events) {
  const { curves, axis } = job?.data ?? {}, marks = events.filter(({ event }) => event === "alarm" || event === "back");
  const now = [curves, marks.length, span, curves ? null : isActive(job)];
  if (plotted?.every((item, i) => item === now[i])) return;
  plotted = now;
  const onZoom = (to) => {
    span = to;
    changed();
  };
  if (curves) plot(plots, curves, axis, { span, onZoom, marks: marks.map(({ time, date }) => (date && axis.start !== null ? date - axis.start : time)) });
  else if (isActive(job)) unplot(plots, waiting("Waiting for the first rows"));
  else unplot(plots, empty("Watch the rig as it runs", "Choose a file that is being written, or give the address of an MQTT broker or an OPC UA server. The monitor runs until you stop it or the server, also with this page closed."));
}

form.oninput = changed;
form.onsubmit = (event) => {
  event.preventDefault();
  if (isActive(state.jobs.monitor)) cancel("monitor");
  else if (fields.from.value === "file") start("monitor", { source: fields.file.value });
  else start("monitor", { source: fields.address.value.trim(), record: fields.record.value.trim() });
};
