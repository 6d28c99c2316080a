// The time axis that a section's charts and players share, and the start of the page.

const NARROWEST = 0.2; // seconds in view: ten packets

class Timeline {
  /** @param {HTMLElement} section */
  constructor(section) {
    const figures = all(section, "figure.time");
    /** @type {ChartData[]} */
    const data = figures.map(dataOf);
    this.end = Math.max(NARROWEST, data[0]?.end ?? 0);
    /** @type {[number, number]} */
    this.view = [0, this.end];
    this.position = 0;
    /** @type {number | undefined} The time under the pointer. */
    this.pointed = undefined;
    this.readout = all(section, ".readout")[0];
    this.charts = figures.map((figure, i) => new TimeChart(figure, data[i], this));
    this.players = all(section, ".players").map((part) => new Players(part, this)).pop();
    for (const chart of this.charts) this.listenTo(chart);
    for (const button of all(section, "[data-key]")) button.addEventListener("click", () => this.press(button.dataset.key ?? ""));
    this.listenToLegends(all(section, ".legend button"));
    this.show();
  }

  get span() {
    return this.view[1] - this.view[0];
  }

  /** @param {TimeChart} chart */
  listenTo({ plot, box }) {
    /** @param {MouseEvent} event */
    const timeAt = (event) => clamp(plot.posToVal(event.clientX - plot.over.getBoundingClientRect().left, "x"), ...this.view);
    plot.over.addEventListener("mousemove", (event) => this.point(timeAt(event)));
    plot.over.addEventListener("mouseleave", () => this.point(undefined));
    plot.over.addEventListener("dblclick", () => this.press("0"));
    plot.over.addEventListener("mousedown", (down) => {
      if (down.button !== 0) return;
      addEventListener("mouseup", (up) => {
        const [from, to] = [timeAt(down), timeAt(up)];
        if (Math.abs(up.clientX - down.clientX) < 5) this.seek(to);
        else this.look(Math.min(from, to), Math.abs(to - from));
        plot.setSelect({ left: 0, top: 0, width: 0, height: 0 });
      }, { once: true });
    });
    plot.over.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return; // the wheel alone scrolls the page
      event.preventDefault();
      this.zoom(timeAt(event), Math.exp(clamp(event.deltaY / 100, -0.5, 0.5)));
    });
    box.addEventListener("keydown", (event) => {
      if (!event.ctrlKey && !event.metaKey && !event.altKey && this.press(event.key)) event.preventDefault();
    });
    box.ariaValueMax = String(this.end);
  }

  /** @param {HTMLElement[]} buttons */
  listenToLegends(buttons) {
    const draw = (/** @type {string | undefined} */ singled) => this.charts.forEach((chart) => chart.showSeries(singled));
    for (const button of buttons) {
      button.addEventListener("click", () => {
        const pressed = String(button.ariaPressed !== "true");
        for (const twin of buttons) if (nameOf(twin) === nameOf(button)) twin.ariaPressed = pressed;
        draw(undefined);
      });
      for (const type of ["mouseenter", "focus"]) button.addEventListener(type, () => draw(nameOf(button)));
      for (const type of ["mouseleave", "blur"]) button.addEventListener(type, () => draw(undefined));
    }
  }

  /** @param {string} key the result says whether it means anything */
  press(key) {
    const { position, span, players, view: [from, to] } = this;
    const focus = position > from && position < to ? position : from + span / 2;
    /** @type {Record<string, (() => void) | undefined>} */
    const actions = {
      "+": () => this.zoom(focus, 0.5),
      "=": () => this.zoom(focus, 0.5),
      "-": () => this.zoom(focus, 2),
      0: () => this.look(0, this.end),
      PageUp: () => this.look(from - span / 2, span),
      PageDown: () => this.look(from + span / 2, span),
      ArrowLeft: () => this.seek(clamp(position, from, to) - span / 50),
      ArrowRight: () => this.seek(clamp(position, from, to) + span / 50),
      Home: () => this.seek(0),
      End: () => this.seek(this.end),
      " ": players && (() => players.toggle()),
      s: players && (() => players.next()),
    };
    this.pointed = undefined;
    actions[key]?.();
    return actions[key] !== undefined;
  }

  /** @type {(around: number, factor: number) => void} */
  zoom(around, factor) {
    const span = Math.max(NARROWEST, this.span * factor);
    this.look(around - ((around - this.view[0]) * span) / this.span, span);
  }

  /** @type {(from: number, span: number) => void} */
  look(from, span) {
    span = clamp(span, NARROWEST, this.end);
    from = clamp(from, 0, this.end - span);
    this.view = [from, from + span];
    for (const { plot } of this.charts) plot.setScale("x", { min: from, max: from + span });
    this.show();
  }

  /** @param {number} time where the reader wants the cursor and the audio */
  seek(time) {
    this.position = clamp(time, 0, this.end);
    this.players?.seek(this.position);
    if (!this.sees(this.position)) this.look(this.position - this.span / 2, this.span);
    this.show();
  }

  /** @param {number} time where the audio is; the view turns over with it, unless the reader has looked away */
  follow(time) {
    const leaves = this.sees(this.position) && !this.sees(time);
    this.position = time;
    if (leaves) this.look(time - this.span / 20, this.span);
    this.show();
  }

  /** @param {number} time */
  sees(time) {
    return time >= this.view[0] && time <= this.view[1];
  }

  /** @param {number | undefined} time */
  point(time) {
    this.pointed = time;
    this.show();
  }

  show() {
    const time = this.pointed ?? this.position;
    const marks = this.charts.flatMap((chart) => chart.read(time, (3 * this.span) / chart.plot.width));
    const text = [clock(time, 2), ...marks].join(" · ");
    if (this.readout) this.readout.textContent = text;
    for (const { playhead, box } of this.charts) {
      playhead.style.left = `${(100 * (this.position - this.view[0])) / this.span}%`;
      box.ariaValueNow = this.position.toFixed(2);
      box.ariaValueText = text;
    }
  }
}

/** @type {Map<Element, Timeline>} */
const timelines = new Map();

/** @param {HTMLElement} section */
function start(section) {
  if (timelines.has(section)) return;
  timelines.set(section, new Timeline(section));
  all(section, "figure.scatter").forEach(drawScatter);
}

// A page may have hundreds of charts, so a section is drawn only when it comes near.
const sections = all(document.body, "section");
const nearby = new IntersectionObserver((entries) => {
  for (const entry of entries) if (entry.isIntersecting) start(/** @type {HTMLElement} */ (entry.target));
}, { rootMargin: "2000px" });
for (const section of sections) nearby.observe(section);
addEventListener("beforeprint", () => sections.forEach(start));
