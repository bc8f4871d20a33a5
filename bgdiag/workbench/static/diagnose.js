// The Diagnose screen: a table of verdicts, each log's report, and probing.

import { $, counted, empty, fill, h, refill, setOptions, waiting } from "./dom.js";
import { picker, showJob, showReport, start, stem } from "./jobs.js";
import { changed, command, file, isActive, kept, readingOptions, state } from "./server.js";

const screen = $("#diagnose-screen"), form = $("aside form", screen), probing = $("#probing form");
const chosen = picker($(".picker", screen), "diagnose");
const ORDER = ["fault", "misfit", "unknown", "error", "drift", "healthy"];
let opened = kept.get("opened", null); // [the job's id, the row]
let probed = null; // the last probe job that gave a result

const rowOf = (job, i) => job.data[`row${i}`];

function open(i) {
  kept.set("opened", (opened = i === null ? null : [state.jobs.diagnose.id, i]));
  changed();
}

export function render() {
  const job = state.jobs.diagnose, logs = chosen(), names = job?.arguments.logs ?? [];
  const index = names.length === 1 ? 0 : opened?.[0] === job?.id ? opened?.[1] : undefined;
  const row = job && rowOf(job, index);
  $("button", form).disabled = !logs.length || isActive(job);
  showJob($(".job", screen), "diagnose");
  $("#verdicts").hidden = !!row;
  $("#opened").hidden = !row;
  if (row) {
    const readings = showRow(job, index);
    const { model, reading } = job.arguments;
    const isSame = model === state.model.name && String(logs) === String(names);
    if (isSame) return command("diagnose", file(model), file(row.log), readings.length > 0 && "--ask", readingOptions(reading), "--report", reportName(row));
  } else {
    showTable(job, names);
  }
  return command("diagnose", file(state.model.name), logs.length ? logs.map(file) : "LOG...", readingOptions(), "--report", "report.html");
}

const reportName = (row) => file(`${stem(row.log).split("/").at(-1)}.html`);

function showTable(job, names) {
  const place = $("#verdicts"), rows = names.map((_, i) => rowOf(job, i)), done = rows.filter(Boolean);
  refill(place, [job?.id, isActive(job), done.length > 0], () => {
    if (!done.length && isActive(job)) return waiting("The first diagnosis on a machine takes a while longer, to compile. It goes on if you reload the page.");
    if (!done.length) return empty("Which part is broken?", "Tick one log or many. Each gets its verdict, and opens as a report with the schematic, the suspects and the plots.");
    const head = h("thead", h("tr", ["Log", "Verdict", "Finding"].map((title) => h("th", title))));
    return [h("h1", `${counted(names.length, "log")} against ${job.arguments.model}`), h(".row"), h("table", head, h("tbody", names.map(() => h("tr"))))];
  });
  if (!done.length) return;
  const counts = [...Map.groupBy(done, (row) => row.verdict)].sort(([a], [b]) => ORDER.indexOf(a) - ORDER.indexOf(b));
  fill($(".row", place), counts.map(([verdict, some]) => badge(verdict, `${some.length} ${verdict}`)));
  place.querySelectorAll("tbody tr").forEach((line, i) => {
    line.onclick = rows[i] && (() => {
      open(i);
      $("#all-logs").focus();
    });
    refill(line, [!!rows[i], isActive(job) && !rows[i]], () => (rows[i]
      ? [h("td", h("button.link", names[i])), h("td", badge(rows[i].verdict)), h("td", findingOf(rows[i]))]
      : [h("td", names[i]), h("td.soft", isActive(job) ? "waiting" : "not diagnosed"), h("td")]));
  });
}

const badge = (verdict, text = verdict) => h(`span.badge.${verdict}`, text);
const findingOf = ({ verdict, finding, reasons }) => [finding, ["unknown", "misfit"].includes(verdict) && h("p.soft", reasons[0])];

/** Returns the probes' readings that the report shown rests on. */
function showRow(job, index) {
  const first = rowOf(job, index), isOfRow = (other) => String(other?.arguments.of) === String([job.id, index]);
  const latest = isOfRow(state.jobs.probe) ? state.jobs.probe : null;
  if (latest?.data.row) probed = latest;
  const again = isOfRow(probed) ? probed : null, row = again?.data.row ?? first, readings = again?.arguments.readings ?? [];
  $("#opened > .toolbar").hidden = job.arguments.logs.length === 1;
  $("#opened-name").textContent = first.log;
  for (const [button, to] of [[$("#previous"), index - 1], [$("#next"), index + 1]]) {
    Object.assign(button, { disabled: !rowOf(job, to), onclick: () => open(to) });
  }
  showReport($("#opened .result"), again ?? job, again ? "row" : `row${index}`, reportName(first));

  const probes = [...new Set([row.next?.name, ...Object.keys(row.probes ?? {}), ...readings.map(({ name }) => name)])].filter(Boolean);
  $("#probing").hidden = !(again || first.next || (probes.length && first.suspects?.some((suspects) => suspects.length > 1)));
  const { probe, value } = probing.elements, subject = String([job.id, index, again?.id]);
  const label = (name) => (name === row.next?.name ? `${row.next.text} (best)` : name);
  setOptions(probe, probes.map((name) => [name, label(name)]), probing.subject === subject ? probe.value : probes[0]);
  if (probing.subject !== subject) value.value = "";
  probing.subject = subject;
  const unit = row.probes?.[probe.value];
  value.placeholder = unit === undefined ? "0 or 1" : unit;
  $("button", probing).disabled = isActive(latest);
  const { model, reading: options } = job.arguments;
  const diagnoseWith = (all) => start("probe", { model, log: first.log, reading: options, readings: all, of: [job.id, index] });
  const takeBack = (reading) => h("button", { type: "button", title: "Take this reading back", onclick() {
    diagnoseWith(readings.filter((other) => other !== reading));
    value.focus();
  } }, `${reading.name} = ${reading.value} ×`);
  refill($("#readings"), subject, () => (readings.length ? readings.map(takeBack) : unit !== undefined && "as at the log's last row"));
  showJob($("#probe-job"), "probe", latest);
  refill($("#narrowed"), subject, () => narrowed(first, row));
  probing.onsubmit = (event) => {
    event.preventDefault();
    const typed = value.value.trim(), at = probe.value === row.next?.name ? row.next.row : null;
    const reading = { name: probe.value, row: at, value: unit && /^[-+.,\de]+$/i.test(typed) ? `${typed} ${unit}` : typed };
    const others = readings.filter((other) => other.name !== reading.name || other.row !== reading.row);
    diagnoseWith([...others, reading]);
  };
  return readings;
}

function narrowed(first, row) {
  const MOST = 12, left = row.suspects?.flat() ?? [];
  const gone = (first.suspects?.flat() ?? []).filter(([name]) => !left.some(([other]) => other === name));
  const some = (suspects, show) => [suspects.slice(0, MOST).map(show), suspects.length > MOST && ` and ${suspects.length - MOST} more`];
  return [
    h("p", left.length ? "Suspects:" : "No suspect is left.", some(left, ([name, share]) => badge("fault", [h("b", name), ` ${Math.round(100 * share)} %`]))),
    gone.length > 0 && h("p.soft", "Ruled out:", some(gone, ([name]) => h("span.badge.plain", h("s", name)))),
  ];
}

$("#all-logs").onclick = () => {
  const i = opened[1];
  open(null);
  $("#verdicts").querySelectorAll("tbody tr")[i].querySelector("button").focus();
};
probing.onchange = changed;
form.onsubmit = (event) => {
  event.preventDefault();
  start("diagnose", { logs: chosen() });
};
