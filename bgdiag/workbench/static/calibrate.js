// The Calibrate screen.

import { $, empty, h, refill, waiting } from "./dom.js";
import { openModel } from "./draft.js";
import { picker, showJob, showReport, start, stem } from "./jobs.js";
import { changed, command, file, isActive, readingOptions, state } from "./server.js";

const screen = $("#calibrate-screen"), form = $("form", screen), fields = form.elements;
const chosen = picker($(".picker", screen), "calibrate");
const STATUS = {
  converged: ["good", "The fit has converged.", "Diagnose with the calibrated model from now on."],
  stopped: ["caution", "The fit was stopped before it converged.", "This is the best that it found. Look at the runs below before you rely on it."],
  poor: ["wrong", "The fit is poor: do not rely on it.", "The report's runs show where the model and the rig differ."],
};
const MOST_REASONS = 2; // the report has them all
let namedFor = null;

export function render() {
  const job = state.jobs.calibrate, logs = chosen(), { name } = state.model;
  if (namedFor !== name) fields.out.value = `${stem((namedFor = name)).replace(/_calibrated(-\d+)?$/, "")}_calibrated.yaml`;
  $("button", form).disabled = !logs.length || isActive(job);
  showJob($(".job", screen), "calibrate");
  const { out, status, reasons = [], report } = job?.data ?? {};
  refill($(".outcome", screen), [out, status, name, report], () => {
    const [look, title, advice] = STATUS[status] ?? ["plain", "Calibrated.", ""];
    const use = name === out ? h("a.button", { href: "#diagnose" }, "Go on to diagnose") : h("button", { onclick: () => openModel(out) }, "Use this model");
    const runs = report && h("button", { onclick: () => ($("iframe", screen).src = `report/${job.id}/${report}#runs`) }, "Show the runs");
    return out && h(`.notice.row.${look}`, { role: "status" }, h("", h("b", title), reasons.slice(0, MOST_REASONS).map((reason) => h("p", reason)), h("p", `Written to ${out}. ${advice}`)), runs, use);
  });
  showReport($(".result", screen), job, report, "calibration.html", () => (isActive(job)
    ? waiting("This may take minutes. It goes on if you leave this screen or reload the page.")
    : empty("Fit the model to your rig", "Tick logs of the healthy rig, from its usual duty. Every parameter that has a tolerance is fitted, and the result is a new model file.")));
  return command("calibrate", file(name), logs.length ? logs.map(file) : "LOG...", "--out", file(fields.out.value), fields.narrow.checked && "--narrow", fields.keep_all.checked && "--keep-all", readingOptions(), "--report", "calibration.html");
}

form.oninput = changed;
form.onsubmit = (event) => {
  event.preventDefault();
  start("calibrate", { logs: chosen(), out: fields.out.value.trim(), narrow: fields.narrow.checked, keep_all: fields.keep_all.checked });
};
