"use strict";
// Whatever comes from the boot is set through textContent or title, never as markup.
const $ = (query) => document.querySelector(query);
const boot = JSON.parse($("#data").textContent);
const [findings, stages, services, causes] = [boot.findings, boot.stages, boot.services, boot.causes].map((list) => list || []);
const add = (parent, tag, className = "", text = "") =>
  parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
const count = (n, noun) => `${n} ${noun}${n == 1 ? "" : "s"}`;
const about = (s) => `${s.name}: ${s.state}\n${s.note}\n${s.place}`;
const searchable = []; // [element, its text in lower case]
const findable = (element, text) => searchable.push([element, text.toLowerCase()]);

function addLine(parent, line, timed) {
  const row = add(parent, "div", "line");
  if (timed) add(row, "span", "time", line.time);
  add(row, "span", "text " + (line.tone || ""), line.text).style.paddingLeft = 2 * (line.depth || 0) + "ch";
  add(row, "span", "place", line.place);
  findable(row, line.text + " " + (line.place || ""));
}

function fold(parent, title, note) {
  const details = add(parent, "details"), summary = add(details, "summary");
  add(summary, "b", "", title);
  add(summary, "span", "none", note);
  return details;
}

function legend(heading, names) {
  for (const [state, text] of Object.entries(names)) add(heading, "small", "key " + state, text);
}

function drawFacts() {
  document.title = $("h1").textContent = "Moonrise: " + boot.title;
  for (const { label, text } of boot.facts) {
    const fact = add($("#facts"), "div"), names = text.split(" ");
    const isList = services.some((s) => s.name == names[0]) && !boot.real;
    add(fact, "dt", "", label);
    add(fact, "dd", "", isList ? count(names.length, "service") : text).title = text;
  }
}

function drawFindings() {
  let parent = $("#findings");
  if (!findings.length) add(parent.firstChild, "small", "", "none");
  findings.forEach((line, i) => {
    if (i == 5) parent = fold(parent, "", `${findings.length - i} more`);
    addLine(parent, line);
  });
}

function drawStages() {
  for (const stage of stages) {
    const tally = (tone) => stage.lines.filter((line) => line.tone == tone).length;
    const details = fold($("#stages"), stage.name, `${count(tally("action"), "action")}, ${count(stage.lines.length, "line")}`);
    for (const tone of ["error", "warning"]) if (tally(tone)) add(details.firstChild, "span", tone, count(tally(tone), tone));
    details.open = stages.reduce((n, s) => n + s.lines.length, 0) < 80;
    for (const line of stage.lines) addLine(details, line, true);
  }
}

// The timeline has two axes: time, and the order of events, in which each stage is about as wide as the next.
function drawTimeline() {
  const lived = services.filter((s) => s.life).sort((a, b) => a.life[0].from[1] - b.life[0].from[1]);
  const steps = [...new Set(lived.flatMap((s) => s.life.map((phase) => phase.from[1])))].sort((a, b) => a - b);
  const offsets = new Map();
  let width = 0, next = 0;
  for (const [i, stage] of stages.entries()) {
    const until = stages[i + 1]?.from[1] ?? Infinity, first = next;
    while (steps[next] < until) next++;
    const share = (stage.name.length + (stages[i - 1]?.name.length ?? 9)) / 2 + 2 + 2 * Math.sqrt(next - first);
    for (let n = first; n < next; n++) offsets.set(steps[n], width + share * (n - first + 1) / (next - first + 1));
    offsets.set(stage, width);
    width += share;
  }
  const chart = add($("#timeline"), "div", "chart"), bands = add(chart, "div", "bands"), placed = [];
  const row = (name, kind = "") => {
    const line = add(chart, "div", "row " + kind);
    add(line, "span", "name", name).onclick = () => search(name);
    return add(line, "div", "track");
  };
  const at = (moment, stage) => moment ? [moment[0] / boot.end[0], (offsets.get(stage ?? moment[1]) ?? 0) / width] : [1, 1];
  stages.forEach((stage, i) => {
    const span = (n) => [at(stage.from, stage), at(stages[i + n]?.from, stages[i + n])];
    const label = add(bands, "span", "", stage.name); // labels take turns in two rows, so each has twice the room
    label.title = stage.name;
    placed.push([add(bands, "div"), ...span(1)], [label, ...span(2)]);
  });
  const ruler = row("", "head");
  const unit = 10 ** Math.floor(Math.log10(boot.end[0] / 2)), tick = boot.end[0] / unit > 10 ? 2 * unit : unit;
  for (let t = 0; t < boot.end[0] * 0.96; t += tick) {
    add(ruler, "small", "", tick < 1 ? +(t * 1000).toFixed(3) + " ms" : t + " s").style.left = 100 * t / boot.end[0] + "%";
  }
  for (const s of lived) {
    const track = row(s.name);
    track.parentNode.title = about(s);
    findable(track.parentNode, "service " + about(s));
    s.life.forEach((phase, i) => {
      if (phase.state == "stopped") return;
      const bar = add(track, "i", phase.state);
      bar.title = `${s.name}: ${phase.state} from ${+phase.from[0].toFixed(4)} s`;
      placed.push([bar, at(phase.from), at(s.life[i + 1]?.from)]);
    });
  }
  const idle = services.filter((s) => !s.life);
  if (idle.length) {
    const details = fold($("#timeline"), "", `${count(idle.length, "service")} did not start`);
    for (const s of idle) addLine(details, { text: `service ${s.name}: ${s.note}`, place: s.place });
  }
  let byTime = boot.real && boot.end[0] > 0;
  const lay = () => {
    $("#axis").textContent = byTime ? "by time" : "by order";
    for (const mark of ruler.children) mark.hidden = !byTime;
    ruler.parentNode.style.height = byTime ? "" : "34px";
    for (const [element, from, to] of placed) {
      const axis = byTime ? 0 : 1;
      element.style.left = 100 * from[axis] + "%";
      element.style.width = 100 * (to[axis] - from[axis]) + "%";
    }
  };
  $("#axis").disabled = !boot.end[0];
  $("#axis").onclick = () => { byTime = !byTime; lay(); };
  legend($("#timeline h2"), { waiting: "waiting", starting: "not ready", running: "running", done: "oneshot", restarting: "restarting" });
  lay();
}

// The graph is a forest in which each node hangs from its first cause, with the other edges drawn over it.
const nodes = new Map(), edges = [];
function drawGraph() {
  const top = { children: [] }, byName = new Map(services.map((s) => ["service " + s.name, s]));
  const place = (id, from) => {
    let parent = nodes.get(from);
    const node = { id, parent, children: [], depth: parent ? parent.depth + 1 : 0 };
    if (node.depth > 5) { // a long chain starts a new row
      edges.push({ from: parent, to: node, kind: "" });
      node.depth = 0;
      parent = top;
    }
    (parent ?? top).children.push(node);
    nodes.set(id, node);
  };
  for (const { from, to } of causes) {
    if (!nodes.has(to)) place(to, from);
    else if (nodes.has(from) && nodes.get(to).parent?.id != from) edges.push({ from: nodes.get(from), to: nodes.get(to), kind: "also" });
  }
  for (const [id, s] of byName) for (const kind of ["needs", "wants"]) for (const name of s[kind] || []) {
    for (const end of [id, "service " + name]) if (!nodes.has(end)) place(end);
    edges.push({ from: nodes.get("service " + name), to: nodes.get(id), kind });
  }
  const forest = add($("#graph"), "div", "forest");
  const button = (parent, node) => {
    const s = byName.get(node.id), isService = node.id.startsWith("service ");
    const state = s?.state == "stopped" && s.life?.some((phase) => phase.state == "done") ? "done" : s?.state;
    node.element = add(parent, "button", isService ? "node unit " + (state ?? "restarting") : "node", node.id.replace(/^\S+ |property:/g, ""));
    node.element.title = s ? about(s) : node.id + (isService ? " is not defined" : "");
    node.element.onclick = () => { // the sections above shrink or grow, and the node must stay under the pointer
      const top = () => node.element.getBoundingClientRect().top, before = top();
      search($("#search").value == node.id ? "" : node.id);
      scrollBy(0, top() - before);
    };
  };
  const grow = (parent, node) => {
    const isLeaf = (child) => !child.children.length && child.id.startsWith("service ");
    const leaves = node.children.filter(isLeaf), others = node.children.filter((child) => !isLeaf(child));
    const addLeaves = () => {
      const group = add(parent, "div", "leaves");
      for (const leaf of leaves) button(group, leaf);
      if (node != top) edges.push({ from: node, to: leaves[0], kind: "", group: leaves });
    };
    if (leaves.length && node != top) addLeaves();
    for (const child of others) {
      const branch = add(parent, "div", "branch");
      button(branch, child);
      if (node != top) edges.push({ from: node, to: child, kind: "" });
      if (child.children.length) grow(add(branch, "div"), child);
    }
    if (leaves.length && node == top) addLeaves();
  };
  grow(forest, top);
  const svg = (parent, tag) => parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  const canvas = svg(forest, "svg");
  for (const edge of edges) edge.path = svg(canvas, "path");
  new ResizeObserver(() => {
    for (const { from: { element: a }, to: { element: b }, kind, path } of edges) {
      const right = a.offsetLeft + a.offsetWidth, y1 = a.offsetTop + a.offsetHeight / 2, y2 = b.offsetTop + b.offsetHeight / 2;
      const x1 = a.offsetLeft + a.offsetWidth / 2, x2 = b.offsetLeft + b.offsetWidth / 2, sag = Math.max(y1, y2) + 26;
      path.setAttribute("d", !kind && b.offsetLeft > right ? `M${right} ${y1}h13V${y2}H${b.offsetLeft}` : `M${x1} ${y1}C${x1} ${sag} ${x2} ${sag} ${x2} ${y2}`);
    }
  }).observe(forest);
  if (edges.some((edge) => edge.kind == "needs" || edge.kind == "wants")) {
    legend($("#graph h2"), { needs: "needs, or dashed: wants" });
    forest.style.paddingBottom = "14px";
  }
}

// A search hides the lines that do not match. In the graph it lights the matches, all that led to them, and their neighbours.
function search(text) {
  $("#search").value = text;
  const query = text.trim().toLowerCase(), lit = new Set();
  const exact = nodes.get(text), hits = new Set(exact ? [exact] : [...nodes.values()].filter((node) => query && node.id.toLowerCase().includes(query)));
  for (const [element, content] of searchable) element.hidden = !content.includes(query);
  for (const details of document.querySelectorAll("details")) {
    details.wasOpen = details.searched ? details.wasOpen : details.open;
    details.hidden = !details.querySelector(".line:not([hidden])");
    details.open = (details.searched = !!query) || details.wasOpen;
  }
  for (const hit of hits) {
    for (let node = hit; node; node = node.parent) lit.add(node);
    for (const child of hit.children) lit.add(child);
  }
  for (const { from, to, kind } of edges) if (kind && (hits.has(from) || hits.has(to))) lit.add(from).add(to);
  for (const node of nodes.values()) {
    node.element.classList.toggle("hit", hits.has(node));
    node.element.classList.toggle("dim", !!query && !lit.has(node));
  }
  for (const { from, to, group, kind, path } of edges) {
    const on = lit.has(from) && (group ?? [to]).some((node) => lit.has(node));
    path.setAttribute("class", kind + (!query ? "" : on ? " lit" : " dim"));
  }
}

drawFacts();
drawFindings();
drawTimeline();
drawGraph();
drawStages();
search(new URLSearchParams(location.search).get("q") ?? "");
$("#search").oninput = (event) => search(event.target.value);
onkeydown = (event) => {
  if (event.key == "/" && event.target != $("#search")) { event.preventDefault(); $("#search").focus(); }
  if (event.key == "Escape") search("");
};
