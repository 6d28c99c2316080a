// A chart over time, with its legend.

/**
 * @typedef {object} ChartData
 * @property {string} unit
 * @property {number} top
 * @property {boolean} low
 * @property {number} step
 * @property {number} end
 * @property {(Pen & {filled: boolean, values: (number | null)[]})[]} series
 * @property {Lane[]} lanes
 */

const GUTTER = 84; // pixels wide, the same in every chart so that their times line up
const TICKS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400, 864000];

/** @type {(seconds: number, places: number) => string} as m:ss or h:mm:ss */
function clock(seconds, places) {
  const [whole, fraction] = seconds.toFixed(places).split(".");
  const [h, m, s] = [+whole / 3600, (+whole / 60) % 60, +whole % 60].map((n) => String(Math.floor(n)));
  return `${+h ? `${h}:${m.padStart(2, "0")}` : m}:${s.padStart(2, "0")}${fraction ? `.${fraction}` : ""}`;
}

class TimeChart {
  /**
   * @param {HTMLElement} figure
   * @param {ChartData} data
   * @param {Timeline} timeline
   */
  constructor(figure, data, timeline) {
    this.data = data;
    this.box = all(figure, ".plot")[0];
    this.buttons = all(figure, ".legend button");
    // The last step needs a point at its end.
    const times = Array.from({ length: Math.ceil(data.end / data.step) + 1 }, (_, i) => i * data.step);
    const lines = data.series.map(({ values }) => times.map((_, i) => values[i === values.length ? i - 1 : i] ?? null));
    this.plot = newPlot(this.box, this.options(timeline), [times, ...lines]);
    this.playhead = this.plot.over.appendChild(document.createElement("div"));
    this.playhead.className = "playhead";
  }

  /** @type {(timeline: Timeline) => Omit<uPlot.Options, "width">} */
  options(timeline) {
    const { series, lanes, top, low } = this.data;
    const [above, below, padding, ruler] = [series.length ? (low ? 120 : 240) : 1, lanes.length && lanes.length * LANE + 10, 10, 26];
    /** @type {uPlot.Axis.Filter} The lanes lie below zero. */
    const filter = (_, ticks) => ticks.map((v) => (v < 0 || !series.length ? null : v));
    return {
      height: padding + above + below + ruler,
      padding: [padding, 26, 0, 0],
      series: [{}, ...series.map((s, i) => this.line(s, i))],
      scales: {
        x: { time: false, range: () => timeline.view },
        y: {
          range(_, __, highest) {
            const max = top || 1.05 * highest || 1;
            return [(-max * below) / above, max];
          },
        },
      },
      axes: [
        axis({ size: ruler, space: 80, incrs: TICKS, values: (_, ticks, __, ___, step) => ticks.map((t) => clock(t, step < 0.1 ? 2 : +(step < 1))) }),
        axis({ size: GUTTER, space: 20, filter, grid: { filter }, values: (_, ticks) => ticks.map((v) => this.format(v)) }),
      ],
      cursor: {
        y: false,
        points: { show: false },
        drag: { setScale: false, dist: 5, click: () => {} },
        bind: { dblclick: () => null },
      },
      hooks: { draw: [(plot) => drawLanes(plot, lanes)] },
    };
  }

  /** @type {(series: ChartData["series"][0], i: number) => uPlot.Series} */
  line({ colour, dashed, filled }, i) {
    const [linear, stepped] = [uPlot.paths.linear?.({ alignGaps: 1 }), uPlot.paths.stepped?.({ align: 1, alignGaps: 1 })];
    return {
      show: this.buttons[i].ariaPressed === "true",
      stroke: () => paint(colour),
      fill: filled ? () => `${paint(colour)}40` : undefined,
      fillTo: 0,
      width: filled ? 1 : 1.75,
      dash: dashed ? [5 * devicePixelRatio, 3 * devicePixelRatio] : undefined,
      points: { show: false },
      // Only the linear path thins its points to the pixels, which it does by their extremes.
      paths: (plot, s, from, to) => (to - from > plot.width ? linear : stepped)?.(plot, s, from, to) ?? null,
      // A gap is cut out of the picture, and must not take a peak beside it along.
      gaps: (_, __, ___, ____, gaps) => gaps.filter(([a, b]) => b - a > 4).map(([a, b]) => [a + 1, b - 1]),
    };
  }

  /** @param {number | null | undefined} value */
  format(value) {
    if (value == null) return "";
    return `${value < 100 ? +value.toFixed(2) : Math.round(value)} ${this.data.unit}`.trim();
  }

  /**
   * Shows the values at a time, and returns the marks there.
   * @param {number} time
   * @param {number} near how far off a mark may be
   */
  read(time, near) {
    const { series, lanes, step } = this.data;
    series.forEach(({ values }, i) => (all(this.buttons[i], "b")[0].textContent = this.format(values[Math.floor(time / step)])));
    return lanes.flatMap(({ name, marks }) => {
      const mark = marks.find(([, end]) => end >= time - near);
      return mark && mark[0] <= time + near ? [mark[2] ?? name] : [];
    });
  }

  /**
   * Draws the series that are switched on, and brings one to the fore.
   * @param {string} [singled] that one's name
   */
  showSeries(singled) {
    const names = this.buttons.map(nameOf);
    this.plot.batch(() => {
      this.buttons.forEach((button, i) => {
        const show = button.ariaPressed === "true" || names[i] === singled;
        const series = this.plot.series[i + 1];
        if (show !== series.show) this.plot.setSeries(i + 1, { show });
        // A shaded series is what the others are judged against, so it never fades.
        series.alpha = names.includes(singled) && names[i] !== singled && !this.data.series[i].filled ? 0.25 : 1;
      });
      this.plot.redraw(false);
    });
  }
}

/** @type {(button: Element) => string | undefined} of a legend's entry */
const nameOf = (button) => all(button, "span")[0].textContent ?? undefined;
