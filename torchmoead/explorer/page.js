"use strict";
// Users' text enters the page only as textContent, or escaped for plotly.
const data = JSON.parse(document.getElementById("data").textContent);
const columns = data.columns;
const objectives = columns.filter((column) => column.kind === "objective");
const variables = columns.filter((column) => column.kind === "variable");
const everyRow = columns[0].values.map((_, row) => row);
const MOST_ROWS = 200, MOST_AXES = 15, MOST_TICKS = 12, MOST_DOTS = 1000, TICK_ROOM = 0.05;
const BLUE = "#0072b2", ORANGE = "#e69f00", RED = "#d55e00", GREY = "#d0d0d0";
const CONFIG = { displaylogo: false, responsive: true };
const state = { selected: everyRow, ranges: new Map(), chosen: data.knee, compromise: null, sorted: null, rising: true };

const byId = (id) => document.getElementById(id);
const escaped = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const cut = (text, length) => (text.length > length ? text.slice(0, length - 1) + "…" : text);

function element(tag, text, parent) {
  const made = parent.appendChild(document.createElement(tag));
  made.textContent = text;
  return made;
}

function heading(column) {
  const index = objectives.indexOf(column);
  if (index < 0) return column.name;
  return data.targets[index] === null ? `${data.maximize[index] ? "▲" : "▼"} ${column.name}` : `◎ ${column.name}${data.marks[index]}`;
}

function wrapped(text, length, mostLines) {
  const lines = text.match(new RegExp(`\\S.{0,${length - 1}}(?=\\s|$)|\\S{${length}}`, "gu")) || [""];
  const kept = lines.slice(0, mostLines);
  if (lines.length > mostLines) kept[mostLines - 1] += "…";
  return kept;
}

// A range such as 1000.1 to 1000.4 needs more digits than its size suggests.
for (const column of columns) {
  const known = column.values.filter((value) => value !== null);
  column.low = known.reduce((a, b) => Math.min(a, b), known[0] ?? 0);
  column.high = known.reduce((a, b) => Math.max(a, b), column.low);
  column.varies = column.high > column.low || (known.length > 0 && known.length < everyRow.length);
  column.target = data.targets[objectives.indexOf(column)] ?? null;
  column.lines = [...(column.limits ?? []), ...(column.target === null ? [] : [column.target])];
  [column.low, column.high] = [Math.min(column.low, ...column.lines), Math.max(column.high, ...column.lines)];
  const size = Math.max(Math.abs(column.low), Math.abs(column.high));
  const extra = column.high > column.low ? Math.log10(size / (column.high - column.low)) : 2;
  column.digits = Math.min(15, 4 + Math.max(0, Math.ceil(extra)));
}

function shown(column, value, digits = column.digits) {
  if (value === null) return "";
  if (column.options) return column.options[value];
  const rounded = Number.isInteger(value) ? value : Number(value.toPrecision(digits));
  return Math.abs(rounded) >= 1e9 || (rounded && Math.abs(rounded) < 1e-4) ? value.toExponential(digits - 1) : String(rounded);
}

function marksOf(row) {
  const best = objectives.filter((_, index) => data.best[index] === row).map((column) => `best ${column.name}`);
  return [row === data.knee && "knee", row === state.compromise && "compromise", ...best].filter(Boolean).join(", ");
}

// Options and steps get ticks at values that they can take, and a log scale at round ones.
function tickValues(column) {
  const even = [0, 0.25, 0.5, 0.75, 1].map((share) => valueOf(column, share));
  const within = (values) => values.filter((value) => shareOf(column, value) > -1e-9 && shareOf(column, value) < 1 + 1e-9);
  if (column.levels) return spaced(column, within(column.levels));
  if (column.log) {
    const first = Math.floor(Math.log10(column.low)), count = Math.ceil(Math.log10(column.high)) - first + 1;
    const decades = Array.from({ length: count }, (_, index) => first + index);
    const round = within(decades.flatMap((power) => (count > 4 ? [1] : [1, 2, 5]).map((digit) => Number(`${digit}e${power}`))));
    return round.length > 2 ? spaced(column, round) : even;
  }
  const whole = [...column.values, ...column.lines].every((value) => value === null || Number.isInteger(value));
  const [origin, step] = column.steps ?? (whole ? [0, 1] : []);
  const values = step ? within(even.map((value) => origin + step * Math.round((value - origin) / step))) : even;
  return values.filter((value) => column.lines.every((line) => Math.abs(shareOf(column, value) - shareOf(column, line)) > TICK_ROOM));
}

function spaced(column, values) {
  let last = -Infinity;
  return values.filter((value) => shareOf(column, value) - last > TICK_ROOM && (last = shareOf(column, value)) > -1);
}

function ticksOf(column) {
  if (!column.options) {
    const tickvals = [...new Set(column.high > column.low ? tickValues(column) : [column.low])];
    return { tickvals, ticktext: tickvals.map((value) => shown(column, value, column.steps || column.levels ? 12 : column.digits - 1)) };
  }
  const stride = Math.ceil(column.options.length / MOST_TICKS);
  const tickvals = column.options.map((_, index) => index).filter((index) => index % stride === 0);
  return { tickvals, ticktext: tickvals.map((index) => cut(column.options[index], 12)) };
}

function select() {
  state.selected = everyRow;
  for (const [column, [low, high]] of state.ranges) {
    const inside = (value) => value !== null && low <= value && value <= high;
    state.selected = state.selected.filter((row) => inside(column.values[row]));
  }
  byId("count").textContent = `${state.selected.length.toLocaleString("en")} of ${everyRow.length.toLocaleString("en")} designs are selected.`;
  findCompromise();
  drawLines();
  return refresh();
}

function findCompromise() {
  const weights = [...byId("weights").querySelectorAll("input")].map((input) => Number(input.value));
  const largest = Math.max(...weights) || 1;
  const [low, high] = data.ranges;
  const sound = state.selected.filter((row) => data.sound[row]);
  let least = Infinity;
  state.compromise = null;
  for (const row of sound.length ? sound : state.selected) {
    let worst = 0, total = 0;
    objectives.forEach((column, k) => {
      const value = column.target === null ? column.values[row] : Math.abs(column.values[row] - column.target);
      const shortfall = ((data.maximize[k] ? -1 : 1) * value - low[k]) / (high[k] - low[k] || 1);
      worst = Math.max(worst, (shortfall * weights[k]) / largest);
      total += shortfall;
    });
    if (worst + 1e-6 * total < least) [least, state.compromise] = [worst + 1e-6 * total, row];
  }
}

function drawScatter() {
  const axes = ["x", "y", "z"].map((id) => columns[byId(id).value]).filter(Boolean);
  const deep = axes.length === 3;
  const points = (name, rows, marker) => ({
    type: deep ? "scatter3d" : "scatter",
    mode: "markers", name, customdata: rows, marker: { ...marker, size: marker.size * (deep ? 0.55 : 1) },
    hovertemplate: "design %{customdata}<extra></extra>",
    ...Object.fromEntries(axes.map((column, index) => ["xyz"[index], rows.map((row) => column.values[row])])),
  });
  const selected = new Set(state.selected);
  const thinned = (rows) => rows.filter((_, index) => index % Math.ceil(rows.length / MOST_DOTS) === 0);
  const some = selected.size > MOST_DOTS ? `${thinned(state.selected).length} of the selected` : "selected";
  const ring = (color) => ({ color, line: { color: "#000", width: 1 } });
  const traces = [
    points("others", thinned(everyRow.filter((row) => !selected.has(row))), { color: GREY, size: 5 }),
    points(some, thinned(state.selected), { color: BLUE, size: 6 }),
    points("best of an objective", data.best, { ...ring("#009e73"), size: 10, symbol: "square" }),
    points("knee", [data.knee], { ...ring(ORANGE), size: 14, symbol: "diamond" }),
    points("compromise", state.compromise === null ? [] : [state.compromise], { ...ring(RED), size: 12, symbol: "cross" }),
    points("shown", [state.chosen], { color: "#000", size: 20, symbol: "circle-open" }),
  ];
  const titled = axes.map((column, index) => [`${"xyz"[index]}axis`, {
    title: { text: wrapped(heading(column), deep ? 24 : 50, deep ? 1 : 2).map(escaped).join("<br>") }, automargin: true, zeroline: false,
    type: column.log ? "log" : "linear", exponentformat: "e",
    ...(column.options || column.levels || column.steps ? { ...ticksOf(column), ticktext: ticksOf(column).ticktext.map(escaped) } : {}),
  }]);
  const shapes = axes.flatMap((column, index) => column.lines.map((value) => {
    const [along, across] = index ? "yx" : "xy";
    const ends = { [`${along}0`]: value, [`${along}1`]: value, [`${across}0`]: 0, [`${across}1`]: 1, [`${across}ref`]: "paper" };
    return { type: "line", ...ends, line: { color: RED, width: 1.5, dash: "dash" } };
  }));
  const scene = { ...Object.fromEntries(titled), aspectmode: "cube", camera: { eye: { x: 1.65, y: 1.65, z: 0.8 }, center: { z: -0.3 } } };
  return Plotly.react("scatter", traces, {
    height: 420, margin: { t: 50, b: deep ? 0 : 50, l: deep ? 0 : 60, r: 10 }, hovermode: "closest",
    legend: { orientation: "h", y: 1, yanchor: "bottom" }, modebar: { orientation: "v" },
    uirevision: axes.map((column) => columns.indexOf(column)).join(),
    ...(deep ? { scene } : { ...Object.fromEntries(titled), shapes }),
  }, CONFIG);
}

function inOrder() {
  if (!state.sorted) return state.selected;
  const values = state.sorted.values, sign = state.rising ? 1 : -1;
  return [...state.selected].sort((a, b) => sign * (values[a] - values[b]));
}

function drawTable() {
  const table = byId("table"), listed = columns.filter((column, index) => index < 60 || column.isAxis);
  table.replaceChildren();
  const header = table.createTHead().insertRow();
  element("th", "design", header);
  for (const column of listed) {
    const order = column !== state.sorted ? "" : state.rising ? " (rising)" : " (falling)";
    element("th", heading(column) + order, header).onclick = () => {
      state.rising = column !== state.sorted || !state.rising;
      state.sorted = column;
      drawTable();
    };
  }
  const body = table.createTBody();
  for (const row of inOrder().slice(0, MOST_ROWS)) {
    const line = body.insertRow();
    line.className = row === state.chosen ? "chosen" : "";
    line.onclick = () => choose(row);
    element("td", marksOf(row) ? `(${cut(marksOf(row), 30)}) ${row}` : row, line);
    for (const column of listed) element("td", shown(column, column.values[row]), line);
  }
  const more = state.selected.length > MOST_ROWS ? ` The first ${MOST_ROWS} are listed; the download has all.` : "";
  byId("listed").textContent = `Click a heading to sort, and a row or a point to see its design.${more}`;
}

function drawDesign() {
  const marks = marksOf(state.chosen);
  byId("design-title").textContent = `Design ${state.chosen}${marks && `: ${marks}`}`;
  byId("design").replaceChildren();
  const body = byId("design").createTBody();
  const isInactive = (column) => column.kind === "variable" && column.values[state.chosen] === null;
  for (const column of columns.filter((each) => !isInactive(each))) {
    const line = body.insertRow();
    element("th", heading(column), line);
    element("td", shown(column, column.values[state.chosen], Math.min(17, column.digits + 3)), line);
  }
}

function drawDrivers(ranked) {
  byId("driving").hidden = !ranked.length;
  const header = byId("drivers").createTHead().insertRow();
  for (const name of ["", ...objectives.map(heading)]) element("th", name, header);
  const body = byId("drivers").createTBody();
  for (const column of ranked.slice(0, MOST_ROWS)) {
    const line = body.insertRow();
    element("th", column.name, line);
    for (const share of column.shares) {
      const text = share === null ? "unknown" : `${Math.round(100 * share)}%`;
      element("td", text, line).style.background = `rgba(86, 180, 233, ${share ?? 0})`;
    }
  }
}

function refresh() {
  drawMarkedLines();
  drawTable();
  drawDesign();
  return drawScatter();
}

function choose(row) {
  if (row === null || row === state.chosen) return;
  state.chosen = row;
  refresh();
}

// A spreadsheet would run text that starts like a formula.
const csvText = (text) => `"${(/^ *[=+\-@\t\r]/.test(text) ? `'${text}` : text).replace(/"/g, '""')}"`;

function download() {
  const cell = (column, value) => (value === null ? "" : column.options ? csvText(column.options[value]) : value);
  const header = columns.map((column) => csvText(column.name + (data.marks[objectives.indexOf(column)] ?? "")));
  const lines = [header, ...inOrder().map((row) => columns.map((column) => cell(column, column.values[row])))];
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(["\ufeff", lines.map((line) => line.join(",")).join("\n"), "\n"], { type: "text/csv" }));
  link.download = "selection.csv";
  link.click();
}

function addControls() {
  for (const column of objectives) {
    const slider = element("input", "", element("label", heading(column), byId("weights")));
    Object.assign(slider, { type: "range", min: 0, max: 100, value: 50 });
    slider.oninput = () => {
      findCompromise();
      state.chosen = state.compromise ?? state.chosen;
      refresh();
    };
  }
  for (const column of columns) {
    const label = element("label", "", byId("axes"));
    const box = Object.assign(element("input", "", label), { type: "checkbox", checked: Boolean(column.isAxis) });
    label.append(` ${cut(column.name, 40)}`);
    box.onchange = () => {
      column.isAxis = box.checked;
      state.ranges.delete(column);
      drawAxes();
      select();
    };
  }
  ["x", "y", "z"].forEach((id, place) => {
    if (id === "z") element("option", "none", byId(id)).value = -1;
    columns.forEach((column, index) => (element("option", column.name, byId(id)).value = index));
    byId(id).value = place < 2 || objectives.length === 3 ? place : -1;
    byId(id).onchange = drawScatter;
  });
  byId("reset").onclick = () => {
    state.ranges.clear();
    drawAxes();
    select();
  };
  byId("download").onclick = download;
  byId("show-knee").onclick = () => choose(data.knee);
  byId("show-compromise").onclick = () => choose(state.compromise);
}

async function start() {
  document.title = byId("title").textContent = data.title;
  byId("notes").textContent = data.notes.join(" ");
  variables.forEach((column, index) => (column.shares = data.drivers[index]));
  const ranked = [...variables].sort((a, b) => Math.max(...b.shares) - Math.max(...a.shares));
  const limited = columns.filter((column) => column.kind === "output" && column.limits && column.varies);
  const outputs = columns.filter((column) => column.kind === "output" && !column.limits && column.varies);
  const wanted = [...objectives, ...limited.slice(0, 4), ...ranked.filter((column) => column.varies).slice(0, 6), ...outputs.slice(0, 2)];
  for (const column of wanted.slice(0, Math.max(MOST_AXES - 3, objectives.length))) column.isAxis = true;
  addControls();
  drawDrivers(ranked);
  drawAxes();
  await select();
  window.onresize = () => [drawAxes, drawLines, drawMarkedLines].forEach((draw) => draw());
  // Drawing inside plotly's own handler would hang its 3-D scene.
  byId("scatter").on("plotly_click", (event) => setTimeout(choose, 0, event.points[0].customdata));
  document.body.dataset.ready = "yes";
}

start();
