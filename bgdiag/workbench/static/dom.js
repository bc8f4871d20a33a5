// Building the page. A string is only ever added as text.

export const $ = (selector, within = document) => within.querySelector(selector);

/** h("button.primary", {onclick}, "Save"). Children that are null, false or "" are left out. */
export function h(kind, ...children) {
  const [tag, ...classes] = kind.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(children.shift())) {
      if (key.includes("-") || !(key in element) || key === "list") element.setAttribute(key, value);
      else element[key] = value;
    }
  }
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(3).filter((child) => child || child === 0));
  return element;
}

/** Fill an element only if what it shows has changed, so that the focus and the scroll stay where they are. */
export function refill(element, shown, build) {
  const key = JSON.stringify(shown);
  if (element.shown === key) return;
  element.shown = key;
  fill(element, build());
}

/** A picture from the server, which has escaped the names in it. */
export const svg = (text) => document.importNode(new DOMParser().parseFromString(text, "image/svg+xml").documentElement, true);

export const empty = (title, ...more) => h(".empty", h("b", title), more.map((item) => h("p", item)));
export const waiting = (...text) => h(".empty.waiting", { role: "status" }, text);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** Messages begin in lower case, to follow a file's name. */
export function sentence({ message, file, line }) {
  const place = [file, line].filter(Boolean).join(":");
  return place ? `${place}: ${message}` : message.replace(/^(the|this|there|no|an?|it|only|nothing) /, (word) => word[0].toUpperCase() + word.slice(1));
}

export const mistakesOf = (error) => error.mistakes ?? [{ message: error.message }];
export const wrong = (error) => h(".notice.wrong", { role: "alert" }, mistakesOf(error).map((mistake) => h("p", sentence(mistake))));

export function size(bytes) {
  const power = Math.min(3, Math.floor(Math.log10(bytes || 1) / 3));
  return `${+(bytes / 1000 ** power).toPrecision(power ? 2 : 3)} ${["B", "kB", "MB", "GB"][power]}`;
}

export function lasting(seconds) {
  const [length, unit] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([length]) => seconds >= 2 * length) ?? [1, "s"];
  return `${+(seconds / length).toPrecision(3)} ${unit}`;
}

/** Keeps the choice if it is still there. An option is a value, or a value and its label. */
export function setOptions(select, options, value = select.value) {
  refill(select, options, () => options.map((option) => [option].flat()).map(([key, label]) => h("option", { value: key }, label ?? key)));
  select.value = value ?? "";
  if (select.selectedIndex < 0) select.selectedIndex = 0;
}

let toastTimer;
export function toast(text) {
  Object.assign($("#toast"), { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("#toast").hidden = true), 3000 + 40 * text.length);
}
export const complain = (error) => toast(mistakesOf(error).map(sentence).join(" "));

/** One call at a time. Those that come meanwhile make one more. */
export function oneAtATime(work) {
  let running = false, again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      while (again) {
        again = false;
        await work();
      }
    } finally {
      running = false;
    }
  };
}

export function debounced(work, milliseconds) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, milliseconds);
  };
}
