// A chart of named points. Dragging a box zooms in, and a double click out.

/** @typedef {Pen & {name: string, x: number, y: number}} Point */
/** @typedef {{x: number, y: number, width: number, height: number}} Box */

/** @param {HTMLElement} figure */
function drawScatter(figure) {
  /** @type {{xLabel: string, yLabel: string, points?: Point[]}} */
  const { xLabel, yLabel, points = [] } = dataOf(figure);
  /** @type {(values: number[], least: number) => number[]} with room for labels */
  const extent = (values, least) => {
    const [low, high] = [Math.min(least, ...values), Math.max(0, ...values)];
    const margin = (high - low || 1) / 12;
    return [low - margin, high + margin];
  };
  const ends = /** @type {uPlot.AlignedData} */ ([extent(points.map((p) => p.x), Infinity), extent(points.map((p) => p.y), 0)]);
  /** @type {uPlot.Scale} */
  const scale = { time: false, range: (_, min, max) => [min, max] };
  /** @type {uPlot.Axis.Filter} */
  const filter = (_, ticks) => ticks.map((v) => (v < 0 ? null : v));
  newPlot(all(figure, ".plot")[0], {
    height: 420,
    scales: { x: scale, y: scale },
    series: [{}, { paths: () => null, points: { show: false } }],
    axes: [axis({ label: xLabel, size: 26, filter }), axis({ label: yLabel, size: 44, filter })],
    cursor: { drag: { x: true, y: true, dist: 5 }, points: { show: false } },
    hooks: { draw: [(plot) => drawPoints(plot, points)] },
  }, ends);
}

/** @type {(plot: uPlot, points: Point[]) => void} */
function drawPoints(plot, points) {
  const { ctx, bbox } = plot;
  const [px, radius] = [devicePixelRatio, 4 * devicePixelRatio];
  /** @type {(b: Box) => boolean} */
  const inside = (b) => b.x >= bbox.left && b.y >= bbox.top && b.x + b.width <= bbox.left + bbox.width && b.y + b.height <= bbox.top + bbox.height;
  const dots = points
    .map((p) => ({ ...p, x: plot.valToPos(p.x, "x", true), y: plot.valToPos(p.y, "y", true) }))
    .filter((p) => inside({ ...p, width: 0, height: 0 }));
  /** @type {Box[]} */
  const taken = dots.map(({ x, y }) => ({ x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius }));
  /** @type {(b: Box) => boolean} */
  const free = (b) => inside(b) && taken.every((t) => b.x > t.x + t.width || t.x > b.x + b.width || b.y > t.y + t.height || t.y > b.y + b.height);
  ctx.save();
  ctx.setLineDash([]);
  ctx.font = font(px);
  ctx.textAlign = "center";
  ctx.textBaseline = "middle";
  for (const { name, x, y, colour, dashed } of dots) {
    ctx.fillStyle = ctx.strokeStyle = paint(colour);
    ctx.lineWidth = 1.5 * px;
    ctx.beginPath();
    ctx.arc(x, y, radius, 0, 2 * Math.PI);
    ctx.stroke();
    if (!dashed) ctx.fill();
    const label = [...placesAround(x, y, ctx.measureText(name).width + 6 * px, 14 * px)].find(free);
    if (!label) continue;
    taken.push(label);
    ctx.fillText(name, label.x + label.width / 2, label.y + label.height / 2);
    ctx.lineWidth = 0.6 * px;
    ctx.beginPath();
    ctx.moveTo(x, y);
    ctx.lineTo(clamp(x, label.x, label.x + label.width), clamp(y, label.y, label.y + label.height));
    ctx.stroke();
  }
  ctx.restore();
}

/** @type {(x: number, y: number, width: number, height: number) => Generator<Box>} the nearest first */
function* placesAround(x, y, width, height) {
  for (let ring = 0.5; ring < 16; ring++) {
    for (const degrees of [0, 180, 30, -30, 150, -150, 60, -60, 120, -120, 90, -90]) {
      const [dx, dy] = [Math.cos((degrees * Math.PI) / 180), -Math.sin((degrees * Math.PI) / 180)];
      const left = dx < -0.1 ? width : dx < 0.1 ? width / 2 : 0;
      yield { x: x + dx * ring * height - left, y: y + (dy * (ring + 0.5) - 0.5) * height, width, height };
    }
  }
}
