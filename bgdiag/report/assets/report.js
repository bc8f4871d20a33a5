// Zooms the plots of charts.html together. The lines' own paths are the only copy of the data.
"use strict";

const MARGIN = 0.06;
const DEEPEST_ZOOM = 2e4; // a path has a million steps of time
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

const all = (root, selector) => [...root.querySelectorAll(selector)];
const axisOf = (element) => [Number(element.dataset.low), Number(element.dataset.high)];
const share = (value, [low, high]) => (value - low) / (high - low);
const between = (part, [low, high]) => low + part * (high - low);
const percent = (part) => `${100 * Math.min(Math.max(part, -0.01), 1.01)}%`;

function element(tag, style, ...children) {
  const made = document.createElement(tag);
  Object.assign(made.style, style);
  made.append(...children);
  return made;
}

function numberText(value, digits = 12) {
  const rounded = Number(value.toPrecision(digits));
  return (rounded && Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded)).replaceAll("-", "−");
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= least);
}

function multiples(step, [low, high]) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** The time axis of a log: its seconds, or the clock if it has dates. */
class Clock {
  constructor({ start, zone }) {
    this.start = start ? Date.parse(`${start}Z`) / 1000 : null; // as if in UTC, so that the reader's zone has no say
    this.zone = zone;
  }

  date(time) {
    return new Date(Math.round((this.start + time) * 1000)).toISOString().replace("T", " ");
  }

  text(time, view) {
    const span = view[1] - view[0];
    if (this.start !== null) return this.date(time).slice(0, span < 600 ? 23 : 19);
    const step = roundStep(span / 5000);
    return `${numberText(Math.round(time / step) * step, 15)} s`;
  }

  /** Pairs of a time and its label, for an axis of this width in pixels. */
  ticks(view, width) {
    const least = (view[1] - view[0]) / Math.max(width / 100, 3);
    if (this.start === null) return multiples(roundStep(least), view).map((time) => [time, numberText(time, 14)]);
    const days = 86400 * roundStep(least / 86400);
    const step = least < 0.5 ? roundStep(least) : CLOCK_STEPS.find((step) => step >= least) ?? days;
    const shown = step < 1 ? [11, 23] : step < 60 ? [11, 19] : step < 10800 ? [11, 16] : step < 86400 ? [5, 16] : [0, 10];
    const times = multiples(step, view.map((time) => time + this.start)).map((time) => time - this.start);
    return times.map((time) => [time, this.date(time).slice(...shown)]);
  }

  label(view) {
    return this.start === null ? "time [s]" : `time ${this.zone ? `[${this.zone}] ` : ""}from ${this.date(view[0]).slice(0, 10)}`;
  }
}

/** One panel: its lines in the log's own seconds and units. */
class Plot {
  constructor(root, whole) {
    this.root = root;
    this.box = root.querySelector("svg").viewBox.baseVal;
    this.lines = all(root, "path").map((path) => ({ path, points: this.read(path.getAttribute("d"), whole) }));
  }

  read(text, whole) {
    const axis = axisOf(this.root), points = [];
    for (const piece of text.split("M").slice(1)) {
      const numbers = piece.match(/-?\d+/g).map(Number);
      let [x, y] = numbers;
      for (let i = 2; i < numbers.length; i += 2) {
        x += numbers[i];
        y += numbers[i + 1];
        points.push({ time: between(x / this.box.width, whole), value: between(1 - y / this.box.height, axis), first: i === 2 });
      }
    }
    return points;
  }

  draw(view) {
    const shown = this.lines.map(({ points }) => within(points, view));
    const axis = this.axis(shown.flat());
    const x = (point) => Math.round(share(point.time, view) * this.box.width);
    const y = (point) => Math.round((1 - share(point.value, axis)) * this.box.height);
    const step = (point, i) => (point.first || !i ? `M${x(point)} ${y(point)}h0` : `L${x(point)} ${y(point)}`);
    this.lines.forEach(({ path }, i) => path.setAttribute("d", shown[i].map(step).join("")));
    const levels = multiples(roundStep((axis[1] - axis[0]) / this.root.dataset.ticks), axis);
    const level = (value) => element("span", { bottom: percent(share(value, axis)) }, element("span", {}, numberText(value)));
    this.root.querySelector(".levels").replaceChildren(...levels.map(level));
  }

  /** Fitted to what is in view, but not so closely that the rounding of the paths shows. */
  axis(points) {
    const whole = axisOf(this.root);
    if (!points.length) return whole;
    const low = points.reduce((least, point) => Math.min(least, point.value), Infinity);
    const high = points.reduce((most, point) => Math.max(most, point.value), -Infinity);
    const pad = Math.max(MARGIN * (high - low), (whole[1] - whole[0]) / 2000);
    return [low - pad, high + pad];
  }

  readings(time) {
    const [low, high] = axisOf(this.root), step = roundStep((high - low) / 5000);
    return this.lines.flatMap(({ path, points }) => {
      const after = points.findIndex((point) => point.time >= time);
      if (after < 0 || points[after].first) return [];
      const { value } = crossing(points[after - 1], points[after], time);
      return [`${path.getAttribute("class")} ${numberText(Math.round(value / step) * step)}`];
    });
  }
}

function crossing(one, other, time) {
  return { time, value: between(share(time, [one.time, other.time]), [one.value, other.value]) };
}

/** The points in view, and those at which the line meets its edges. */
function within(points, [low, high]) {
  const kept = [];
  points.forEach((point, i) => {
    for (const edge of point.first ? [] : [low, high]) {
      if (points[i - 1].time < edge !== point.time < edge) kept.push(crossing(points[i - 1], point, edge));
    }
    if (point.time >= low && point.time <= high) kept.push(point);
  });
  return kept;
}

/** The figures of one log. Only those on the screen are drawn again, so hundreds cost no more than a few. */
class Evidence {
  constructor(root) {
    this.root = root;
    this.view = this.whole = axisOf(root);
    this.clock = new Clock(root.dataset);
    this.plots = new Map();
    this.onScreen = new Set();
    const observer = new IntersectionObserver((changes) => changes.forEach((change) => this.see(change)), { rootMargin: "400px" });
    all(root, "figure").forEach((figure) => observer.observe(figure));
    root.classList.add("live");
    all(root, ".controls, input").forEach((control) => (control.hidden = false));
    all(root, "button").forEach((button) => (button.onclick = () => this.move(button.dataset.move)));
    all(root, "input").forEach((input) => (input.oninput = () => this.find(input.value)));
    all(root, ".zoomable").forEach((area) => this.listen(area));
    addEventListener("resize", () => this.show(this.view));
    addEventListener("beforeprint", () => all(root, "figure").forEach((figure) => figure.offsetWidth && this.draw(figure)));
  }

  see({ target, isIntersecting }) {
    this.onScreen[isIntersecting ? "add" : "delete"](target);
    if (isIntersecting) this.draw(target);
  }

  find(text) {
    for (const figure of all(this.root, ".more figure")) {
      figure.hidden = !figure.querySelector("b").textContent.toLowerCase().includes(text.trim().toLowerCase());
    }
  }

  move(how) {
    const parts = { earlier: [-0.5, 0.5], later: [0.5, 1.5], in: [0.25, 0.75], out: [-0.5, 1.5] }[how];
    this.show(parts ? parts.map((part) => between(part, this.view)) : this.whole);
  }

  show([low, high]) {
    const [first, last] = this.whole;
    const span = Math.min(Math.max(high - low, (last - first) / DEEPEST_ZOOM), last - first);
    const start = Math.max(Math.min((low + high - span) / 2, last - span), first);
    this.view = [start, start + span];
    this.onScreen.forEach((figure) => this.draw(figure));
  }

  draw(figure) {
    const view = this.view, times = figure.querySelector(".times");
    if (!this.plots.has(figure)) this.plots.set(figure, all(figure, ".plot").map((root) => new Plot(root, this.whole)));
    const tick = ([time, label]) => element("span", { left: percent(share(time, view)) }, label);
    times.replaceChildren(...this.clock.ticks(view, times.offsetWidth).map(tick));
    figure.querySelector(".time-label").textContent = this.clock.label(view);
    this.plots.get(figure).forEach((plot) => plot.draw(view));
    for (const { style, dataset } of all(figure, "[data-from]")) {
      style.left = percent(share(Number(dataset.from), view));
      if (dataset.to) style.right = percent(1 - share(Number(dataset.to), view));
    }
  }

  listen(area) {
    const place = (event) => Math.min(Math.max((event.clientX - area.getBoundingClientRect().left) / area.offsetWidth, 0), 1);
    let from = null, selection = null;
    const ends = (event) => [Math.min(from, place(event)), Math.max(from, place(event))];
    area.onpointerdown = (event) => {
      if (event.button || selection) return;
      from = place(event);
      selection = area.appendChild(Object.assign(element("i", { left: percent(from) }), { className: "selection" }));
      area.setPointerCapture(event.pointerId);
    };
    area.onpointermove = (event) => {
      if (selection) Object.assign(selection.style, { left: percent(ends(event)[0]), right: percent(1 - ends(event)[1]) });
      this.point(place(event));
    };
    area.onpointerup = area.onpointercancel = (event) => {
      if (!selection) return;
      selection = selection.remove();
      const [left, right] = ends(event), dragged = (right - left) * area.offsetWidth > 5;
      if (dragged && event.type === "pointerup") this.show([between(left, this.view), between(right, this.view)]);
    };
    area.onpointerleave = () => this.point(null);
    area.ondblclick = () => this.show(this.whole);
  }

  /** Mark one time in every figure, and give the values there. */
  point(part) {
    all(this.root, ".cursor").forEach((cursor) => cursor.remove());
    all(this.root, "output:not(:empty)").forEach((output) => output.replaceChildren());
    for (const figure of part === null ? [] : this.onScreen) {
      const time = between(part, this.view), [plot] = this.plots.get(figure);
      for (const area of all(figure, ".zoomable")) area.append(Object.assign(element("i", { left: percent(part) }), { className: "cursor" }));
      if (plot) figure.querySelector("output").textContent = [this.clock.text(time, this.view), ...plot.readings(time)].join(" · ");
    }
  }
}

/** A large diagram keeps a legible size and scrolls, with a suspect in the middle. */
function fit(frame) {
  const picture = frame.querySelector("svg"), suspect = frame.querySelector(".suspect");
  picture.style.minWidth = `${0.75 * picture.viewBox.baseVal.width}px`;
  const centre = () => {
    const [inner, outer] = [suspect, frame].map((part) => part.getBoundingClientRect());
    frame.scrollBy((inner.left + inner.right - outer.left - outer.right) / 2, (inner.top + inner.bottom - outer.top - outer.bottom) / 2);
  };
  if (suspect) new ResizeObserver(centre).observe(frame);
}

all(document, ".diagram").forEach(fit);
all(document, ".evidence").forEach((root) => new Evidence(root));
