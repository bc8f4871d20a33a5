// The frame around the screens. Each screen's `render` draws it from the state, and returns the command that does the same.

import * as calibrate from "./calibrate.js";
import * as diagnose from "./diagnose.js";
import { $, complain, setOptions, toast } from "./dom.js";
import { discard, followDisk, hasDrafts, isDirty, openModel, save, saveCopy } from "./draft.js";
import * as live from "./live.js";
import * as logs from "./logs.js";
import * as model from "./model.js";
import { showExamples } from "./palette.js";
import { changed, command, followJobs, isActive, kept, onChange, refreshFolder, state } from "./server.js";
import * as wear from "./wear.js";

const SCREENS = { model, logs, calibrate, diagnose, wear, live };
const JOBS = { calibrate: "calibrate", diagnose: "diagnose", wear: "trend", live: "monitor" };
const POLL_EVERY = 2000; // milliseconds between two polls of the folder

const showCommand = (text) => {
  if ($("#command").textContent !== text) $("#command").textContent = text;
};

function render() {
  const { folder, screen } = state, alarm = isActive(state.jobs.monitor) && state.jobs.monitor.data.faults?.length > 0;
  $("#offline").hidden = state.online;
  if (!folder) return;
  document.title = `${alarm ? "Fault · " : ""}${isDirty() ? "• " : ""}${state.model?.name ?? "Workbench"} · bgdiag`;
  Object.assign($("#folder-name"), { textContent: `${folder.path.split(/[\\/]/).at(-1)} /`, title: folder.path });
  const names = [...new Set([...folder.models.map(({ name }) => name), state.model?.name])].filter(Boolean);
  setOptions($("#models"), names.length ? names : ["no model"], state.model?.name);
  $("#models").disabled = !names.length;
  $("#conflict").hidden = !(state.model?.conflict && isDirty());
  $("#conflict span").textContent = `${state.model?.name} has changed on disk since you opened it, so your changes are not saved over it.`;
  $("#unsaved").hidden = !(isDirty() && screen in JOBS && $("#conflict").hidden);

  const isReady = !!state.model || screen === "logs";
  for (const name of Object.keys(SCREENS)) {
    const link = $(`nav [href="#${name}"]`);
    link.ariaCurrent = name === screen ? "page" : null;
    link.classList.toggle("busy", isActive(state.jobs[JOBS[name]]));
    link.classList.toggle("alarm", alarm && name === "live");
    $(`#${name}-screen`).hidden = !(isReady && name === screen);
  }
  const wasHidden = $("#welcome").hidden;
  $("#welcome").hidden = isReady || names.length > 0;
  if (isReady) {
    const text = SCREENS[screen].render();
    if (!$("#new-dialog").open) showCommand(text);
  } else if (wasHidden && !$("#welcome").hidden) {
    showCommand(command("new"));
    showExamples($("#welcome .examples"), showCommand);
  }
}

function navigate() {
  const name = location.hash.slice(1);
  state.screen = Object.hasOwn(SCREENS, name) ? name : "model";
  changed();
}

async function followFolder() {
  try {
    if (!document.hidden || !state.folder) {
      await refreshFolder();
      const names = state.folder.models.toSorted((a, b) => b.modified - a.modified).map(({ name }) => name);
      const last = kept.get("model"), first = names.includes(last) || kept.get(`draft:${last}`) ? last : names[0];
      if (first && !state.model) await openModel(first);
      await followDisk();
    }
  } catch (error) {
    if (!error.mistakes) throw error; // a server that does not answer has its banner
  } finally {
    setTimeout(followFolder, POLL_EVERY);
  }
}

$("#models").onchange = ({ target }) => openModel(target.value);
$("#new-model").onclick = () => {
  $("#new-dialog").showModal();
  showExamples($("#new-dialog .examples"), showCommand);
};
$("#unsaved button").onclick = save;
$("#save-copy").onclick = () => saveCopy().catch(complain);
$("#take-disk").onclick = () => confirm("Discard your unsaved changes?") && discard().catch(complain);
$("#copy").onclick = () => navigator.clipboard.writeText($("#command").textContent).then(() => toast("Copied."), complain);

addEventListener("hashchange", navigate);
addEventListener("beforeunload", (event) => (isDirty() || hasDrafts()) && event.preventDefault());
addEventListener("keydown", (event) => {
  const key = (event.ctrlKey || event.metaKey) && event.key;
  if (key === "s") save();
  else if (key === "k" && state.screen === "model" && state.model && !$("dialog[open]")) $("#add-part").click();
  else return;
  event.preventDefault();
}, true);
for (const kind of ["dragover", "dragleave", "drop"]) {
  addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    event.stopPropagation();
    document.body.classList.toggle("dropping", kind === "dragover");
    if (kind === "drop") logs.addFiles([...event.dataTransfer.files]).catch(complain);
  }, true);
}

onChange(render);
navigate();
followFolder();
followJobs();
