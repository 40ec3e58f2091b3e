// Fills Bokeh's empty figure with the rows that pass the filters. Times are minutes since 1970 UTC.
// Names reach the page as text. Only a bar's tip is HTML, and it comes escaped.

const DAY = 1440;
const MONDAY = 4 * DAY; // the first one of 1970
const LANE = 42; // pixels, at which a lane has room for its labels
const PAIRING_GAP = 300; // between two pairings in one lane, which leaves room for a name
const STEPS = [5, 15, 30, 60, 120, 180, 360, 720, DAY, 2 * DAY, 3 * DAY, 7 * DAY, 28 * DAY];
const BARS = ["band", "duty", "rest", "connection", "leg", "deadhead", "uncovered", "found", "overlap"];
const SOURCES = [...BARS, "flight", "airport", "name", "change", "new", "earlier", "later", "clash"];
const LABEL_OFFSET = { flight: -0.31, airport: 0.35, name: 0 };

const element = (id) => document.getElementById(id);
const packed = Uint8Array.from(atob(element("content").textContent), (letter) => letter.charCodeAt(0));
const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
const { plans, names, clock, figure } = await new Response(unpacked).json();

let lanes = []; // each is a list of rows that follow each other in time
let extent = [0, DAY];
let scrolled = 0;

const local = (time) => time + (clock.findLast(([from]) => from <= time) ?? clock[0])[1];
const count = (number, one, many = `${one}s`) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
const isLeg = (bar) => "leg" in bar;
const legsOf = (rows) => rows.flatMap((row) => row.bars.filter(isLeg));
const middleOf = (span) => (span.start + span.end) / 2;
const searchBoxes = [...document.querySelectorAll("input[type=search]")];
const inView = (span) => span.end > x.start && span.start < x.end;
const pen = Object.assign(document.createElement("canvas").getContext("2d"), { font: "11px sans-serif" });
const widths = new Map();
const width = (text) => widths.get(text) ?? widths.set(text, pen.measureText(text).width + 3).get(text);

function timeLabel(time) {
  const [weekday, day, month, , hour] = new Date(local(time) * 60000).toUTCString().split(/,? /);
  const [date, clockTime] = [`${weekday} ${day} ${month}`, hour.slice(0, 5)];
  if (local(time) % DAY === 0) return date;
  return time === model("time ticks").ticks[0] ? `${date}\n${clockTime}` : clockTime;
}

function laneLabel(number) {
  const lane = lanes[number] ?? [];
  const seen = lane.length > 1 ? lane.filter(inView) : lane;
  return [seen.length === 1 && seen[0].short, lane[0]?.group].filter(Boolean).join(" · ");
}

window.gantt = { timeLabel, laneLabel }; // for the axes' formatters
const [view] = await Bokeh.embed.embed_item(figure, "chart");
const model = (name) => view.model.document.get_model_by_name(name);
const { x_range: x, y_range: y } = view.model;
const frame = () => view.frame.bbox;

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

function matchingLegs(rows) {
  const [legs, base] = [legsOf(rows), element("base").value];
  const tests = [
    (leg) => !base || leg.base === base,
    matcher(element("pairing").value, legs, "pairing"),
    matcher(element("flight").value, legs, "flight", "leg"),
    matcher(element("tail").value, legs, "tail"),
  ];
  return new Set(legs.filter((leg) => tests.every((test) => test(leg))));
}

// The row with the bars that show what was found and what differs.
function styled(row, crews, found) {
  const alpha = (bar) => (isLeg(bar) && !found.has(bar) ? 0.35 : 1);
  const bars = row.bars.map((bar) => ({ ...bar, alpha: alpha(bar), found: found.has(bar) }));
  const sought = element("flight").value.trim() || (crews && element("tail").value.trim());
  const outlines = sought ? row.bars.filter((bar) => found.has(bar)) : [];
  const bands = crews ? [row] : legsOf([row]);
  const added = (kind, margin) => (span) => ({ kind, start: span.start - margin, end: span.end + margin, alpha: 1 });
  bars.push(...outlines.map(added("found", 0)), ...bands.filter((one) => one.differs).map(added("band", 20)));
  bars.push(...row.bars.filter((bar) => bar.overlap).map(added("overlap", 0)));
  return { ...row, bars };
}

// Pairings too many for the screen share lanes, or a month would be one long diagonal through empty space.
function pack(rows, share) {
  const order = (row) => `${row.name ? 0 : 1}${row.group}`;
  const sorted = rows.toSorted((a, b) => order(a).localeCompare(order(b)) || (a.group ? a.start - b.start : 0));
  const result = [];
  for (const row of sorted) {
    const follows = (last) => order(last) === order(row) && last.end + PAIRING_GAP <= row.start;
    const lane = (share || !row.name) && result.find((lane) => follows(lane.at(-1)));
    if (lane) lane.push(row);
    else result.push([row]);
  }
  return result;
}

function arrange() {
  const plan = plans[element("plan").selectedIndex];
  element("view").options[1].disabled = !plan.aircraft.length;
  const crews = element("view").value === "crews" || !plan.aircraft.length;
  if (crews) element("view").value = "crews";
  const rows = crews ? plan.crews : plan.aircraft;
  const found = matchingLegs(rows);
  const wanted = (row) => (row.differs || !element("differing").checked) && row.bars.some((bar) => found.has(bar));
  const shown = rows.filter(wanted).map((row) => styled(row, crews, found));
  lanes = pack(shown, crews && shown.length > frame().height / LANE);
  if (shown.length) extent = [Math.min(...shown.map((row) => row.start)), Math.max(...shown.map((row) => row.end))];
  describe(crews, rows, shown);
}

function describe(crews, rows, shown) {
  const named = (some) => some.filter((row) => row.name);
  const bars = shown.flatMap((row) => row.bars);
  const total = crews ? count(named(rows).length, "pairing") : count(named(rows).length, "aircraft", "aircraft");
  const facts = [shown.length < rows.length ? `${named(shown).length.toLocaleString("en")} of ${total}` : total];
  const loose = shown.length - named(shown).length;
  if (loose) facts.push(`${count(loose, "leg")} with no ${crews ? "crew" : "tail"}, at the bottom`);
  const moved = new Set(legsOf(shown).flatMap((leg) => (leg.shift ? [leg.leg] : []))).size;
  if (moved) facts.push(`${count(moved, "leg")} moved`);
  if (plans.length > 1) {
    const own = (crews ? named(shown) : legsOf(shown)).filter((one) => one.differs).length;
    const links = bars.filter((bar) => bar.differs && !isLeg(bar)).length;
    facts.push(`${count(own, crews ? "pairing" : "leg")} and ${count(links, "connection")} differ`);
  }
  if (rows.length && !shown.length) facts.push("nothing passes the filters");
  if (lanes.some((lane) => lane.length > 1 && lane[0].name)) facts.push("pairings of one base share lines");
  element("status").textContent = facts.join(" · ");
  document.body.className = crews ? "crews" : "aircraft";
  for (const entry of document.querySelectorAll("[data-kind]")) {
    entry.hidden = !bars.some((bar) => bar.kind === entry.dataset.kind);
  }
  element("change").hidden = !bars.some((bar) => bar.change);
  element("moved").hidden = !bars.some((bar) => bar.shift);
}

// Bokeh is given only what is in view, which keeps a month quick and lets labels depend on the zoom.
function draw() {
  const perMinute = frame().width / (x.end - x.start);
  const perLane = frame().height / (y.start - y.end);
  const numbers = [...lanes.keys()].filter((number) => number + 0.2 > y.end && number - 0.2 < y.start);
  const items = Object.fromEntries(SOURCES.map((name) => [name, []]));
  const size = Math.min(10, perLane / 2.5, 50 * perMinute);
  for (const number of numbers) {
    for (const row of lanes[number].filter(inView)) {
      const name = { kind: "name", text: row.short, at: row.start, room: PAIRING_GAP - 20 };
      const labels = [...(perLane > 32 ? row.labels : []), ...(perLane > 12 && row.group && row.name ? [name] : [])];
      for (const label of labels) {
        const fits = label.at > x.start && label.at < x.end && width(label.text) <= label.room * perMinute;
        if (fits) items[label.kind].push({ ...label, y: number + LABEL_OFFSET[label.kind] });
      }
      for (const bar of row.bars.filter(inView)) {
        items[bar.kind].push(Object.assign(bar, { y: number }));
        // Marks stand on the edges of a connection, so that its colour still shows.
        const at = middleOf(bar);
        if (bar.change && size > 4) items.change.push({ at, y: number + 0.14, size: 0.85 * size });
        if (bar.shift && size > 4) items[bar.shift < 0 ? "earlier" : "later"].push({ at, y: number, size: 0.9 * size });
        // A fault must show at any zoom. Its mark stands at the start of the leg, clear of the others.
        if (bar.overlap) items.clash.push({ at: bar.start, y: number, size: 13 });
        if (bar.differs && !isLeg(bar) && size > 4) items.new.push({ at, y: number - 0.13, size: 1.3 * size });
      }
    }
  }
  for (const [name, list] of Object.entries(items)) {
    const columns = model(name).columns().map((column) => [column, list.map((item) => item[column] ?? "")]);
    model(name).data = Object.fromEntries(columns);
  }
  drawAxes(perMinute, perLane, numbers);
}

function drawAxes(perMinute, perLane, numbers) {
  const step = STEPS.find((step) => step * perMinute >= 80) ?? STEPS.at(-1);
  const fine = Math.min(step, 15); // every zone's offset is a multiple of it
  const times = [];
  for (let time = Math.ceil(x.start / fine) * fine; time <= x.end; time += fine) times.push(time);
  model("time ticks").ticks = lanes.length ? times.filter((time) => (local(time) - MONDAY) % step === 0) : [];
  model("midnights").ticks = times.filter((time) => local(time) % DAY === 0);
  model("lane ticks").ticks = numbers.filter((number) => number % Math.ceil(15 / perLane) === 0);
  model("lane edges").ticks = perLane > 15 ? numbers.map((number) => number + 0.5) : [];
  const scroll = element("scroll");
  const scrollPerLane = scroll.clientHeight / (y.start - y.end);
  scroll.firstChild.style.height = `${Math.floor(scrollPerLane * lanes.length)}px`;
  scroll.scrollTop = scrollPerLane * (y.end + 0.5);
  scrolled = scroll.scrollTop;
}

let drawing = null;
function drawSoon() {
  drawing ??= Promise.resolve().then(() => {
    drawing = null;
    draw();
  });
}

function showTimes(start, end) {
  const slack = Math.max(extent[1] - extent[0], DAY) / 2;
  x.setv({ start, end, bounds: [Math.min(start, extent[0] - slack), Math.max(end, extent[1] + slack)] });
}

function showSpan(start, end) {
  const margin = 20 + (end - start) / 30; // for the first name and the outermost labels
  showTimes(start - margin, end + margin / 2);
}

// As much time as leaves room for nearly every label.
function showReadably(from) {
  const spans = lanes.flat().flatMap((row) => row.labels.map((one) => (one.room * frame().width) / width(one.text)));
  const roomy = 0.85 * spans.sort((a, b) => a - b)[Math.floor(spans.length / 50)];
  const span = Math.min(Math.max(roomy || 0, DAY / 4), extent[1] - extent[0]);
  const start = Math.max(extent[0], Math.min(from, extent[1] - span));
  showSpan(start, start + span);
}

function showLanes(top, number = frame().height / LANE) {
  const bottom = Math.max(lanes.length, number) - 0.5;
  const end = Math.max(-0.5, Math.min(top, bottom - number));
  y.setv({ start: end + number, end, bounds: [-0.5, bottom] });
}

function showLane(number) {
  if (!laneInView(number)) showLanes(number - 0.5, y.start - y.end);
}

// So many minutes from `start`, or as near to that as the bounds allow.
function slideTo(start, length) {
  const [earliest, latest] = x.bounds;
  const from = Math.max(earliest, Math.min(start, latest - length));
  x.setv({ start: from, end: Math.min(from + length, latest) });
}

const zoomed = (factor) => Math.max(x.min_interval, (x.end - x.start) * factor);
const laneInView = (number) => number > y.end && number < y.start;

function legsInTime() {
  return lanes.flatMap((lane, number) => legsOf(lane.filter(inView)).filter(inView).map((leg) => ({ ...leg, number })));
}

// Legs on the lanes in view come before all others.
function nearest(legs, time) {
  const seen = legs.filter((leg) => laneInView(leg.number));
  const distance = (leg) => Math.abs(middleOf(leg) - time);
  return (seen.length ? seen : legs).toSorted((a, b) => distance(a) - distance(b))[0];
}

function nearestMatch(time) {
  if (!searchBoxes.some((box) => box.value.trim())) return undefined;
  return nearest(legsInTime().filter((leg) => leg.found), time);
}

// The middle of the view is often an empty night. So go to a match, or else keep some leg in view.
function zoomIn() {
  const [middle, length] = [middleOf(x), zoomed(0.5)];
  const leg = nearest(legsInTime(), middle);
  const lost = leg && Math.abs(middleOf(leg) - middle) > length / 2;
  const target = nearestMatch(middle) ?? (lost ? leg : undefined);
  slideTo((target ? middleOf(target) : middle) - length / 2, length);
  if (target) showLane(target.number);
}

function zoomOut() {
  slideTo(middleOf(x) - zoomed(2) / 2, zoomed(2));
}

// What is under the pointer stays in its place. Where that is nothing, the nearest match does.
function zoomAt(time, number, factor) {
  const onRow = lanes[number]?.some((row) => row.start <= time && time <= row.end && !restsAt(row, time));
  const match = factor < 1 && !onRow ? nearestMatch(time) : undefined;
  const fixed = Math.max(x.start, Math.min(match ? middleOf(match) : time, x.end));
  const length = zoomed(factor);
  slideTo(fixed - ((fixed - x.start) * length) / (x.end - x.start), length);
  if (match) showLane(match.number);
}

function restsAt(row, time) {
  return row.bars.some((bar) => bar.kind === "rest" && bar.start < time && time < bar.end);
}

function pan(right, down) {
  const [length, number] = [x.end - x.start, y.start - y.end];
  slideTo(x.start + (right * length) / 8, length);
  showLanes(y.end + down * Math.ceil(number / 8), number);
}

function showOverlap(plan) {
  const { overlap } = plan;
  element("controls").reset();
  element("plan").selectedIndex = plans.indexOf(plan);
  element("view").value = overlap.view;
  arrange();
  showLanes(lanes.findIndex((lane) => lane.some((row) => row.name === overlap.row)) - 1.5);
  showSpan(overlap.start - 180, overlap.end + 180);
  drawSoon();
}

function warnOfOverlap(plan) {
  const line = document.createElement("p");
  const button = Object.assign(document.createElement("button"), { textContent: "Show it" });
  button.onclick = () => showOverlap(plan);
  line.append(plans.length > 1 ? `Plan “${plan.name}”. ` : "", plan.overlap.warning, " ", button);
  element("warnings").append(line);
}

// Inside another page, the plain wheel belongs to that page. JupyterLab's viewer (a blob) has none to scroll.
const embedded = window !== window.top && location.protocol !== "blob:";
if (embedded) element("wheel").textContent = "hold Ctrl or ⌘ and scroll. Click the chart before you use the keys.";

function onWheel(event) {
  event.stopPropagation(); // or Bokeh would zoom too
  if (embedded && !event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  const corner = element("chart").getBoundingClientRect();
  const time = view.frame.x_scale.invert(event.clientX - corner.left);
  const number = Math.round(view.frame.y_scale.invert(event.clientY - corner.top));
  const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 40);
  zoomAt(time, number, 2 ** Math.max(-1, Math.min(pixels / 300, 1)));
}

const KEYS = {
  ArrowLeft: () => pan(-1, 0),
  ArrowRight: () => pan(1, 0),
  ArrowUp: () => pan(0, -1),
  ArrowDown: () => pan(0, 1),
  "+": zoomIn,
  "=": zoomIn, // the same key without Shift
  "-": zoomOut,
};

function onKey(event) {
  const forBrowser = event.ctrlKey || event.metaKey || event.altKey;
  if (forBrowser || event.target.matches("input[type=search], select") || !(event.key in KEYS)) return;
  event.preventDefault();
  KEYS[event.key]();
}

document.addEventListener("keydown", onKey);
element("chart").addEventListener("wheel", onWheel, { capture: true, passive: false });
// A click on the chart takes the keys back from a field.
element("chart").addEventListener("pointerdown", () => element("chart").focus({ preventScroll: true }), true);

element("controls").onsubmit = (event) => event.preventDefault();
element("controls").oninput = ({ target }) => {
  arrange();
  // The other plan opens at the same place, so that the two can be flicked between.
  if (target.id === "plan") showLanes(y.end, y.start - y.end);
  else showLanes(-0.5);
  if (target.type === "search" && target.value.trim()) showSpan(...extent);
  else if (target.type === "search" || !lanes.flat().some(inView)) showReadably(x.start);
  else showTimes(x.start, x.end);
  drawSoon();
};
element("in").onclick = zoomIn;
element("out").onclick = zoomOut;
element("whole").onclick = () => {
  showSpan(...extent);
  showLanes(-0.5, Math.max(lanes.length, frame().height / LANE));
};
element("near").onclick = () => {
  showReadably(x.start);
  showLanes(y.end);
};
element("scroll").onscroll = ({ target }) => {
  const number = y.start - y.end;
  if (target.scrollTop !== scrolled) showLanes((target.scrollTop / target.clientHeight) * number - 0.5, number);
};
for (const range of [x, y]) range.change.connect(drawSoon);

for (const [number, plan] of plans.entries()) {
  element("plan").add(Object.assign(new Option(plan.name), { title: names[number] }));
  if (plan.overlap) warnOfOverlap(plan);
}
document.querySelector("h1").title = names.join("\n");
const bases = new Set(plans.flatMap((plan) => plan.crews.map((row) => row.group)));
for (const base of [...bases].sort()) element("base").add(new Option(base, base));
for (const part of document.querySelectorAll(".two")) part.hidden = plans.length < 2;
element("tail").parentNode.hidden = !plans.some((plan) => plan.aircraft.length);

// A notebook may load the page out of sight, where it has no size yet.
let height = 0;
function resized() {
  if (!(frame().height > 20 && frame().width > 20)) return;
  if (height) showLanes(y.end, ((y.start - y.end) * frame().height) / height);
  else {
    arrange();
    showLanes(-0.5);
    showReadably(extent[0]);
  }
  height = frame().height;
  drawSoon();
}
for (const size of ["inner_width", "inner_height"]) view.model.properties[size].change.connect(resized);
resized();
window.gantt.view = view;
