// Charts of counts in bins, with findings as marks, on uPlot. Names reach the page through textContent alone.
"use strict";

// Mid tones, which serve on a light page, a dark one and paper without a redraw. As in style.css and plots.py.
const COLOURS = { observed: "#3b82c4", expected: "#7b8594", change: "#9a5fd0", episode: "#d9730d" };
const LINES = [COLOURS.observed, "#2f9e6e", "#d9586a", "#b39b2e", "#35a9bd"];
const FONT = getComputedStyle(document.body).fontFamily;
const DAY = 86400;
const HEADLINES = 5;
const REACH = 6; // pixels from a mark within which the pointer is on it
const BADGE = 9; // the radius of a mark's number
const LANE = 2 * BADGE + 2; // the height of a line of marks above the counts
const MOST_LANES = 4;

// uPlot's date labels, day before month and on a 24-hour clock. Each line: the least step in seconds, the label,
// and what to add where the year, month, day, hour, minute or second turns.
const DATE_LABELS = [
  [365 * DAY, "{YYYY}", null, null, null, null, null, null, 1],
  [28 * DAY, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [DAY, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, "{HH}:{mm}:{ss}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}", null, null, null, 1],
];

const formatter = options => new Intl.NumberFormat("en-US", options).format;
const rounded = formatter({ maximumFractionDigits: 0 });
const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
const percent = formatter({ style: "percent", maximumSignificantDigits: 2 });
const figure = value => (value < 10 ? String(value) : rounded(value));
const markColour = mark => (mark.kind === "episode" ? COLOURS.episode : mark.kind === "known change" ? LINES[1] : COLOURS.change);

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function edgesOf(level) {
  if (!level.edges) {
    level.edges = [level.start];
    for (let bin = 0; bin < level.count; bin++) level.edges.push(level.edges[bin] + (level.widths[bin] ?? level.widths[0]));
  }
  return level.edges;
}

function binAt(level, x) {
  return Math.min(Math.max(edgesOf(level).findLastIndex(edge => edge <= x), 0), level.count - 1);
}

// Times are those of the wall clock, held as if they were UTC.
function binText(axis, level, bin) {
  const [start, end] = edgesOf(level).slice(bin, bin + 2), [first, last] = [Math.max(start, axis.low), Math.min(end, axis.high)];
  if (!axis.dated) return `rows ${figure(first)} to ${figure(last - 1)}`;
  const iso = seconds => new Date(1000 * seconds).toISOString().replace("T", " ");
  if (end - start > DAY) return `${iso(first).slice(0, 10)} to ${iso(last - 0.001).slice(0, 10)}`;
  const day = `${new Date(1000 * start).toUTCString().slice(0, 3)} ${iso(start).slice(0, 10)}`;
  const clock = seconds => iso(seconds).slice(11, end - start < 60 ? 19 : 16);
  return end - start === DAY ? day : `${day} ${clock(start)} to ${clock(end)}`;
}

function axisStyle(extra) {
  const faint = { stroke: "#7b859426", width: 1 };
  return { stroke: COLOURS.expected, font: `12px ${FONT}`, grid: faint, ticks: { ...faint, size: 4 }, gap: 2, ...extra };
}

function baseOptions(axis, small) {
  const values = axis.dated ? DATE_LABELS : (_, ticks) => ticks.map(row => (Number.isInteger(row) ? figure(row) : ""));
  const labels = small && axis.dated ? values.map(([step, label]) => [step, label, ...Array(6).fill(null), 1]) : values;
  return {
    tzDate: seconds => uPlot.tzDate(new Date(1000 * seconds), "Etc/UTC"),
    legend: { show: false },
    padding: [6, 22, 0, 0],
    axes: [axisStyle({ values: labels, space: 70, size: axis.dated && !small ? 38 : 20, grid: { show: false } })],
  };
}

// Makes the plot as large as its container, now and whenever that changes.
function fitted(container, options, data) {
  const height = container.clientHeight, size = () => ({ width: container.clientWidth, height });
  const plot = new uPlot({ ...options, ...size() }, data, container);
  const fit = () => container.clientWidth && container.clientWidth !== plot.width && plot.setSize(size());
  const observer = new ResizeObserver(fit);
  observer.observe(container);
  plot.hooks.destroy = [() => observer.disconnect()];
  return plot;
}

function drawMark(plot, mark, top, height, opacity) {
  const { ctx, bbox } = plot, ratio = uPlot.pxRatio;
  const [left, right] = [mark.low, mark.high].map(x => plot.valToPos(x, "x", true));
  const width = Math.max(right - left, 1.5 * ratio);
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.fillStyle = markColour(mark);
  ctx.globalAlpha = (width > 8 * ratio ? opacity : mark.low < mark.high ? 0.4 : 0.9) * (mark.kind === "unsettled change" ? 0.5 : 1);
  ctx.fillRect((left + right - width) / 2, top, width, height);
  ctx.restore();
}

// `levels` are the same series in bins of several widths, narrowest first; the zoom chooses among them.
class Chart {
  constructor(container, axis, levels, { marks = [], shares = !axis.dated, small = false, open = null, onZoom = null }) {
    Object.assign(this, { container, axis, levels, marks, shares, small, open, onZoom, placed: [] });
    const edges = edgesOf(levels[0]);
    const [first, last] = [edges[0], edges.at(-1)];
    this.whole = this.range = [Math.max(first, axis.low), Math.min(last, axis.high)];
    this.level = this.levelFor(...this.whole);
    const roughly = x => ((x - this.whole[0]) / (this.whole[1] - this.whole[0])) * (container.clientWidth - 100);
    this.lanes = Math.max(0, ...this.inLanes(roughly, open ? MOST_LANES : 0).map(each => each.lane + 1));
    this.tip = element("div", "", "tip");
    this.tip.hidden = true;
    this.tip.setAttribute("role", "status");
    this.plot = fitted(container, this.options(), this.data());
    container.append(this.tip);
    container.chart = this;
    container.onkeydown = event => !event.ctrlKey && !event.metaKey && !event.altKey && this.press(event.key) && event.preventDefault();
    container.onblur = () => this.plot.setCursor({ left: -10, top: -10 });
    this.plot.over.addEventListener("click", () => this.pointed && this.open?.(this.pointed));
    this.onZoom?.(this);
  }

  options() {
    const options = baseOptions(this.axis, this.small);
    const series = this.drawn().map(({ role }, index) => ({
      stroke: COLOURS[role] ?? LINES[index],
      fill: role === "observed" ? `${COLOURS.observed}55` : undefined,
      width: role === "observed" ? 1 : 1.5,
      paths: uPlot.paths.stepped({ align: 1 }),
      points: { show: false },
    }));
    const label = this.shares ? percent : compact;
    const headroom = 1.05 / (1 - (this.lanes * LANE) / (this.container.clientHeight - 44));
    const below = (plot, ticks) => ticks.map(tick => (plot.valToPos(tick, "y") >= this.lanes * LANE ? tick : null));
    return {
      ...options,
      series: [{}, ...series],
      scales: {
        x: { time: this.axis.dated, range: () => this.range },
        y: { range: (_, __, most) => [0, (most || 1) * headroom] },
      },
      axes: [...options.axes, axisStyle({ size: 44, space: this.small ? 22 : 34, ...(this.lanes && { filter: below }), values: (_, ticks) => ticks.map(tick => (tick === null ? "" : label(tick))) })],
      cursor: { y: false, points: { show: false }, drag: { x: Boolean(this.open), setScale: false, dist: 5 } },
      hooks: {
        drawAxes: [() => this.drawMarks()],
        draw: [() => this.open && this.drawLanes()],
        setCursor: [() => this.point()],
        setSelect: [() => this.zoomToSelection()],
        ready: [plot => plot.over.addEventListener("dblclick", () => this.zoom(...this.whole))],
      },
    };
  }

  // The same series at every zoom. One that a level lacks, as the finest may lack the expected counts, is blank.
  drawn() {
    const all = this.levels.at(-1).series.map(({ role }, index) => this.level.series[index] ?? { role, values: Array(this.level.count).fill(null) });
    return all.filter(series => series.role !== "total");
  }

  // The last value is repeated at the last edge, so that the last bin is drawn at its full width.
  data() {
    const total = this.shares && this.level.series.find(series => series.role === "total");
    const heights = ({ values }) => (total ? values.map((value, bin) => (total.values[bin] ? value / total.values[bin] : null)) : values);
    return [edgesOf(this.level), ...this.drawn().map(heights).map(values => [...values, values.at(-1)])];
  }

  levelFor(low, high) {
    const most = Math.min(this.axis.mostBins, this.container.clientWidth * 0.4) / (this.axis.dated ? 1 : 3);
    // Days, and the detector's own bins, are split only when few of them are in view.
    const whole = this.axis.dated ? [DAY, this.axis.resolution].filter(width => high - low > this.axis.manyDays * width) : [];
    const least = Math.max((high - low) / most, ...whole);
    return this.levels.find(level => level.widths[0] >= least) ?? this.levels.at(-1);
  }

  zoom(low, high) {
    const [first, last] = this.whole;
    const span = Math.min(Math.max(high - low, 5 * this.levels[0].widths[0]), last - first);
    const start = Math.min(Math.max((low + high - span) / 2, first), last - span);
    this.range = [start, start + span];
    this.level = this.levelFor(...this.range);
    this.plot.setData(this.data());
    this.onZoom?.(this);
  }

  zoomToSelection() {
    const { left, width } = this.plot.select;
    if (!width) return;
    this.plot.setSelect({ width: 0, height: 0 }, false);
    this.zoom(this.plot.posToVal(left, "x"), this.plot.posToVal(left + width, "x"));
  }

  // Returns whether the key means anything here.
  press(key) {
    const [low, high] = this.range, span = high - low, { left } = this.plot.cursor;
    const at = left >= 0 ? this.plot.posToVal(left, "x") : null, centre = at ?? low + span / 2;
    const zoom = (middle, width) => {
      this.zoom(middle - width / 2, middle + width / 2);
      if (at !== null) queueMicrotask(() => this.pointAt(Math.min(Math.max(at, this.range[0]), this.range[1])));
    };
    const actions = {
      ArrowLeft: () => this.step(at, -1),
      ArrowRight: () => this.step(at, 1),
      "+": () => zoom(centre, span / 3),
      "=": () => zoom(centre, span / 3),
      "-": () => zoom(centre, span * 3),
      PageUp: () => zoom(low, span),
      PageDown: () => zoom(high, span),
      Escape: () => zoom(centre, this.whole[1] - this.whole[0]),
      Enter: () => this.pointed && this.open?.(this.pointed),
    };
    actions[key]?.();
    return key in actions;
  }

  step(at, direction) {
    const [low, high] = this.range, edges = edgesOf(this.level);
    const bin = at === null ? binAt(this.level, direction > 0 ? low : high) : binAt(this.level, at) + direction;
    if (bin < 0 || bin >= this.level.count) return;
    const x = (Math.max(edges[bin], this.whole[0]) + Math.min(edges[bin + 1], this.whole[1])) / 2;
    if (x < low || x > high) this.zoom(x - (high - low) / 2, x + (high - low) / 2);
    queueMicrotask(() => this.pointAt(x)); // uPlot takes a new range in a microtask
  }

  pointAt(x) {
    this.plot.setCursor({ left: this.plot.valToPos(x, "x"), top: this.plot.over.clientHeight * 0.75 });
  }

  // In the lanes, the mark under the pointer; below them, the narrowest that is drawn there.
  markAt(left, top) {
    const lane = this.lanes - 1 - Math.floor(top / LANE), position = x => this.plot.valToPos(x, "x");
    if (lane >= 0) return this.placed.find(each => each.lane === lane && each.left <= left && left <= each.right)?.mark;
    const ends = (mark, index) => [mark.low, index < HEADLINES || this.placed.some(each => each.mark === mark) ? mark.high : mark.low];
    const near = this.marksInView()
      .map((mark, index) => [mark, ...ends(mark, index).map(position)])
      .filter(([, low, high]) => low - REACH <= left && left <= high + REACH);
    const distance = ([, low, high]) => Math.max(Math.abs(low - left), Math.abs(high - left));
    return near.sort((one, other) => distance(one) - distance(other))[0]?.[0];
  }

  point() {
    if (!this.plot) return;
    const { left, top } = this.plot.cursor, { over } = this.plot;
    this.tip.hidden = !(left >= 0);
    this.pointed = this.open && left >= 0 ? this.markAt(left, top) : null;
    over.style.cursor = this.pointed ? "pointer" : "";
    if (this.tip.hidden) return;
    const bin = binAt(this.level, this.plot.posToVal(left, "x"));
    this.tip.replaceChildren(
      element("b", binText(this.axis, this.level, bin)),
      ...this.level.series.map(({ label, values }) => element("p", `${label}: ${figure(values[bin])}`)),
      ...(this.pointed ? [element("p", `${this.pointed.number ?? "?"}. ${this.pointed.text}`, "pointed")] : []),
    );
    const x = over.offsetLeft + left, width = this.tip.offsetWidth, room = this.container.clientWidth;
    const beside = x + 14 + width <= room ? x + 14 : x - 14 - width;
    this.tip.style.left = `${Math.min(Math.max(beside, 0), room - width)}px`;
  }

  // Only the top findings in view span the height, since the others may be hundreds.
  drawMarks() {
    const { top, height } = this.plot.bbox, lanes = this.lanes * LANE * uPlot.pxRatio;
    for (const mark of this.marksInView().slice(0, HEADLINES)) drawMark(this.plot, mark, top + lanes, height - lanes, this.open ? 0.1 : 0.16);
  }

  marksInView() {
    return this.marks.filter(mark => mark.high >= this.range[0] && mark.low <= this.range[1]);
  }

  // The marks in view that have room in a lane, a higher rank first. Lane 0 is the lowest; `position` gives pixels.
  inLanes(position, lanes) {
    const placed = [];
    for (const mark of this.marksInView()) {
      const [start, end] = [Math.max(mark.low, this.range[0]), Math.min(mark.high, this.range[1])].map(position);
      const middle = (start + end) / 2, left = Math.min(start, middle - BADGE), right = Math.max(end, middle + BADGE);
      const free = lane => placed.every(each => each.lane !== lane || each.right <= left || right <= each.left);
      const lane = [...Array(lanes).keys()].find(free);
      if (lane !== undefined && placed.length < MOST_LANES * HEADLINES) placed.push({ mark, lane, left, right });
    }
    return placed;
  }

  // A numbered bar for each mark that has a lane, and a tick on the axis for each other.
  drawLanes() {
    const { ctx, bbox } = this.plot, ratio = uPlot.pxRatio;
    this.placed = this.inLanes(x => this.plot.valToPos(x, "x"), this.lanes);
    for (const mark of this.marksInView().filter(mark => this.placed.every(each => each.mark !== mark))) {
      drawMark(this.plot, { ...mark, high: mark.low }, bbox.top + bbox.height - 8 * ratio, 8 * ratio, 1);
    }
    ctx.save();
    Object.assign(ctx, { font: `bold ${10 * ratio}px ${FONT}`, textAlign: "center", textBaseline: "middle" });
    for (const { mark, lane, left, right } of this.placed) {
      const x = bbox.left + ((left + right) / 2) * ratio, y = bbox.top + (this.lanes - lane - 0.5) * LANE * ratio;
      drawMark(this.plot, mark, y - 3 * ratio, 6 * ratio, 0.5);
      ctx.beginPath();
      ctx.arc(x, y, BADGE * ratio, 0, 2 * Math.PI);
      ctx.fillStyle = markColour(mark);
      ctx.fill();
      ctx.fillStyle = "#fff";
      ctx.fillText(mark.number ?? "?", x, y + ratio / 2);
    }
    ctx.restore();
  }
}

// A lane for each key or method, with its findings as marks.
function drawLanes(container, data) {
  const { lanes } = data, options = baseOptions(data, false), narrow = container.clientWidth < 500;
  const name = text => (text.length > (narrow ? 13 : 22) ? `${text.slice(0, narrow ? 12 : 21)}…` : text);
  const draw = plot =>
    lanes.forEach((lane, index) => {
      const [top, bottom] = [index - 0.36, index + 0.36].map(y => plot.valToPos(y, "y", true));
      for (const mark of lane.marks) drawMark(plot, mark, top, bottom - top, 0.4);
    });
  container.style.height = `${26 * lanes.length + 48}px`;
  options.axes.push(axisStyle({ size: narrow ? 100 : 150, splits: () => [...lanes.keys()], values: () => lanes.map(lane => name(lane.name)) }));
  const scales = { x: { time: data.dated }, y: { dir: -1, range: [-0.5, lanes.length - 0.5] } };
  const points = [[data.low, data.high], [0, 0]];
  fitted(container, { ...options, scales, series: [{}, { paths: () => null, points: { show: false } }], cursor: { y: false, points: { show: false } }, hooks: { draw: [draw] } }, points);
}
