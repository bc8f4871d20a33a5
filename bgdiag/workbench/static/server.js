// Talking to the server, and what all screens know of it: the folder, the jobs and the open model.

/** What the user chose. It outlives a reload, and stays in this tab. */
export const kept = {
  get: (key, otherwise) => JSON.parse(sessionStorage.getItem(key)) ?? otherwise,
  set(key, value) {
    try {
      sessionStorage.setItem(key, JSON.stringify(value));
    } catch {
      sessionStorage.removeItem(key); // it is too large, and an older value would mislead
    }
  },
};

export const state = {
  screen: "model",
  online: true,
  folder: null,
  jobs: {},
  model: null, // {name, text, saved, version, conflict, problem}: `text` is the editor's, and `saved` the file's
  checked: null, // the server's word on the latest text that it has seen
  sound: null, // and on the latest that had no mistake
  reading: kept.get("reading", {}),
};

const listeners = [];
export const onChange = (listener) => listeners.push(listener);
export const changed = () => listeners.forEach((listener) => listener());

export class Refusal extends Error {
  constructor(status, mistakes) {
    super(mistakes[0].message);
    Object.assign(this, { status, mistakes });
  }
}

export async function api(path, body) {
  const sent = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${path}`, sent).catch(() => null);
  const answer = await response?.json().catch(() => null);
  if (state.online !== !!answer) {
    state.online = !!answer;
    changed();
  }
  if (!answer) throw new Refusal(0, [{ message: "The server does not answer." }]);
  if (!response.ok) throw new Refusal(response.status, answer.mistakes);
  return answer;
}

let catalogue;
export const library = () => (catalogue ??= api("ask/catalogue", {}).catch((error) => {
  catalogue = null;
  throw error;
}));

export async function refreshFolder() {
  state.folder = await api("folder");
  changed();
}

export const isActive = (job) => ["running", "stopping"].includes(job?.state);

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** The server answers as soon as a job has news, and sends only the data that is new. */
export async function followJobs() {
  for (let revision = -1; ; await pause(state.online ? 100 : 2000)) {
    const news = await api(`jobs?after=${revision}`).catch(() => null);
    if (!news || news.revision === revision) continue;
    for (const [kind, job] of Object.entries(news.jobs)) {
      const before = state.jobs[kind]?.id === job.id ? state.jobs[kind] : null;
      state.jobs[kind] = { ...job, data: { ...before?.data, ...job.data } };
      if (job.data.out) refreshFolder().catch(() => {});
    }
    revision = news.revision;
    changed();
  }
}

/** Double quotes serve in the shells of every system, unless the word holds what they would still expand. */
function quoted(word) {
  if (/^[\w@+=:,./-]+$/.test(word)) return word;
  return /["$`\\!]/.test(word) ? `'${word.replaceAll("'", "'\\''")}'` : `"${word}"`;
}

export const command = (...words) => ["bgdiag", ...words.flat(Infinity).filter(Boolean).map(quoted)].join(" ");
export const file = (name) => (name?.startsWith("-") ? `./${name}` : name);
export const option = (flag, value) => value && (value.startsWith("-") ? `${flag}=${value}` : [flag, value]);
export const flags = (options) =>
  Object.entries(options).map(([key, values]) => [values].flat().map((value) => option(`--${key.replace("_", "-")}`, value)));
export const readingOptions = (reading = state.reading) => flags(reading);
