// What both kinds of chart need.

/** @typedef {{colour: number, dashed?: boolean}} Pen */

const theme = getComputedStyle(document.documentElement);

/** @param {string | number} name of one of the theme's colours, or a pen's number for it */
const paint = (name) => theme.getPropertyValue(typeof name === "number" ? `--c${name}` : `--${name}`).trim();

/** @param {number} scale canvas pixels to a CSS pixel */
const font = (scale) => `${12 * scale}px system-ui, sans-serif`;

/** @type {(value: number, low: number, high: number) => number} */
const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

/** @type {(parent: Element, selector: string) => HTMLElement[]} */
const all = (parent, selector) => /** @type {HTMLElement[]} */ ([...parent.querySelectorAll(selector)]);

/** @param {Element} part an element that holds its data as JSON */
const dataOf = (part) => JSON.parse(all(part, "script")[0].textContent ?? "");

/** @type {(more: uPlot.Axis) => uPlot.Axis} */
const axis = (more) => ({
  stroke: () => paint("soft"),
  font: font(1),
  labelFont: font(1),
  ticks: { show: false },
  ...more,
  grid: { stroke: () => paint("rule"), width: 1, ...more.grid },
});

/**
 * Makes a plot that follows the width of its box and the theme.
 * @param {HTMLElement} box
 * @param {Omit<uPlot.Options, "width">} options
 * @param {uPlot.AlignedData} data
 */
function newPlot(box, options, data) {
  const plot = new uPlot({ ...options, width: box.clientWidth, legend: { show: false } }, data, box);
  new ResizeObserver(() => {
    if (box.clientWidth !== plot.width) plot.setSize({ width: box.clientWidth, height: options.height });
  }).observe(box);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plot.redraw(false));
  return plot;
}
