// The open model: its text as edited, and keeping that in step with the file.

import { complain, debounced, oneAtATime, toast } from "./dom.js";
import { api, changed, kept, refreshFolder, state } from "./server.js";

export const isDirty = () => !!state.model && state.model.text !== state.model.saved;
export const view = { bonds: false };

const fetched = (name) => api(`model?name=${encodeURIComponent(name)}`);
const keep = (model) => kept.set(`draft:${model.name}`, model.text === model.saved ? null : model);
export const hasDrafts = () => Object.keys(sessionStorage).some((key) => key.startsWith("draft:") && kept.get(key));

let wanted;
/** With its unsaved changes, if this tab has any. */
export async function openModel(name) {
  wanted = name;
  let model = kept.get(`draft:${name}`);
  try {
    const { text, version } = model ? {} : await fetched(name);
    model ??= { name, text, saved: text, version };
  } catch (error) {
    model = { name, text: "", saved: "", problem: error };
  }
  if (wanted !== name) return;
  Object.assign(state, { model, checked: null, sound: null });
  kept.set("model", name);
  changed();
  check();
}

export const check = oneAtATime(async () => {
  const model = state.model;
  if (!model) return;
  const { name, text } = model;
  const unread = ({ mistakes }) => ({ mistakes });
  const found = model.problem ? unread(model.problem) : await api("ask/inspect", { model: name, text, bonds: view.bonds }).catch(unread);
  if (model !== state.model) return;
  state.checked = { ...found, text };
  if (!found.mistakes.length) state.sound = state.checked;
  changed();
});
const checkSoon = debounced(check, 250);

export function edit(text) {
  state.model.text = text;
  keep(state.model);
  changed();
  checkSoon();
}

let lastWrite = Promise.resolve();
/** Saving and looking at the disk take turns, or a save would pass for someone else's change. */
const inTurn = (work) => (lastWrite = lastWrite.then(work, work));

/** Whether it is saved. */
export const save = () => inTurn(async () => {
  const model = state.model;
  if (!isDirty()) return true;
  const { name, text, version } = model;
  try {
    Object.assign(model, await api("save", { name, text, version }), { saved: text, conflict: false });
  } catch (error) {
    if (error.status === 409) model.conflict = true;
    complain(error);
  }
  keep(model);
  changed();
  return model.saved === text;
});

/** Another program's change is taken over, unless there are changes here too. */
export const followDisk = () => inTurn(async () => {
  const model = state.model;
  const disk = model && (await fetched(model.name).catch((error) => error));
  if (!disk || model !== state.model) return;
  model.isGone = disk.status === 422;
  if (disk.mistakes) return changed();
  model.conflict = disk.version !== model.version && isDirty() && disk.text !== model.text;
  if (disk.version !== model.version && !model.conflict) {
    Object.assign(model, disk, { saved: disk.text, problem: null });
    keep(model);
    check();
  }
  changed();
});

async function leaveDraft(next) {
  kept.set(`draft:${state.model.name}`, null);
  await openModel(next);
  await refreshFolder();
}

export const discard = () => leaveDraft(state.model.name);

export async function saveCopy() {
  const { name } = await api("copy", { name: state.model.name, text: state.model.text });
  await leaveDraft(name);
  toast(`Your version is saved as ${name}.`);
}
