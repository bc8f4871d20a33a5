// The Wear screen.

import { $, empty, h, refill, waiting } from "./dom.js";
import { picker, showJob, showReport, start } from "./jobs.js";
import { changed, command, file, isActive, kept, option, readingOptions, state } from "./server.js";

const screen = $("#wear-screen"), form = $("form", screen), rows = $("#limits");
const chosen = picker($(".picker", screen), "wear");

const typed = () => [...rows.children].map((row) => [...row.children].map((input) => input.value.trim()));
const limits = () => typed().filter(([way, limit]) => way || limit);

function limitRow([way, limit] = ["", ""]) {
  return h(".row",
    h("input", { value: way, list: "ways", placeholder: "valve.a", "aria-label": "Part that wears" }),
    h("input", { value: limit, placeholder: "70 %", "aria-label": "Its limit" }));
}

export function render() {
  const job = state.jobs.trend, logs = chosen(), { name } = state.model, { parameters = [], limits: own = {} } = state.sound ?? {};
  refill(rows, name, () => kept.get(`limits:${name}`, []).map(limitRow));
  if (typed().every(([way]) => way)) rows.append(limitRow());
  for (const [way, limit] of [...rows.children].map((row) => row.children)) way.required = limit.required = !!(way.value || limit.value);
  refill($("#ways"), parameters, () => parameters.map((value) => h("option", { value })));
  const stated = Object.entries(own).map((pair) => pair.join(" "));
  $("#model-limits").textContent = stated.length ? `From the model: ${stated.join(", ")}` : "";
  $("button", form).disabled = !logs.length || isActive(job);
  showJob($(".job", screen), "trend");
  showReport($(".result", screen), job, job?.data.report, "wear.html", () => (isActive(job)
    ? waiting("It goes on if you leave this screen or reload the page.")
    : empty("What is wearing, and how long has it left?", "Tick three or more logs of one unit, over days or months. With a limit, the trend of a part also says when it will be reached.")));
  const given = limits().map(([way, limit]) => option("--limit", `${way}=${limit}`));
  return command("trend", file(name), logs.length ? logs.map(file) : "LOG...", given, option("--hours", form.elements.hours.value.trim()), readingOptions(), "--report", "wear.html");
}

form.oninput = () => {
  kept.set(`limits:${state.model.name}`, limits());
  changed();
};
form.onsubmit = (event) => {
  event.preventDefault();
  start("trend", { logs: chosen(), limits: Object.fromEntries(limits()), hours: form.elements.hours.value.trim() });
};
