"use strict";
// Parallel coordinates. plotly's need WebGL, and take many seconds for 10,000 lines on a machine with no GPU.
const AXIS_WIDTH = 85, LABEL_LENGTH = 12, LINE_HEIGHT = 15, HEIGHT = 280, LEFT = 85, RIGHT = 50, GRIP = 14, GAP = 24;
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [220, 200, 30]];
const parallel = { axes: [], width: 0, top: 0 };

function svg(tag, attributes, parent) {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

const scaled = (column, value) => (column.log ? Math.log(value) : value);
const extentOf = (column) => scaled(column, column.high) - scaled(column, column.low);
const shareOf = (column, value) => (column.high > column.low ? (scaled(column, value) - scaled(column, column.low)) / extentOf(column) : 0.5);
function valueOf(column, share) {
  const place = scaled(column, column.low) + (column.high > column.low ? share * extentOf(column) : share - 0.5);
  return column.log ? Math.exp(place) : place;
}
// An empty cell, as of an inactive variable, lies below its axis, where it cannot pass for the least value.
const lengthOf = (column) => HEIGHT - 1 - ((column.hasGaps ??= column.values.includes(null)) ? GAP : 0);
const heightOf = (column, value) => (value === null ? HEIGHT - 1 : lengthOf(column) * (1 - shareOf(column, value)));
const placeOf = (index) => Math.round(LEFT + (index * (parallel.width - LEFT - RIGHT)) / Math.max(1, parallel.axes.length - 1));

function drawAxes() {
  const holder = byId("parallel"), axes = (parallel.axes = columns.filter((column) => column.isAxis));
  const labels = axes.map((column) => wrapped(heading(column), LABEL_LENGTH, 4));
  parallel.width = Math.max(holder.parentNode.clientWidth, AXIS_WIDTH * (axes.length - 1) + LEFT + RIGHT);
  parallel.top = 16 + LINE_HEIGHT * Math.max(1, ...labels.map((label) => label.length));
  holder.replaceChildren();
  const canvas = Object.assign(element("canvas", "", holder), { id: "lines", width: parallel.width, height: HEIGHT });
  canvas.style.top = `${parallel.top}px`;
  const picture = svg("svg", { width: parallel.width, height: parallel.top + HEIGHT + 14 }, holder);
  const plot = svg("g", { transform: `translate(0 ${parallel.top})` }, picture);
  svg("g", { id: "marked", fill: "none", "stroke-width": 2.5 }, plot);
  axes.forEach((column, index) => {
    const axis = svg("g", { transform: `translate(${placeOf(index)} 0)` }, plot);
    labels[index].forEach((line, number) => {
      const y = LINE_HEIGHT * (number - labels[index].length);
      svg("text", { y, "text-anchor": "middle", "font-size": 12 }, axis).textContent = line;
    });
    svg("line", { y2: lengthOf(column) + 1, stroke: "#333" }, axis);
    if (column.hasGaps) svg("text", { class: "tick", x: -5, y: HEIGHT + 3 }, axis).textContent = "(empty)";
    const { tickvals, ticktext } = ticksOf(column);
    tickvals.forEach((value, tick) => {
      svg("text", { class: "tick", x: -5, y: heightOf(column, value) + 4 }, axis).textContent = ticktext[tick];
    });
    for (const value of column.lines) {
      const y = heightOf(column, value);
      svg("line", { class: "limit", x1: -4, x2: GRIP, y1: y, y2: y, stroke: RED, "stroke-width": 2 }, axis);
      svg("text", { class: "tick", x: -5, y: y + 4, fill: RED }, axis).textContent = shown(column, value, 12);
    }
    addBrush(axis, column);
  });
}

function addBrush(axis, column) {
  const band = svg("rect", { x: -5, width: 10, fill: RED, opacity: 0.6 }, axis);
  const grip = svg("rect", { class: "grip", x: -GRIP, y: -8, width: 2 * GRIP, height: HEIGHT + 16 }, axis);
  const valueAt = (event) => valueOf(column, 1 - (event.clientY - grip.getBoundingClientRect().top - 8) / lengthOf(column));
  const show = ([low, high] = [column.low, column.low]) => {
    band.setAttribute("y", Math.max(0, heightOf(column, high)));
    band.setAttribute("height", Math.max(0, Math.min(HEIGHT, heightOf(column, low)) - Math.max(0, heightOf(column, high))));
  };
  show(state.ranges.get(column));
  grip.onpointerdown = (down) => {
    const start = valueAt(down);
    const rangeTo = (event) => [start, valueAt(event)].sort((a, b) => a - b);
    grip.setPointerCapture(down.pointerId);
    grip.onpointermove = (event) => show(rangeTo(event));
    grip.onpointerup = (event) => {
      grip.onpointermove = grip.onpointerup = null;
      if (Math.abs(event.clientY - down.clientY) > 2) state.ranges.set(column, rangeTo(event));
      else state.ranges.delete(column);
      show(state.ranges.get(column));
      select();
    };
  };
}

// Each pixel counts its lines and adds up their colours, which is far quicker than stroking each.
function rasterized(rows) {
  const counts = new Float32Array(parallel.width * HEIGHT), shades = new Float32Array(counts.length);
  for (let index = 1; index < parallel.axes.length; index++) {
    const from = parallel.axes[index - 1], to = parallel.axes[index];
    const left = placeOf(index - 1), across = placeOf(index) - left;
    for (const row of rows) {
      const y = heightOf(from, from.values[row]), rise = heightOf(to, to.values[row]) - y;
      const steps = Math.max(across, Math.ceil(Math.abs(rise))), shade = shareOf(objectives[0], objectives[0].values[row]);
      for (let step = 0; step < steps; step++) {
        const pixel = ((y + (rise * step) / steps + 0.5) | 0) * parallel.width + left + (((across * step) / steps) | 0);
        counts[pixel] += 1;
        shades[pixel] += shade;
      }
    }
  }
  return { counts, shades };
}

function drawLines() {
  const context = byId("lines").getContext("2d"), image = context.createImageData(parallel.width, HEIGHT);
  const { counts, shades } = rasterized(state.selected), key = `${parallel.width} ${parallel.axes.map(heading)}`;
  if (parallel.key !== key) {
    Object.assign(parallel, { key, all: state.ranges.size ? rasterized(everyRow).counts : counts });
  }
  const clear = 1 - Math.min(0.8, 8 / Math.sqrt(state.selected.length + 1));
  for (let pixel = 0; pixel < counts.length; pixel++) {
    if (counts[pixel]) {
      const place = Math.min(3.999, (4 * shades[pixel]) / counts[pixel]), low = VIRIDIS[place | 0], high = VIRIDIS[(place | 0) + 1];
      for (let channel = 0; channel < 3; channel++) image.data[4 * pixel + channel] = low[channel] + (high[channel] - low[channel]) * (place % 1);
      image.data[4 * pixel + 3] = 255 * (1 - clear ** counts[pixel]);
    } else if (parallel.all[pixel]) {
      image.data[4 * pixel + 3] = 18;
    }
  }
  context.putImageData(image, 0, 0);
}

function drawMarkedLines() {
  byId("marked").replaceChildren();
  for (const [row, stroke] of [[data.knee, ORANGE], [state.compromise, RED], [state.chosen, "#000"]]) {
    if (row === null) continue;
    const points = parallel.axes.map((column, index) => `${placeOf(index)},${heightOf(column, column.values[row])}`).join(" ");
    svg("polyline", { points, stroke, "stroke-dasharray": stroke === "#000" ? "3 5" : "none" }, byId("marked"));
  }
}
