// Channels above each other, on one time axis. Names go into captions, never to Plotly, which would read markup in them.

import { fill, h, refill } from "./dom.js";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, showAxisDragHandles: false };

let loading;
export const loadPlotly = () => (loading ??= new Promise((onload, onerror) => {
  document.head.append(h("script", { src: "lib/plotly/plotly.min.js", onload, onerror }));
}));

const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.layout && target.clientWidth) Plotly.relayout(target, { autosize: true });
});

/**
 * `axis.start` is the date at time 0. `span` is the stretch that is shown, and `marks` are times to draw a line at.
 * With `onZoom`, a drag calls that with a span, and a double click with null. Without, they zoom what is drawn.
 */
export async function plot(place, curves, axis, { span = null, marks = [], onZoom } = {}) {
  const turn = (place.turn = {});
  await loadPlotly();
  if (place.turn !== turn) return;
  const timed = curves.filter(({ time }) => time.length);
  const whole = [Math.min(...timed.map(({ time }) => time[0])), Math.max(...timed.map(({ time }) => time.at(-1)))];
  const range = span ?? whole;
  const dated = axis.start !== null && range[1] - range[0] > 1; // dates have only milliseconds
  const toX = (time) => (dated ? new Date(1000 * (axis.start + time)).toISOString().slice(0, -1) : time);
  const fromX = (x) => (dated ? Date.parse(`${(x.length > 10 ? x : `${x} 00:00`).replace(" ", "T").replace(/T\d\d$/, "$&:00")}Z`) / 1000 - axis.start : x);
  place.zoom = onZoom ?? ((to) => plot(place, curves, axis, { span: to, marks }));
  place.fromX = fromX;

  const before = [...place.querySelectorAll(".plot")];
  refill(place, [curves.map(({ name, unit }) => [name, unit]), dated, axis.zone], () => [
    curves.map(({ name, unit }) => h("figure", h("figcaption", h("b", name), unit && h("span.soft", unit)), h(".plot"))),
    curves.length > 0 && (dated ? axis.zone : !axis.timed) && h("p.axis", dated ? `time [${axis.zone}]` : "row"),
  ]);
  before.filter((area) => !area.isConnected).forEach(forget);

  const scale = { gridcolor: "#e9ecf0", zeroline: false, tickfont: { size: 11, color: colour("soft") }, exponentformat: "e" };
  const line = { color: colour("fault"), width: 2, dash: "dot" };
  for (const [i, area] of [...place.querySelectorAll(".plot")].entries()) {
    const isNew = !area.layout, { time, values } = curves[i];
    const trace = { x: time.map(toX), y: values, mode: time.length > 1 ? "lines" : "markers", line: { color: colour("healthy"), width: 1.4 }, hovertemplate: "%{y:.5~g} at %{x}<extra></extra>" };
    await Plotly.react(area, [trace], {
      margin: { l: 56, r: 22, t: 4, b: dated ? 32 : 18 },
      font: { family: getComputedStyle(place).fontFamily },
      hovermode: "x",
      xaxis: { ...scale, type: dated ? "date" : "linear", minexponent: 7, ticksuffix: axis.timed && !dated ? " s" : "", range: range[1] > range[0] ? range.map(toX) : undefined },
      yaxis: { ...scale, fixedrange: true, nticks: 5, minexponent: 4, ticklabelstandoff: 4 },
      shapes: marks.map(toX).map((x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line })),
    }, CONFIG);
    if (isNew) listen(area, place);
    await new Promise((resolve) => setTimeout(resolve)); // so that typing goes on between the plots
    if (place.turn !== turn) return;
  }
}

function listen(area, place) {
  resizing.observe(area);
  area.on("plotly_doubleclick", () => place.zoom(null));
  area.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) place.zoom([change["xaxis.range[0]"], change["xaxis.range[1]"]].map(place.fromX));
  });
}

function forget(area) {
  resizing.unobserve(area);
  Plotly.purge(area);
}

/** Shows something else in the place of the plots. */
export function unplot(place, ...instead) {
  place.querySelectorAll(".plot").forEach(forget);
  place.turn = place.shown = null;
  fill(place, instead);
}
