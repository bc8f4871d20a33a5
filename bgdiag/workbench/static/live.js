// The Live screen: a running monitor, with its events and the latest rows.

import { $, empty, h, lasting, refill, sentence, setOptions, waiting } from "./dom.js";
import { cancel, showJob, start } from "./jobs.js";
import { plot, unplot } from "./plots.js";
import { changed, command, file, flags, isActive, readingOptions, state } from "./server.js";

const screen = $("#live-screen"), form = $("form", screen), fields = form.elements, plots = $("#live-plots");
const LOOKS = { alarm: "fault", back: "fault", update: "fault", gone: "good", withdrawn: "good", note: "caution", disconnected: "caution" };
const VERDICTS = {
  healthy: ["good", "No fault"],
  fault: ["fault", "Fault"],
  misfit: ["caution", "The model does not fit"],
  unknown: ["caution", "The rig cannot be vouched for"],
};
const TAGS = [["", "reports as usual"], ["hold", "reports only changes"], ["without", "has no tag"]];
const QUIET = 60; // seconds without a new row, after which that is said
let plotted = null, span = null, followed = null;

export function render() {
  const job = state.jobs.monitor, active = isActive(job);
  setOptions(fields.file, state.folder.logs.map(({ name }) => name));
  if (job && followed !== job.id) follow(job);
  showTags(job);
  const isFile = fields.from.value === "file";
  fields.from.forEach((radio) => (radio.disabled = active));
  fields.file.disabled = active || !isFile;
  fields.address.disabled = fields.plant.disabled = active || isFile;
  fields.plant.hidden = isFile || active;
  Object.assign($("button", form), { textContent: active ? "Stop" : "Start", disabled: job?.state === "stopping" || (!active && isFile && !fields.file.value) });
  showJob($(".job", screen), "monitor", job?.state === "failed" ? job : null);
  showStatus(job);
  const events = job?.data.events ?? [];
  refill($("#events"), [job?.id, events.length, events.at(-1)], () => (events.length ? events.toReversed().map(eventLine) : h("li.soft", "None yet.")));
  showPlots(job, events);
  const source = isFile ? [file(fields.file.value) || "LOG", readingOptions()] : [fields.address.value.trim() || "ADDRESS", plantOptions(active ? { ...job.arguments.plant, record: job.data.record } : plant())];
  return command("monitor", file(active ? job.arguments.model : state.model.name), source);
}

/** After a reload, the form shows what is being watched. */
function follow({ id, arguments: { source, plant } }) {
  [followed, span, fields.from.value] = [id, null, plant ? "address" : "file"];
  fields[fields.from.value].value = source;
  if (plant) [fields.record.value, fields.ca.value, fields.allow_cleartext.checked] = [plant.record, plant.ca, plant.allow_cleartext];
}

function showTags(job) {
  const { inputs = {}, sensors = [] } = state.sound ?? {}, meters = [...Object.keys(inputs), ...sensors];
  refill($("#tags"), meters, () => meters.map((meter) => {
    const select = h("select", { "data-meter": meter });
    setOptions(select, TAGS, ["hold", "without"].find((key) => job?.arguments.plant?.[key].includes(meter)) ?? "");
    return h("label", meter, select);
  }));
}

function plant() {
  const meters = (key) => [...form.querySelectorAll("#tags select")].filter(({ value }) => value === key).map(({ dataset }) => dataset.meter);
  return { record: fields.record.value.trim(), hold: meters("hold"), without: meters("without"), ca: fields.ca.value.trim(), allow_cleartext: fields.allow_cleartext.checked };
}

const plantOptions = ({ allow_cleartext, ...others }) => [flags(others), allow_cleartext && "--allow-cleartext"];

/** Without the monitor's own word that the rig is healthy, it only says that there is no alarm. */
function showStatus(job) {
  const { faults = [], verdict, reasons = [], record, begun, outage, written } = job?.data ?? {};
  const age = isActive(job) && Date.now() / 1000 - written, quiet = age > QUIET && `No new row for ${lasting(QUIET * Math.floor(age / QUIET))}.`;
  const doubts = [reasons.length || !isActive(job) ? reasons : outage, quiet].flat().filter(Boolean);
  refill($(".outcome", screen), [job?.id, job?.state, faults, verdict, doubts, begun, record, state.online], () => {
    if (!job || (job.state === "failed" && !faults.length)) return null;
    const [look, title] = !state.online ? ["caution", "Not known: the server does not answer"]
      : faults.length > 1 ? ["fault", `${faults.length} faults`]
      : faults[0]?.parts ? ["fault", `Fault in ${faults[0].parts}`]
      : faults.length ? VERDICTS.fault
      : outage && isActive(job) ? ["caution", "Not connected"]
      : (VERDICTS[verdict] ?? [quiet ? "caution" : "plain", begun ? "No open alarm" : "Nothing is judged yet"]);
    const doing = { running: "Watching", stopping: "Stopping on" }[job.state] ?? "Stopped watching";
    const what = `${doing} ${job.arguments.source} with ${job.arguments.model}${record ? `, recorded to ${record}` : ""}.`;
    return h(`.notice.${look}`, h("h1", title), [...faults.map(({ message }) => message), ...doubts].map((line) => h("p", line)), h("p.soft", what));
  });
}

function eventLine({ event, time, date, message }) {
  const when = date ? new Date(1000 * date).toISOString().slice(0, 19).replace("T", " ") : time !== null && `${+time.toPrecision(8)} s`;
  return h(`li.notice.${LOOKS[event] ?? "plain"}`, h("b", event), when && h("span.soft", when), h("p", message));
}

function showPlots(job, events) {
  const { curves, axis, unplotted } = job?.data ?? {}, marks = events.filter(({ event }) => event === "alarm" || event === "back");
  const now = [curves, marks.length, span, curves ? null : isActive(job), unplotted];
  if (plotted?.every((item, i) => item === now[i])) return;
  plotted = now;
  const onZoom = (to) => {
    span = to;
    changed();
  };
  plots.classList.toggle("stale", !!(curves && unplotted));
  if (curves) plot(plots, curves, axis, { span, onZoom, marks: marks.map(({ time, date }) => (date && axis.start !== null ? date - axis.start : time)) });
  else if (isActive(job)) unplot(plots, waiting("Waiting for rows to plot", unplotted && !job.data.record && h("p", sentence(unplotted))));
  else unplot(plots, empty("Watch the rig as it runs", "Choose a file that is being written, or give the address of an MQTT broker or an OPC UA server. The monitor runs until you stop it or the server, also with this page closed."));
}

form.oninput = changed;
form.onsubmit = (event) => {
  event.preventDefault();
  if (isActive(state.jobs.monitor)) cancel("monitor");
  else if (fields.from.value === "file") start("monitor", { source: fields.file.value });
  else start("monitor", { source: fields.address.value.trim(), plant: plant() });
};
