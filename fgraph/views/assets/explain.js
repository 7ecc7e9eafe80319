// The side panel: how a message or a belief came about, with the numbers filled in.

const MAX_TERMS = 64; // that are written out in one sum
const MAX_COLUMNS = 6; // of a table of messages; more states go on in a further table
const MAX_ROWS = 64;
const VISIBLE = 5e-5; // a difference that can show in four decimals

const term = (...parts) => html("span", { class: "term" }, parts);
const math = (...parts) => html("span", { class: "math" }, parts);
const formula = (...parts) => html("p", { class: "formula math" }, parts);
const aside = (...parts) => html("p", { class: "aside" }, parts);
const heading = (text) => html("h3", {}, text);
const arrow = (from, to) => term(html("i", {}, "m"), html("sub", {}, `${from.name}→${to.name}`));
const at = (symbol, variable) => term(symbol, `(${variable.name})`);
const F = { name: "f" }; // the factor that a formula is about; names and equations are too long for one
const toVariable = (edge) => arrow(F, edge.variable);
const toFactor = (edge) => arrow(edge.variable, F);
const named = (factor) => html("span", { class: "name" }, factor.name);
const beliefOf = (variable) => term(html("i", {}, "b"), `(${variable.name})`);

const row = (label, numbers, name = "") =>
  html("tr", { class: name }, html("th", {}, label), numbers.map((x) => html("td", {}, decimal(x))));
const header = (label, states) => html("tr", { class: "head" }, [label, ...states].map((text) => html("th", {}, text)));
const table = (...rows) => html("div", { class: "scroll" }, html("table", {}, rows));

/** Rows of numbers under the states of a variable, in as many tables as their width needs. */
function tableOn(variable, ...rows) {
  const lines = [header(variable.name ? `${variable.name} =` : "state", variable.states), ...present(rows)];
  const count = Math.ceil(variable.states.length / MAX_COLUMNS);
  if (count === 1 || count > 6) return table(lines);
  const width = Math.ceil(variable.states.length / count);
  return range(count).map((part) => table(lines.map((line) => {
    const [label, ...cells] = line.children;
    const copies = [label, ...cells.slice(part * width, (part + 1) * width)].map((cell) => cell.cloneNode(true));
    copies[0].addEventListener("click", () => label.querySelector("button")?.click());
    return html("tr", { class: line.className }, copies);
  })));
}

class Explainer {
  showsSources = false;
  terms = MAX_TERMS;

  constructor(run, choose, controls) {
    Object.assign(this, { run, choose, controls });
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
      this.whyInexact(this.run.variables, moment),
      this.beliefs(this.run.variables, moment),
    ];
  }

  /** Why the beliefs of these variables are not the exact ones, if the difference shows. */
  whyInexact(variables, moment) {
    const { run } = this;
    const differAt = (when) => variables.some((variable) =>
      run.belief(variable, when).some((p, s) => Math.abs(p - variable.exact[s]) > VISIBLE));
    if (!variables.length || !this.exact(variables[0], moment) || !differAt(moment)) return null;
    const last = run.frames.findLastIndex((frame) => "error" in frame);
    const lasting = moment.frame > 0 && differAt(run.after(last)) ? present([
      run.loopy && "the graph has a loop, so evidence comes back round it and is counted again",
      run.wholeBelief && "each variable sends its whole belief, and so hears its own echo",
      (run.smoothing > 0 || run.scaling !== 1) && "the messages are smoothed or scaled",
    ]) : [];
    const unsettled = !lasting.length || moment.frame < last || run.frames[last].residual > VISIBLE;
    const causes = present([unsettled && "the messages have not settled", lasting]);
    return html("p", { class: "aside", id: "inexact" }, `Belief and exact value differ, because ${causes.join("; and ")}.`);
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
      edges.map((edge) => row(this.link(edge, ["from ", named(edge.factor)]), this.run.message(edge, moment).value)),
    ];
  }

  variable(variable, moment) {
    const { run } = this;
    const exact = this.exact(variable, moment);
    const belief = run.belief(variable, moment);
    const product = scaled(run.gathered(variable, variable.edges, moment));
    const differs = product.some((p, s) => Math.abs(p - belief[s]) > 1e-4);
    return [
      this.title(`The belief of ${variable.name}`),
      this.controls && !variable.hidden && evidenceButtons(variable, this.controls),
      variable.hidden && aside("The solver added this variable, to take a wide factor apart."),
      differs ? html("p", { class: "aside", id: "corrected" }, "Here the belief is not just the product of the messages. ",
        "A solver that keeps only beliefs may start them at random, renew them a batch at a time, or divide out an echo term, as amp does.")
        : formula(beliefOf(variable), " ∝ ", term("Π", html("sub", {}, "f")), " ", at(arrow(F, variable), variable)),
      tableOn(variable,
        this.inputs(variable, variable.edges, moment),
        differs && row("product", product),
        row("belief", belief, "belief"),
        exact && row("exact", exact, "exact")),
      this.whyInexact([variable], moment),
      heading("What it would send now"),
      aside(run.wholeBelief ? "In the matrix form, every factor gets the whole belief."
        : "Each factor gets the product of the messages from the others."),
      !run.wholeBelief && tableOn(variable, variable.edges.map((edge) => row(["to ", named(edge.factor)], run.toFactor(edge, moment)))),
    ];
  }

  factor(factor, moment) {
    const entries = factor.table === null ? [] : this.run.table(factor).filter(({ weight }) => weight);
    const names = factor.edges.map((edge) => edge.variable.name);
    const lines = entries.slice(0, MAX_ROWS).map(({ states, weight }) => html("tr", {},
      states.map((s, i) => html(i ? "td" : "th", {}, factor.edges[i].variable.states[s])), html("td", {}, weightText(weight))));
    return [
      this.title("The factor ", named(factor)),
      factor.meaning !== factor.name && formula(factor.meaning),
      heading("Its messages"),
      factor.edges.map((edge) => tableOn(edge.variable,
        row(this.link(edge, math(toVariable(edge))), this.run.message(edge, moment).value))),
      factor.table !== null && [
        heading("Its weights, without the zeros"),
        table(header(names[0] ?? "weight", names.length ? [...names.slice(1), "weight"] : []), lines),
        entries.length > MAX_ROWS && aside(`and ${entries.length - MAX_ROWS} more`),
      ],
      aside(`In Python, a step calls it f${factor.id}.`),
    ];
  }

  message(edge, moment) {
    const { run } = this;
    const { factor, variable } = edge;
    const { frame, value } = run.message(edge, moment);
    const { kind, sweep } = run.frames[frame];
    const others = factor.edges.filter((other) => other !== edge);
    const over = term(run.semiring === "max" ? "max" : "Σ", html("sub", {}, others.map((e) => e.variable.name).join(",")));
    const weight = `f(${factor.edges.map((e) => e.variable.name).join(", ")})`;
    const top = [
      this.title("From ", named(factor), ` to ${variable.name}`),
      formula(at(toVariable(edge), variable), " ∝ ", others.length > 0 && [over, " "],
        joined([weight, ...others.map((other) => at(toFactor(other), other.variable))], " · ")),
      factor.meaning !== factor.name && aside(`f: ${factor.meaning}`),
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
      heading(`1 · What came in, in sweep ${sweep}`),
      this.incoming(others, before),
      factor.table === null
        ? [heading("2 · What goes out"), aside("The factor is too large to write its sums out."), tableOn(variable, answer)]
        : this.working(edge, before, value, answer),
    ];
  }

  incoming(edges, moment) {
    const { run } = this;
    const tables = [...new Set(edges.map((edge) => edge.variable.domain))].map((domain) => {
      const alike = edges.filter((edge) => edge.variable.domain === domain);
      return tableOn({ states: alike[0].variable.states },
        alike.map((edge) => row(math(toFactor(edge)), run.toFactor(edge, moment), "incoming")));
    });
    const sources = html("details", { toggle: ({ target }) => (this.showsSources = target.open) },
      html("summary", {}, run.wholeBelief ? "Each is its variable's whole belief" : "Each is the product of its variable's other messages"),
      edges.map((edge) => tableOn(edge.variable,
        this.inputs(edge.variable, run.sources(edge), moment), row(math(toFactor(edge)), run.toFactor(edge, moment), "belief"))));
    sources.open = this.showsSources;
    return [tables, sources];
  }

  /** The sums, and then what scaling, smoothing and damping make of them. */
  working(edge, before, stored, answer) {
    const { run } = this;
    const { variable } = edge;
    const { smoothing, damping, scaling } = run;
    const sums = run.sums(edge, before);
    const totals = sums.map(({ total }) => total);
    const stages = [[run.semiring === "max" ? "maximum" : "sum", totals]];
    const powers = totals.map((total) => total ** scaling);
    if (scaling !== 1) stages.push([["that", html("sup", {}, weightText(scaling))], powers]);
    let value = scaled(powers);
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
    const rows = this.terms < 2 ? 4 : MAX_ROWS;
    const shortened = this.terms < MAX_TERMS && (this.terms < 2 || sums.some(({ terms }) => terms.length > this.terms));
    const differs = value.some((p, s) => Math.abs(p - stored[s]) > VISIBLE);
    return [
      heading(`2 · ${verb} ${hard ? "the cases that it allows" : "weight × inputs"}`),
      html("div", { class: "sums" }, sums.slice(0, rows).map((one, s) => [
        html("span", {}, `${variable.name} = ${variable.states[s]}:`), this.sumText(one, hard)])),
      sums.length > rows && aside(`and ${sums.length - rows} more states`),
      shortened && html("button", { class: "link aside", id: "every-term" }, "Write out all the working"),
      heading(`3 · ${["Scale to sum to 1", smoothing && "smooth", damping && "damp, and scale again"].filter(Boolean).join(", ")}`),
      tableOn(variable, stages.slice(0, this.terms < 2 ? 1 : undefined).map(([label, numbers]) => row(label, numbers)), answer),
      !sum(totals) && aside("The inputs contradict each other and rule out every state."),
      differs && html("p", { class: "aside", id: "differs" }, run.wholeBelief && smoothing
        ? "The solver's result differs from this working. It may smooth the factor's weights instead of the scaled message, as amp does."
        : "The solver keeps logarithms, and here numbers too small to show decide its result."),
    ];
  }

  sumText({ terms, total }, hard) {
    const shown = terms.slice(0, this.terms).map(({ weight, inputs }) => html("span", {},
      !hard && html("span", { class: "weight" }, `${weightText(weight)} · `), inputs.map(decimal).join(" · ")));
    if (terms.length > this.terms) shown.push(`… ${terms.length - this.terms} more`);
    const body = this.run.semiring === "max" ? ["max(", joined(shown, ", "), ")"] : joined(shown, " + ");
    return html("span", {}, terms.length ? [body, " "] : "every weight is zero ", html("b", {}, `= ${decimal(total)}`));
  }
}
