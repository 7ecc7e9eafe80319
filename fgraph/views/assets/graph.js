// The drawing of the factor graph.

const VARIABLE_HEIGHT = 54;
const BAR_HEIGHT = 22;
const LEGIBLE = 0.6; // below this scale the drawing scrolls, and shrinks no further

const READABLE = 0.95; // below this scale, factors give up their names for signs
const LINE = 18; // letters in a line of a factor's name

const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, size) {
  ruler.font = `600 ${size}px ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(text).width;
}

function shortened(name, longest = 24) {
  const letters = [...name];
  return letters.length > longest ? `${letters.slice(0, longest - 1).join("")}…` : name;
}

/** A name in one or two lines, broken at the space that is nearest to its middle. */
function lines(name) {
  const text = shortened(name, 40);
  const spaces = [...text.matchAll(/ /g)].map(({ index }) => index);
  if (text.length <= LINE || !spaces.length) return [shortened(name)];
  const [cut] = spaces.sort((a, b) => Math.abs(2 * a - text.length) - Math.abs(2 * b - text.length));
  return [text.slice(0, cut + 1), text.slice(cut + 1)];
}

// Which factors show their names, from the most to none. The others show a sign for their kind.
const NAMINGS = [
  () => true,
  (factor) => factor.is_telling,
  (factor) => factor.is_telling && factor.edges.length > 1,
  () => false,
];

class Drawing {
  constructor(run, choose) {
    Object.assign(this, { run, choose, layers: run.graph.layers });
    const variables = run.variables.map((item) => {
      const label = shortened(item.name);
      const bars = Math.min(64, Math.max(26, 8 * item.states.length));
      const width = Math.max(VARIABLE_HEIGHT, textWidth(label, 14) + 22, bars + 22);
      return { item, kind: "variable", label: [label], bars, size: [width, VARIABLE_HEIGHT] };
    });
    const factors = run.factors.map((item) => ({ item, kind: "factor" }));
    this.nodes = [...variables, ...factors];
    this.nodes.forEach((node, i) => (node.point = run.graph.points[i]));
    this.nodeOf = new Map(this.nodes.map((node) => [node.item, node]));
  }

  nameFactors(isNamed) {
    for (const node of this.nodes.filter(({ kind }) => kind === "factor")) {
      const named = isNamed(node.item);
      node.label = named ? lines(node.item.name) : [node.item.symbol];
      const width = Math.max(...node.label.map((line) => textWidth(line, 13))) + (named ? 14 : 6);
      node.size = [Math.max(this.layers.length && node.item.symbol ? 0 : 22, width), 6 + 16 * node.label.length];
    }
  }

  /**
   * Stretch the nodes over a box; `turned` swaps x and y. Gives null if any two would touch.
   * `size` is that of a node, as a share of the largest that is ever drawn.
   */
  arrange(box, turned, size) {
    const { nodes, layers } = this;
    const points = nodes.map(({ point }) => (turned ? [point[1], point[0]] : point));
    const titles = Math.max(0, ...layers.map(([title]) => textWidth(title, 13)));
    const gutter = turned ? [0, titles && 24] : [titles, 0];
    const margin = [0, 1].map((a) => Math.max(0, ...nodes.map((node) => node.size[a])) / 2 + 6);
    if (turned) margin[0] = Math.max(margin[0], titles / 2);
    const low = [0, 1].map((a) => Math.min(...points.map((p) => p[a])));
    const span = [0, 1].map((a) => Math.max(...points.map((p) => p[a])) - low[a]);
    let unit = [0, 1].map((a) => (box[a] - gutter[a] - 2 * margin[a]) / (span[a] || 1e-9));
    if (Math.min(...unit) <= 0) return null;
    unit = unit.map((u) => Math.min(u, 160 / size, layers.length ? Infinity : 1.7 * Math.min(...unit)));
    const at = (a, x) => (span[a] ? (x - low[a]) * unit[a] : 0) + gutter[a] + margin[a];
    const spots = points.map((p) => p.map((x, a) => at(a, x)));
    const gap = layers.length ? 2 : Math.max(11, 24 * size); // an edge must be left to click on
    const touch = (i, j) => [0, 1].every((a) =>
      Math.abs(spots[i][a] - spots[j][a]) < (nodes[i].size[a] + nodes[j].size[a]) / 2 + gap);
    for (let i = 0; i < nodes.length; i++) for (let j = 0; j < i; j++) if (touch(i, j)) return null;
    const labels = layers.map(([title, y]) => [title, turned ? [at(0, y), 10] : [titles / 2, at(1, y)]]);
    return { spots, labels, turned, size: [0, 1].map((a) => at(a, low[a] + span[a]) + margin[a]) };
  }

  /** The arrangement with the largest nodes. One that is turned must be much better. */
  fit(width, height) {
    const largest = parseFloat(getComputedStyle(document.body).fontSize) / 10;
    for (let scale = largest; scale > 1e-9; scale *= 0.96) {
      for (const [turned, k] of [[false, scale], [true, Math.min(largest, scale * 1.25)]]) {
        const found = this.arrange([width / k, height / k], turned, k / largest);
        if (found) return { ...found, scale: k };
      }
    }
    throw new Error("two nodes lie in one place");
  }

  render(canvas, zoom) {
    canvas.replaceChildren();
    if (!this.nodes.length) return;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((x) => Math.max(200, x - 2));
    const narrow = matchMedia("(max-width: 680px)").matches; // the page scrolls, so height is free
    let plan;
    for (const isNamed of NAMINGS) {
      this.nameFactors(isNamed);
      plan = this.fit(width, narrow ? Math.min(1.2 * width, 480) : height);
      if (plan.scale >= READABLE * (isNamed === NAMINGS[0] ? 1 : 0.85)) break;
    }
    for (const tall of narrow ? [1.6, 2, 3] : []) if (plan.scale < 0.7) plan = this.fit(width, tall * width);
    // Long layers scroll along their length only, so that both ends of an edge stay in reach.
    for (let grow = 1.2; this.layers.length && plan.scale < LEGIBLE && grow < 40; grow *= 1.2) {
      plan = narrow ? this.fit(width, 3 * grow * width) : this.fit(grow * width, height - 16);
    }
    const scale = Math.max(plan.scale, LEGIBLE) * zoom;
    this.nodes.forEach((node, i) => (node.spot = plan.spots[i]));
    this.wires = svg("g", {}, this.run.edges.map((edge) => (edge.element = this.wire(edge, plan.turned))));
    this.element = svg("svg", {
      viewBox: `0 0 ${plan.size.join(" ")}`,
      width: plan.size[0] * scale,
      height: plan.size[1] * scale,
      class: this.run.edges.length > 60 ? "dense" : "",
      role: "group",
      "aria-label": "The factor graph",
    },
    plan.labels.map(([title, [x, y]]) => svg("text", { class: "layer", x, y }, title)),
    this.wires,
    this.nodes.map((node) => (node.element = this.shape(node))));
    canvas.append(this.element);
  }

  wire(edge, turned) {
    const [from, to] = [edge.factor, edge.variable].map((item) => this.nodeOf.get(item));
    const delta = [0, 1].map((a) => to.spot[a] - from.spot[a]);
    // Between layers an edge joins the near sides of its nodes, and so clears their neighbours.
    const across = turned ? 0 : 1;
    const ported = this.layers.length > 0 && Math.abs(delta[across]) > to.size[across];
    const origin = [...from.spot];
    if (ported) {
      const [out, back] = [from, to].map(({ size }) => Math.sign(delta[across]) * (size[across] / 2 - 1));
      origin[across] += out;
      delta[across] -= out + back;
    }
    const length = Math.hypot(...delta);
    const depth = ({ size }) => Math.min(...size.map((s, a) => (s / 2 / Math.abs(delta[a])) * length));
    const corner = Math.abs((delta[0] * delta[1]) / length ** 2) * 10; // which is rounded off
    const [start, end] = ported ? [0, length - 3] : [depth(from), length - depth(to) + corner - 1];
    const angle = (Math.atan2(delta[1], delta[0]) * 180) / Math.PI;
    return svg("g", {
      class: "edge",
      "data-edge": edge.id,
      transform: `translate(${origin}) rotate(${angle})`,
      click: () => this.choose(edge),
    },
    svg("title", {}, `${edge.factor.name} → ${edge.variable.name}`),
    svg("path", { class: "reach", d: `M${start},0H${end}` }),
    svg("path", { class: "wire", d: `M0,0H${ported ? length - 1 : length}` }),
    svg("path", { class: "head", d: `M${end + 2},0l-14,-7.5v15z` }),
    svg("path", { class: "tail", d: `M${Math.max(start, 0.7 * start + 0.3 * end - 10)},0l10,-5v10z` }));
  }

  shape(node) {
    const { item, kind, label, size: [width, height] } = node;
    const round = kind === "variable" ? 19 : 2.5;
    const box = (name, grow) => svg("rect", {
      class: name, x: -width / 2 - grow, y: -height / 2 - grow,
      width: width + 2 * grow, height: height + 2 * grow, rx: round + grow,
    });
    const barred = kind === "variable" && this.run.frames.length > 0;
    node.paths = barred && ["track", "bars", "ticks"].map((name) => svg("path", { class: name }));
    return svg("g", {
      class: present(["node", kind, item.is_soft && "soft", item.hidden && "hidden"]).join(" "),
      [`data-${kind}`]: item.id,
      transform: `translate(${node.spot})`,
      tabindex: kind === "variable" ? 0 : -1,
      role: "button",
      click: () => this.choose(item),
      keydown: (event) => event.key === "Enter" && this.choose(item),
    },
    svg("title", {}, item.meaning && item.meaning !== item.name ? `${item.name}: ${item.meaning}` : item.name),
    box("halo", 5), box("body", 0), node.paths,
    svg("text", {}, label.map((line, i) =>
      svg("tspan", { x: 0, y: barred ? -14 : 0.5 + 16 * (i - (label.length - 1) / 2) }, line))));
  }

  /** Scroll a drawing that is larger than its frame, if this node is out of sight. */
  reveal(item) {
    const canvas = this.element.parentNode;
    const [frame, box] = [canvas, this.nodeOf.get(item).element].map((part) => part.getBoundingClientRect());
    const shift = (low, high) => (box[low] < frame[low] || box[high] > frame[high]
      ? (box[low] + box[high] - frame[low] - frame[high]) / 2 : 0);
    canvas.scrollBy(shift("left", "right"), shift("top", "bottom"));
  }

  /** Show the beliefs at a moment, the messages just sent, and what is chosen. */
  update(moment, chosen) {
    const { run } = this;
    if (!this.element) return;
    const sent = new Set(moment.sent);
    const crowded = sent.size > 40;
    const only = sent.size === 1 ? moment.sent[0] : null;
    const ends = new Set(crowded ? [] : moment.sent.flatMap((edge) => [edge.factor, edge.variable]));
    this.element.classList.toggle("crowded", crowded);
    for (const edge of run.edges) {
      const feeding = only?.factor === edge.factor && only !== edge;
      edge.element.classList.toggle("sending", sent.has(edge));
      edge.element.classList.toggle("feeding", feeding);
      edge.element.classList.toggle("chosen", chosen === edge);
      if (feeding || chosen === edge || (sent.has(edge) && !crowded)) this.wires.append(edge.element);
    }
    if (only) this.reveal(only.variable);
    const free = run.variables.every((variable) => !run.clamp(variable, moment));
    for (const { item, element, paths, bars } of this.nodes) {
      const justFixed = item.fixings?.some(({ frame }) => frame === moment.frame) ?? false;
      element.classList.toggle("sending", ends.has(item) || justFixed);
      element.classList.toggle("chosen", chosen === item);
      if (!paths) continue;
      element.classList.toggle("fixed", Boolean(run.clamp(item, moment)));
      const belief = run.belief(item, moment);
      const shapes = barShapes(belief, free && item.exact, bars);
      paths.forEach((path, i) => path.setAttribute("d", shapes[i]));
    }
  }
}

/** The outlines of the empty bars, of the belief's bars, and of the ticks at the exact values. */
function barShapes(belief, exact, width) {
  const pitch = width / belief.length;
  const thickness = Math.max(1, pitch > 4 ? pitch - 2 : pitch);
  const left = (s) => -width / 2 + s * pitch + (pitch - thickness) / 2;
  // With many states, a full bar stands for less than 1, or a spread belief could not be seen.
  const full = belief.length > 8 ? Math.max(4 / belief.length, ...belief, ...(exact || [])) : 1;
  const top = (p) => 19 - (BAR_HEIGHT * p) / full;
  const bar = (p, s) => `M${left(s)},19V${top(p)}h${thickness}V19z`;
  return [
    belief.map((_, s) => bar(full, s)).join(""),
    belief.map(bar).join(""),
    exact ? exact.map((p, s) => `M${left(s) - 0.5},${top(p)}h${thickness + 1}`).join("") : "",
  ];
}
