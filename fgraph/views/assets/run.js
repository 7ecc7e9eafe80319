// One attempt of the recorded run, at any moment.
// A moment is { frame, count }: the frames before `frame` are done, and `count` of its messages.

/** The values of one thing, by the frame that set them. */
class History {
  entries = [];

  at(frame) {
    let [low, high] = [0, this.entries.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.entries[middle].frame <= frame) low = middle + 1;
      else high = middle;
    }
    return this.entries[low - 1];
  }
}

/** Weights scaled to sum to 1. If all are zero, the result is uniform, as in the solver. */
function scaled(weights) {
  const total = sum(weights);
  return weights.map((w) => (total ? w / total : 1 / weights.length));
}

/** The product of some vectors, scaled to sum to 1 unless it is all zeros. */
function product(vectors, size) {
  const logs = range(size).map((s) => sum(vectors.map((vector) => Math.log(vector[s]))));
  const top = Math.max(...logs);
  return top === -Infinity ? logs.map(() => 0) : scaled(logs.map((x) => Math.exp(x - top)));
}

class Run {
  constructor(attempt, arrays) {
    Object.assign(this, { frames: [] }, attempt, { arrays });
    const graph = attempt.graph ?? { variables: [], factors: [], edges: [] };
    const node = (item, id) => ({ ...item, id, edges: [] });
    this.factors = graph.factors.map(node);
    this.variables = graph.variables.map(([name, domain], id) => node({ name, domain }, id));
    for (const variable of this.variables) {
      variable.states = graph.domains[variable.domain];
      variable.exact = attempt.exact && arrays[attempt.exact[variable.id]];
      variable.history = new History();
      variable.hidden = variable.id >= graph.firstHidden;
    }
    this.edges = graph.edges.map(([f, v], id) => {
      const edge = { id, factor: this.factors[f], variable: this.variables[v], history: new History() };
      edge.factor.edges.push(edge);
      edge.variable.edges.push(edge);
      return edge;
    });
    this.frames.forEach(({ messages, beliefs, fixed }, frame) => {
      messages.forEach(([e, array], place) =>
        this.edges[e].history.entries.push({ frame, place, value: arrays[array] }));
      for (const [v, array] of beliefs) this.variables[v].history.entries.push({ frame, value: arrays[array] });
      for (const [v, state] of fixed) (this.variables[v].fixings ??= []).push({ frame, state });
    });
  }

  /** The moment at which a frame is complete. */
  after(frame) {
    return { frame, count: this.frames[frame].messages.length };
  }

  /** The moments to step through, each with the edges that were `sent` since the one before. */
  moments(pace) {
    const moments = [];
    let waiting = [];
    this.frames.forEach(({ kind, messages }, frame) => {
      const sent = kind === "batch" ? messages.map(([e]) => this.edges[e]) : [];
      if (kind !== "batch") {
        moments.push({ ...this.after(frame), sent: kind === "sweep" ? [...new Set(waiting)] : [] });
        waiting = [];
      } else if (pace === "sweep") waiting.push(...sent);
      else if (pace === "batch") moments.push({ ...this.after(frame), sent });
      else sent.forEach((edge, i) => moments.push({ frame, count: i + 1, sent: [edge] }));
    });
    return moments;
  }

  /** The newest message from an edge's factor to its variable, and the frame that sent it. */
  message(edge, { frame, count }) {
    const entry = edge.history.at(frame);
    return entry.frame === frame && entry.place >= count ? edge.history.at(frame - 1) : entry;
  }

  /** 1 for the state that a variable is fixed to and 0 for the others, or null if it is free. */
  clamp({ fixings, states }, moment) {
    const fixing = fixings?.findLast(({ frame }) => frame <= moment.frame);
    if (!fixing || fixing.state < 0) return null;
    return states.map((_, s) => Number(s === fixing.state));
  }

  /** The edges whose messages a variable multiplies, for this edge's factor. */
  sources(edge) {
    return edge.variable.edges.filter((other) => this.wholeBelief || other !== edge);
  }

  gathered(variable, edges, moment) {
    const vectors = edges.map((edge) => this.message(edge, moment).value);
    const clamp = this.clamp(variable, moment);
    return product(clamp ? [clamp, ...vectors] : vectors, variable.states.length);
  }

  toFactor(edge, moment) {
    if (this.wholeBelief) return this.belief(edge.variable, moment);
    return this.gathered(edge.variable, this.sources(edge), moment);
  }

  /** The solver's own belief. Part of the way through a batch, the product of what has arrived;
   * but a solver that keeps only beliefs has none of its own until the batch ends. */
  belief(variable, moment) {
    const due = variable.edges.map((edge) => edge.history.at(moment.frame))
      .filter((entry) => entry.frame === moment.frame);
    const arrived = due.filter((entry) => entry.place < moment.count).length;
    if (arrived === due.length) return variable.history.at(moment.frame).value;
    if (!arrived || this.wholeBelief) return variable.history.at(moment.frame - 1).value;
    return scaled(this.gathered(variable, variable.edges, moment));
  }

  /** A factor's table, as { states, weight } for each assignment of its variables. */
  table(factor) {
    return this.arrays[factor.table].map((weight, index) => {
      const states = [];
      for (const { variable } of [...factor.edges].reverse()) {
        states.unshift(index % variable.states.length);
        index = Math.floor(index / variable.states.length);
      }
      return { states, weight };
    });
  }

  /** For each state of an edge's variable: the terms of its sum or maximum, and their total. */
  sums(edge, moment) {
    const { edges } = edge.factor;
    const place = edges.indexOf(edge);
    const incoming = edges.map((other) => this.toFactor(other, moment));
    const rows = edge.variable.states.map(() => ({ terms: [], total: 0 }));
    for (const { states, weight } of this.table(edge.factor)) {
      if (!weight) continue;
      const inputs = states.map((s, i) => incoming[i][s]).filter((_, i) => i !== place);
      const value = inputs.reduce((a, b) => a * b, weight);
      const row = rows[states[place]];
      row.terms.push({ weight, inputs });
      row.total = this.semiring === "max" ? Math.max(row.total, value) : row.total + value;
    }
    return rows;
  }
}
