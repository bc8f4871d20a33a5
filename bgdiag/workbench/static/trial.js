// A trial simulation of the text in the editor. It runs again after each sound edit.

import { $, empty, fill, h, oneAtATime, refill, setOptions, toast } from "./dom.js";
import { showJob, start, stem } from "./jobs.js";
import { plot, unplot } from "./plots.js";
import { changed, command, file, isActive, kept, option, readingOptions, state } from "./server.js";

const form = $("#trial-form"), fields = form.elements, plots = $("#trial-plots");
let formOf = null, ranOn = null, plotted = null, awaited = false;

function settings() {
  const typed = [...form.querySelectorAll("#trial-inputs input")].map((input) => [input.dataset.name, input.value.trim()]);
  const [table, until, fault] = ["table", "until", "fault"].map((name) => fields[name].value.trim());
  return { table, inputs: Object.fromEntries(typed), until, fault, steady: fields.steady.checked, noise: fields.noise.checked };
}

let request;
const send = oneAtATime(() => start("simulate", request)); // so that an older one cannot arrive last

function run(out) {
  [ranOn, awaited, request] = [state.sound, !!out, { ...settings(), text: state.model.text, out }];
  send();
}

function showForm() {
  const { name } = state.model, { inputs, parameters } = state.sound;
  const before = formOf === name ? settings() : kept.get(`trial:${name}`, { table: "", inputs: {}, until: "10 s", fault: "" });
  setOptions(fields.table, [["", "constant"], ...state.folder.logs.map((log) => log.name)], before.table);
  if (formOf !== name) {
    for (const key of ["until", "fault"]) fields[key].value = before[key];
    for (const key of ["steady", "noise"]) fields[key].checked = !!before[key];
  }
  formOf = name;
  const usual = (unit) => ({ "": "1", "%": "50 %", degC: "20 degC", rpm: "1000 rpm" })[unit] ?? `1 ${unit}`;
  refill($("#trial-inputs"), [name, inputs], () => Object.entries(inputs).map(([input, unit]) => (
    h("label", input, h("input", { "data-name": input, value: before.inputs[input] ?? usual(unit) }))
  )));
  $("#trial-inputs").hidden = !!fields.table.value;
  refill($("#faults"), parameters, () => parameters.map((way) => h("option", { value: `${way}, factor=0.7, onset=5 s` })));
}

export function renderTrial() {
  const job = state.jobs.simulate?.arguments.model === state.model.name ? state.jobs.simulate : null;
  form.hidden = !state.sound;
  showJob($("#trial-job"), "simulate", job);
  if (!state.sound) {
    plotted = null;
    unplot(plots, empty("Mend the model first"));
    return command("simulate", file(state.model.name));
  }
  showForm();
  if (ranOn?.text !== state.sound.text && state.sound.text === state.model.text) run();
  plots.classList.toggle("stale", isActive(job) || job?.state === "failed" || state.sound.text !== state.model.text);
  if (job?.data.curves && plotted !== job.data.curves) {
    plot(plots, (plotted = job.data.curves), job.data.axis);
    if (job.data.out && awaited) toast(`The simulated log is saved as ${job.data.out}.`);
  } else if (!job || (plotted && plots.dataset.model !== state.model.name)) {
    unplot(plots);
  }
  plots.dataset.model = state.model.name;
  if (job?.state === "done") fill($("#trial-job"), job.data.warnings.map((warning) => h(".notice.caution", warning)));

  const { table, inputs, until, fault, steady, noise } = settings();
  const given = table ? [file(table), readingOptions()] : Object.entries(inputs).map(([name, value]) => ["--input", `${name}=${value}`]);
  return command("simulate", file(state.model.name), given, option("--until", until), steady && "--steady", noise && "--noise", option("--fault", fault), "--out", file(logName()));
}

const logName = () => `${stem(state.model.name)}_simulated.csv`;

form.onsubmit = (event) => {
  event.preventDefault();
  run(event.submitter?.name === "keep" ? logName() : undefined);
};
form.oninput = (event) => {
  if (event.target === fields.table) fields.until.value = fields.table.value ? "" : "10 s";
  kept.set(`trial:${state.model.name}`, settings());
  changed();
  if (event.target.type !== "text") run();
};
