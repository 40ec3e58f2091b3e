// Fills Bokeh's empty figure with the rows that pass the filters. Times are minutes since 1970 UTC.
// Names reach the page only as text, never as HTML.

const DAY = 1440;
const LANE = 42; // pixels, at which a lane has room for its labels
const PAIRING_GAP = 300; // between two pairings in one lane, which leaves room for a name
const STEPS = [5, 15, 30, 60, 120, 180, 360, 720, DAY, 2 * DAY, 7 * DAY, 28 * DAY];
const BARS = ["band", "duty", "rest", "connection", "leg", "deadhead", "uncovered", "found"];
const LABEL_OFFSET = { flight: -0.31, airport: 0.34, name: 0 };

const element = (id) => document.getElementById(id);
const packed = Uint8Array.from(atob(element("content").textContent), (letter) => letter.charCodeAt(0));
const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
const { plans, clock, figure } = await new Response(unpacked).json();

let lanes = []; // each is a list of rows that follow each other in time
let extent = [0, DAY];

const local = (time) => time + (clock.findLast(([from]) => from <= time) ?? clock[0])[1];
const count = (number, one, many = `${one}s`) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
const legsOf = (rows) => rows.flatMap((row) => row.bars.filter((bar) => "leg" in bar));
const pen = Object.assign(document.createElement("canvas").getContext("2d"), { font: "11px sans-serif" });
const widths = new Map();
const width = (text) => widths.get(text) ?? widths.set(text, pen.measureText(text).width + 3).get(text);

function timeLabel(time) {
  const [weekday, day, month, , hour] = new Date(local(time) * 60000).toUTCString().split(/,? /);
  return local(time) % DAY ? hour.slice(0, 5) : `${weekday} ${day} ${month}`;
}

function laneLabel(number) {
  const lane = lanes[number] ?? [];
  const seen = lane.length > 1 ? lane.filter((row) => row.end > x.start && row.start < x.end) : lane;
  const label = [seen.length === 1 && seen[0].name, lane[0]?.group].filter(Boolean).join(" · ");
  return label.length > 18 ? `${label.slice(0, 17)}…` : label;
}

window.gantt = { timeLabel, laneLabel };
const [view] = await Bokeh.embed.embed_item(figure, "chart");
const model = (name) => view.model.document.get_model_by_name(name);
const { x_range: x, y_range: y } = view.model;
const frame = () => view.frame.bbox;

function fill(name, items) {
  const source = model(name);
  const columns = source.columns().map((column) => [column, items.map((item) => item[column] ?? "")]);
  source.data = Object.fromEntries(columns);
}

// What is typed is a name, or several between commas. A name that no leg has finds those that contain it.
function matcher(typed, legs, ...keys) {
  const whole = typed.trim().toLowerCase();
  if (!whole) return () => true;
  const namesOf = (leg) => keys.map((key) => (leg[key] ?? "").toLowerCase());
  const known = new Set(legs.flatMap(namesOf));
  const terms = known.has(whole) ? [whole] : whole.split(",").map((term) => term.trim()).filter(Boolean);
  const fits = (names, term) => (known.has(term) ? names.includes(term) : names[0].includes(term));
  return (leg) => terms.some((term) => fits(namesOf(leg), term));
}

function filter(rows) {
  const legs = legsOf(rows);
  const base = element("base").value;
  const tests = [
    (leg) => !base || leg.base === base,
    matcher(element("pairing").value, legs, "pairing"),
    matcher(element("flight").value, legs, "flight", "leg"),
    matcher(element("tail").value, legs, "tail"),
  ];
  const found = new Set(legs.filter((leg) => tests.every((test) => test(leg))));
  const wanted = (row) => (row.differs || !element("differing").checked) && row.bars.some((bar) => found.has(bar));
  return { shown: rows.filter(wanted), found };
}

// Pairings too many for the screen share lanes, or a month would be one long diagonal through empty space.
function pack(rows, share) {
  const order = (row) => `${row.name ? 0 : 1}${row.group}`;
  const sorted = rows.toSorted((a, b) => order(a).localeCompare(order(b)) || (a.group ? a.start - b.start : 0));
  const result = [];
  for (const row of sorted) {
    const follows = (last) => order(last) === order(row) && last.end + (row.name ? PAIRING_GAP : 90) <= row.start;
    const lane = (share || !row.name) && result.find((lane) => follows(lane.at(-1)));
    if (lane) lane.push(row);
    else result.push([row]);
  }
  return result;
}

function draw() {
  const crews = element("view").value === "crews";
  const rows = plans[element("plan").selectedIndex][element("view").value];
  const { shown, found } = filter(rows);
  lanes = pack(shown, crews && shown.length > frame().height / LANE);
  const outline = element("flight").value.trim() || (crews && element("tail").value.trim());
  const items = Object.fromEntries(BARS.map((kind) => [kind, []]));
  lanes.forEach((lane, y) => {
    for (const row of lane) {
      if (crews && row.differs) items.band.push({ start: row.start - 10, end: row.end + 10, y, alpha: 1 });
      for (const bar of row.bars) {
        const alpha = "leg" in bar && !found.has(bar) ? 0.3 : 1;
        items[bar.kind].push({ colour: bar.kind === "rest" ? "#AAAAAA" : "#E3E3E3", ...bar, y, alpha });
        if (!crews && bar.differs && "leg" in bar) items.band.push({ ...bar, y, alpha: 1 });
        if (outline && found.has(bar)) items.found.push({ ...bar, y, alpha });
      }
    }
  });
  BARS.forEach((kind) => fill(kind, items[kind]));
  if (shown.length) {
    const [start, end] = shown.reduce(([a, b], row) => [Math.min(a, row.start), Math.max(b, row.end)], [Infinity, -Infinity]);
    extent = [start - 30 - (end - start) / 40, end + 30 + (end - start) / 100];
  }
  for (const kind of ["deadhead", "uncovered", "duty", "rest"]) element(`key-${kind}`).hidden = !items[kind].length;
  element("key-change").hidden = !items.connection.some((bar) => bar.change);
  describe(crews, rows, shown);
}

function describe(crews, rows, shown) {
  const named = (some) => some.filter((row) => row.name);
  const total = crews ? count(named(rows).length, "pairing") : count(named(rows).length, "aircraft", "aircraft");
  const facts = [shown.length < rows.length ? `${named(shown).length.toLocaleString("en")} of ${total}` : total];
  const loose = shown.length - named(shown).length;
  if (loose) facts.push(`${count(loose, "leg")} with no ${crews ? "crew" : "tail"}, at the bottom`);
  if (plans.length > 1) {
    const links = shown.flatMap((row) => row.bars.filter((bar) => bar.differs && !("leg" in bar)));
    const own = crews ? named(shown) : legsOf(shown);
    const differing = count(own.filter((one) => one.differs).length, crews ? "pairing" : "leg");
    facts.push(`${differing} and ${count(links.length, "connection")} differ`);
  }
  if (rows.length && !shown.length) facts.push("nothing passes the filters");
  if (lanes.some((lane) => lane.length > 1 && lane[0].name)) facts.push("pairings of one base share lines");
  element("status").textContent = facts.join(" · ");
  element("resting").textContent = crews ? "rest" : "parked";
  element("changing").textContent = crews ? "aircraft change" : "crew change";
  element("banded").textContent = crews ? "pairing not in the other plan" : "another tail in the other plan";
}

// Ticks, labels and marks depend on the zoom, and are made only for what is in view.
function annotate() {
  const perMinute = frame().width / (x.end - x.start);
  const perLane = frame().height / (y.start - y.end);
  const step = STEPS.find((step) => step * perMinute >= 75) ?? STEPS.at(-1);
  const fine = Math.min(step, 15);
  const times = [];
  for (let time = Math.ceil(x.start / fine) * fine; time <= x.end; time += fine) times.push(time);
  model("time ticks").ticks = times.filter((time) => local(time) % step === 0);
  model("midnights").ticks = times.filter((time) => local(time) % DAY === 0);
  const numbers = [...lanes.keys()].filter((number) => number + 0.5 > y.end && number - 0.5 < y.start);
  model("lane ticks").ticks = numbers.filter((number) => number % Math.ceil(15 / perLane) === 0);
  model("lane edges").ticks = perLane > 15 ? numbers.map((number) => number + 0.5) : [];

  const items = { flight: [], airport: [], name: [], change: [], new: [] };
  const size = Math.min(10, perLane / 2.5, 60 * perMinute);
  for (const number of numbers) {
    for (const row of lanes[number].filter((row) => row.end > x.start && row.start < x.end)) {
      const name = { kind: "name", text: row.name, at: row.start, room: PAIRING_GAP - 20 };
      const labels = [...(perLane > 32 ? row.labels : []), ...(perLane > 12 && row.group ? [name] : [])];
      for (const label of labels) {
        const fits = label.at > x.start && label.at < x.end && width(label.text) <= label.room * perMinute;
        if (fits) items[label.kind].push({ ...label, y: number + LABEL_OFFSET[label.kind] });
      }
      for (const bar of size > 4 ? row.bars : []) {
        const mark = { at: (bar.start + bar.end) / 2, y: number, size };
        const isNew = bar.differs && !("leg" in bar);
        if (bar.change) items.change.push({ ...mark, y: number - (isNew ? 0.3 : 0), size: 0.85 * size });
        if (isNew) items.new.push({ ...mark, size: 1.4 * size });
      }
    }
  }
  Object.entries(items).forEach(([name, list]) => fill(name, list));
  const scroll = element("scroll");
  scroll.firstChild.style.height = `${(scroll.clientHeight * lanes.length) / (y.start - y.end)}px`;
  scroll.scrollTop = scrolled = Math.round((scroll.clientHeight * (y.end + 0.5)) / (y.start - y.end));
}

let scrolled = 0;
let waiting = false;
function annotateSoon() {
  if (waiting) return;
  waiting = true;
  queueMicrotask(() => {
    waiting = false;
    annotate();
  });
}

function showTimes(start, end) {
  const span = extent[1] - extent[0];
  x.setv({ start, end, bounds: [Math.min(start, extent[0] - span), Math.max(end, extent[1] + span)] });
}

function showLanes(top, number = frame().height / LANE) {
  const bottom = Math.max(lanes.length, number, frame().height / LANE) - 0.5;
  const end = Math.max(-0.5, Math.min(top, bottom - number));
  y.setv({ start: end + number, end, bounds: [-0.5, bottom] });
}

// As much time as leaves room for most labels.
function showReadably(start) {
  const spans = lanes.flat().flatMap((row) => row.labels.map((one) => (one.room * frame().width) / width(one.text)));
  const span = Math.min(spans.sort((a, b) => a - b)[Math.floor(spans.length / 10)] || DAY, extent[1] - extent[0]);
  start = Math.max(extent[0], Math.min(start, extent[1] - span));
  showTimes(start, start + span);
}

function zoom(factor) {
  const [middle, half] = [(x.start + x.end) / 2, Math.max(30, ((x.end - x.start) * factor) / 2)];
  x.setv({ start: Math.max(middle - half, x.bounds[0]), end: Math.min(middle + half, x.bounds[1]) });
}

element("controls").onsubmit = (event) => event.preventDefault();
element("controls").oninput = ({ target }) => {
  element("view").options[1].disabled = !plans[element("plan").selectedIndex].aircraft.length;
  if (element("view").options[1].disabled) element("view").value = "crews";
  draw();
  // The other plan opens at the same place, so that the two can be flicked between.
  showLanes(target.id === "plan" ? y.end : -0.5, target.id === "plan" ? y.start - y.end : undefined);
  if (target.type === "search" && target.value.trim()) showTimes(...extent);
  else if (target.type === "search") showReadably(x.start);
  else if (lanes.flat().some((row) => row.end > x.start && row.start < x.end)) showTimes(x.start, x.end);
  else showReadably(extent[0]);
  annotateSoon();
};
element("in").onclick = () => zoom(0.5);
element("out").onclick = () => zoom(2);
element("whole").onclick = () => {
  showTimes(...extent);
  showLanes(-0.5, Math.max(lanes.length, frame().height / LANE));
};
element("near").onclick = () => {
  showReadably(x.start);
  showLanes(y.end);
};
element("scroll").onscroll = ({ target }) => {
  const number = y.start - y.end;
  if (Math.abs(target.scrollTop - scrolled) >= 1) showLanes((target.scrollTop / target.clientHeight) * number - 0.5, number);
};
for (const range of [x, y]) range.change.connect(annotateSoon);

for (const plan of plans) element("plan").add(new Option(plan.name));
const bases = new Set(plans.flatMap((plan) => plan.crews.filter((row) => row.name).map((row) => row.group)));
for (const base of [...bases].sort()) element("base").add(new Option(base, base));
for (const part of document.querySelectorAll(".two")) part.hidden = plans.length < 2;
element("view").options[1].disabled = !plans[0].aircraft.length;
element("tail").parentNode.hidden = !plans.some((plan) => plan.aircraft.length);

// A notebook may load the page out of sight, where it has no size yet.
let height = 0;
function resized() {
  if (!(frame().height > 20 && frame().width > 20)) return;
  if (height) showLanes(y.end, ((y.start - y.end) * frame().height) / height);
  else {
    draw();
    showLanes(-0.5);
    showReadably(extent[0]);
  }
  height = frame().height;
  annotateSoon();
}
for (const size of ["inner_width", "inner_height"]) view.model.properties[size].change.connect(resized);
resized();
Object.assign(window.gantt, { view });
