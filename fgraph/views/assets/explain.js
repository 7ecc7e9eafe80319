// The side panel: how a message or a belief came about, with the numbers filled in.

const MAX_TERMS = 64; // that are written out in one sum
const MAX_ROWS = 64;

const term = (...parts) => html("span", { class: "term" }, parts);
const math = (...parts) => html("span", { class: "math" }, parts);
const formula = (...parts) => html("p", { class: "formula math" }, parts);
const aside = (...parts) => html("p", { class: "aside" }, parts);
const heading = (text) => html("h3", {}, text);
const arrow = (from, to) => term(html("i", {}, "m"), html("sub", {}, `${from.name}→${to.name}`));
const at = (symbol, variable) => term(symbol, `(${variable.name})`);
const toVariable = (edge) => arrow(edge.factor, edge.variable);
const toFactor = (edge) => arrow(edge.variable, edge.factor);
const beliefOf = (variable) => term(html("i", {}, "b"), `(${variable.name})`);

const row = (label, numbers, name = "") =>
  html("tr", { class: name }, html("th", {}, label), numbers.map((x) => html("td", {}, decimal(x))));
const header = (label, states) => html("tr", { class: "head" }, [label, ...states].map((text) => html("th", {}, text)));
const table = (...rows) => html("div", { class: "scroll" }, html("table", {}, rows));
const tableOn = (variable, ...rows) => table(header(`${variable.name} =`, variable.states), rows);

class Explainer {
  showsSources = false;

  constructor(run, choose) {
    Object.assign(this, { run, choose });
  }

  /** What is chosen; or else the message just sent; or else all beliefs. */
  explain(moment, chosen) {
    this.chosen = chosen;
    const item = chosen ?? (moment.sent.length === 1 ? moment.sent[0] : null);
    if (!item) return this.overview(moment);
    if (this.run.frames[moment.frame].kind === "skip" && !item.meaning) {
      return [this.title("The end of the run"), aside("The messages of these last sweeps were not kept."),
        item.states && this.beliefs([item], moment)];
    }
    return item.factor ? this.message(item, moment) : item.states ? this.variable(item, moment) : this.factor(item, moment);
  }

  title(...parts) {
    const close = this.chosen && html("button", { click: () => this.choose(null), title: "Esc" }, "close");
    return html("h2", {}, close, parts);
  }

  link(item, label) {
    return html("button", { class: "link", click: () => this.choose(item) }, label);
  }

  overview(moment) {
    return [
      this.title(this.run.semiring === "max" ? "Beliefs (max-marginals)" : "Beliefs"),
      aside("Click an edge to see how its message was computed, or a node to see what it holds. ",
        "The arrow keys step, and Space plays."),
      this.beliefs(this.run.variables, moment),
    ];
  }

  exact(variable, moment) {
    return this.run.variables.every((other) => !this.run.clamp(other, moment)) && variable.exact;
  }

  /** Each variable's likeliest state, and its belief in that state beside the truth. */
  beliefs(variables, moment) {
    const exact = variables.length > 0 && this.exact(variables[0], moment);
    return table(header("variable", ["likeliest", "belief", ...(exact ? ["exact"] : [])]), variables.map((variable) => {
      const belief = this.run.belief(variable, moment);
      const best = belief.indexOf(Math.max(...belief));
      const tied = belief.filter((p) => p > belief[best] - 1e-7).length > 1;
      const cells = [variable.states[best] + (tied ? " (tie)" : ""), decimal(belief[best]), exact && decimal(variable.exact[best])];
      return html("tr", {}, html("th", {}, this.link(variable, variable.name)), present(cells).map((text) => html("td", {}, text)));
    }));
  }

  /** The rows that a variable multiplies: its clamp, and the messages on these edges. */
  inputs(variable, edges, moment) {
    const clamp = this.run.clamp(variable, moment);
    return [
      clamp && row("fixed", clamp),
      edges.map((edge) => row(this.link(edge, math(toVariable(edge))), this.run.message(edge, moment).value)),
    ];
  }

  productText(variable, edges, moment) {
    const parts = present([this.run.clamp(variable, moment) && "fixed", edges.map(toVariable)]);
    return parts.length ? joined(parts, " · ") : "1";
  }

  variable(variable, moment) {
    const { run } = this;
    const exact = this.exact(variable, moment);
    return [
      this.title(`The belief of ${variable.name}`),
      formula(beliefOf(variable), " ∝ ", this.productText(variable, variable.edges, moment)),
      tableOn(variable,
        this.inputs(variable, variable.edges, moment),
        row("belief", run.belief(variable, moment), "belief"),
        exact && row("exact", exact, "exact")),
      heading("What it would send now"),
      aside(run.wholeBelief ? "By the paper's rule, every factor gets the whole belief."
        : "Each factor gets the product of the messages from the others."),
      !run.wholeBelief && tableOn(variable, variable.edges.map((edge) => row(math(toFactor(edge)), run.toFactor(edge, moment)))),
    ];
  }

  factor(factor, moment) {
    const entries = factor.table === null ? [] : this.run.table(factor).filter(({ weight }) => weight);
    const names = factor.edges.map((edge) => edge.variable.name);
    const lines = entries.slice(0, MAX_ROWS).map(({ states, weight }) => html("tr", {},
      states.map((s, i) => html(i ? "td" : "th", {}, factor.edges[i].variable.states[s])), html("td", {}, weightText(weight))));
    return [
      this.title(`The factor ${factor.name}`),
      formula(factor.meaning),
      heading("Its messages"),
      factor.edges.map((edge) => tableOn(edge.variable,
        row(this.link(edge, math(toVariable(edge))), this.run.message(edge, moment).value))),
      factor.table !== null && [
        heading("Its weights, without the zeros"),
        table(header(names[0] ?? "weight", names.length ? [...names.slice(1), "weight"] : []), lines),
        entries.length > MAX_ROWS && aside(`and ${entries.length - MAX_ROWS} more`),
      ],
    ];
  }

  message(edge, moment) {
    const { run } = this;
    const { factor, variable } = edge;
    const { frame, value } = run.message(edge, moment);
    const { kind, sweep } = run.frames[frame];
    const others = factor.edges.filter((other) => other !== edge);
    const over = term(run.semiring === "max" ? "max" : "Σ", html("sub", {}, others.map((e) => e.variable.name).join(",")));
    const weight = `${factor.name}(${factor.edges.map((e) => e.variable.name).join(", ")})`;
    const top = [
      this.title(`The message from ${factor.name} to ${variable.name}`),
      formula(at(toVariable(edge), variable), " ∝ ", others.length > 0 && [over, " "],
        joined([weight, ...others.map((other) => at(toFactor(other), other.variable))], " · "),
        value.length <= 8 && [" ", html("b", { class: "outcome" }, `→ ${value.map(decimal).join(", ")}`)]),
    ];
    const answer = row(math(toVariable(edge)), value, "answer");
    if (kind !== "batch") {
      const why = !others.length ? "A factor on one variable sends its own weights, scaled to sum to 1, from the start."
        : kind === "reset" ? "It has not been sent yet. This is its starting value."
          : "It was renewed in the last pass, which fixes the variables one by one and is not recorded.";
      const weights = !others.length && factor.table !== null && row("weight", run.arrays[factor.table]);
      return [top, aside(why), tableOn(variable, weights, answer)];
    }
    const before = run.after(frame - 1);
    return [
      top,
      aside(`Sent in sweep ${sweep} by ${factor.name}: ${factor.meaning}`),
      heading("1 · What comes in"),
      this.incoming(others, before),
      factor.table === null
        ? [heading("2 · What goes out"), aside("The factor is too large to write its sums out."), tableOn(variable, answer)]
        : this.working(edge, before, value, answer),
    ];
  }

  incoming(edges, moment) {
    const { run } = this;
    const rows = edges.map((edge, i) => [
      edge.variable.domain !== edges[i - 1]?.variable.domain && header("state", edge.variable.states),
      row(math(toFactor(edge)), run.toFactor(edge, moment), "incoming"),
    ]);
    const sources = html("details", { toggle: ({ target }) => (this.showsSources = target.open) },
      html("summary", {}, run.wholeBelief ? "Each is its variable's whole belief" : "Each is the product of its variable's other messages"),
      edges.map((edge) => [
        formula(toFactor(edge), " ∝ ", this.productText(edge.variable, run.sources(edge), moment)),
        tableOn(edge.variable, this.inputs(edge.variable, run.sources(edge), moment), row("scaled", run.toFactor(edge, moment), "belief")),
      ]));
    sources.open = this.showsSources;
    return [table(rows), sources];
  }

  /** The sums, and then what scaling, smoothing and damping make of them. */
  working(edge, before, stored, answer) {
    const { run } = this;
    const { variable } = edge;
    const { smoothing, damping } = run;
    const sums = run.sums(edge, before);
    const totals = sums.map(({ total }) => total);
    const stages = [[run.semiring === "max" ? "maximum" : "sum", totals]];
    let value = scaled(totals);
    if (smoothing || damping) stages.push(["scaled", value]);
    if (smoothing) {
      value = value.map((p) => (1 - smoothing) * p + smoothing / value.length);
      stages.push([`${weightText(1 - smoothing)} · scaled + ${weightText(smoothing)}/${value.length}`, value]);
    }
    if (damping) {
      const old = run.message(edge, before).value;
      const mixed = value.map((p, s) => p ** (1 - damping) * old[s] ** damping);
      const label = [smoothing ? "that" : "scaled", html("sup", {}, weightText(1 - damping)), " · old", html("sup", {}, weightText(damping))];
      stages.push(["old message", old], [label, mixed]);
      value = scaled(mixed);
    }
    const hard = sums.every(({ terms }) => terms.every(({ weight }) => weight === 1));
    const verb = run.semiring === "max" ? "Take the largest of" : "Add up";
    const differs = value.some((p, s) => Math.abs(p - stored[s]) > 5e-5);
    return [
      heading(`2 · ${verb} ${hard ? "the cases that it allows" : "weight × inputs"}`),
      html("div", { class: "sums" }, sums.slice(0, MAX_ROWS).map((one, s) => [
        html("span", {}, `${variable.name} = ${variable.states[s]}:`), this.sumText(one, hard)])),
      sums.length > MAX_ROWS && aside(`and ${sums.length - MAX_ROWS} more states`),
      heading(`3 · ${["Scale to sum to 1", smoothing && "smooth", damping && "damp, and scale again"].filter(Boolean).join(", ")}`),
      tableOn(variable, stages.map(([label, numbers]) => row(label, numbers)), answer),
      !sum(totals) && aside("The inputs contradict each other and rule out every state."),
      differs && html("p", { class: "aside", id: "differs" },
        "The solver keeps logarithms, and here numbers too small to show decide its result."),
    ];
  }

  sumText({ terms, total }, hard) {
    const shown = terms.slice(0, MAX_TERMS).map(({ weight, inputs }) => html("span", {},
      !hard && html("span", { class: "weight" }, `${weightText(weight)} · `), inputs.map(decimal).join(" · ")));
    if (terms.length > MAX_TERMS) shown.push(`… ${terms.length - MAX_TERMS} more`);
    const body = this.run.semiring === "max" ? ["max(", joined(shown, ", "), ")"] : joined(shown, " + ");
    return html("span", {}, terms.length ? [body, " "] : "every weight is zero ", html("b", {}, `= ${decimal(total)}`));
  }
}
