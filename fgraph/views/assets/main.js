// The controls, and what the page shows at the moment that they point to.

let data = JSON.parse(byId("data").textContent);

// Ways to fit a working into its panel, mildest first: the terms of a sum, and the size of the text.
const FITS = [[MAX_TERMS, 1], [MAX_TERMS, 0.9], [4, 0.9], [2, 0.9], [1, 0.9], [1, 0.82]];

const SILENT = "Python does not answer. Run this cell again, and those above it if the kernel was restarted. If another cell is running, wait for it.";

class Player {
  zoom = 1;
  timer = null;

  /** Show a new run. In a widget it takes the place of another, whose choice carries over. So does
   * a step in the middle, unless the evidence is new: what that does is seen only at the end. */
  load(next) {
    const { moments, index, chosen } = this;
    const pace = byId("pace").value;
    const sameEvidence = String(data?.controls?.evidence) === String(next.controls?.evidence);
    data = next;
    byId("title").textContent = data.title;
    byId("summary").textContent = data.summary;
    this.showStatus();
    refill(byId("attempt"), data.attempts.map(({ number }) => html("option", {}, `attempt ${number} of ${data.attemptCount}`)));
    Object.assign(byId("attempt"), { hidden: data.attempts.length < 2, selectedIndex: data.firstShown });
    this.open(data.firstShown, moments && pace);
    if (!moments) return;
    this.chosen = (chosen?.states && this.run.variables.find(({ name }) => name === chosen.name)) || null;
    this.go(sameEvidence && index > 0 && index < moments.length - 1 ? index : Infinity);
  }

  /** The controls, and a note: this warning, or else the run's own. */
  showStatus(warning) {
    const text = warning ?? (data.note && `Note: ${data.note}.`);
    Object.assign(byId("note"), { hidden: !text, textContent: text });
    byId("controls").hidden = !data.controls;
    if (data.controls) drawControls(byId("controls"), data.controls, data.attempts[data.firstShown].damping);
  }

  open(index, pace) {
    this.pause();
    const run = (this.run = new Run(data.attempts[index], data.arrays));
    const choose = (item) => this.choose(item);
    this.drawing = run.graph && new Drawing(run, choose);
    this.explainer = new Explainer(run, choose, data.controls);
    this.chosen = null;
    document.body.classList.toggle("still", !run.frames.length);
    document.body.classList.toggle("drawn", Boolean(run.graph));
    const settings = run.frames.length ? [
      run.semiring === "max" ? "max-product" : "sum-product",
      run.wholeBelief && "whole beliefs",
      run.damping > 0 && `damping ${run.damping}`,
      run.scaling !== 1 && `scaling ${run.scaling}`,
      run.smoothing > 0 && `smoothing ${run.smoothing}`,
    ] : [];
    refill(byId("settings"), present(settings).map((text) => html("li", {}, text)));
    this.answer = index === data.firstShown ? data.answer : null;
    this.board = (run.frames.length > 0 && run.graph.board) || this.answer;
    byId("board").hidden = !this.board;
    byId("residuals").hidden = !run.frames.length && !run.curve.length;
    byId("key-exact").hidden = !run.exact;
    byId("key-fixed").hidden = !run.variables.some((variable) => variable.fixings);
    byId("pace").value = pace ?? (run.edges.length > 60 ? "batch" : "message");
    this.moments = run.moments(byId("pace").value);
    this.index = 0;
    this.redraw();
  }

  get moment() {
    return this.moments[this.index];
  }

  redraw() {
    this.showBoard(this.run.frames[0]); // first, since it takes room from the drawing
    this.drawing?.render(byId("canvas"), this.zoom);
    this.show();
  }

  /** The board after a frame. The last step, or a page with none, has the answer. */
  showBoard(frame) {
    const answer = this.index >= this.moments.length - 1 && this.answer;
    if (answer) drawBoard(byId("board"), { ...answer, title: "The answer" }, answer.values);
    else if (this.board) drawBoard(byId("board"), this.board, data.arrays[frame.board] ?? this.board.given.flat());
  }

  choose(item) {
    this.chosen = item === this.chosen ? null : item;
    this.show();
    byId("explanation").scrollTop = 0;
    if (this.chosen) byId("explanation").firstChild?.scrollIntoView({ block: "nearest" });
  }

  go(index) {
    this.index = Math.max(0, Math.min(index, this.moments.length - 1));
    if (this.index >= this.moments.length - 1) this.pause();
    this.show();
  }

  /** Stop playing, and go to the first moment that passes a test, or else to the last. */
  seek(test) {
    const found = this.moments.findIndex(test);
    this.step(found < 0 ? Infinity : found - this.index);
  }

  step(by) {
    this.pause();
    this.go(this.index + by);
  }

  /** The end of the next sweep, or of the one before. */
  stepSweep(direction) {
    const ends = (i) => this.moments[i] === undefined || this.run.frames[this.moments[i].frame].kind !== "batch";
    let by = direction;
    while (!ends(this.index + by)) by += direction;
    this.step(by);
  }

  changePace() {
    const { frame, count } = this.moment;
    this.moments = this.run.moments(byId("pace").value);
    this.seek((moment) => moment.frame > frame || (moment.frame === frame && moment.count >= count));
  }

  play() {
    this.pause();
    if (this.moments.length < 2) return;
    if (this.index === this.moments.length - 1) this.go(0);
    this.timer = setInterval(() => this.go(this.index + 1), Number(byId("speed").value));
    build(byId("play"), { "aria-pressed": true, "aria-label": "Pause" }, []);
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
    build(byId("play"), { "aria-pressed": false, "aria-label": "Play" }, []);
  }

  toggle() {
    if (this.timer === null) this.play();
    else this.pause();
  }

  magnify(factor) {
    this.zoom = Math.max(0.25, Math.min(4, this.zoom * factor));
    this.redraw();
  }

  show() {
    const { run, moment } = this;
    if (!moment) return drawCurve(byId("curve"), run, null, () => {});
    const frame = run.frames[moment.frame];
    const whole = moment.count === frame.messages.length ? frame : run.frames[moment.frame - 1];
    const swept = frame.sweep - (frame.kind === "batch");
    const end = this.moments.length - 1;
    const [stage, event] = this.caption(frame);
    refill(byId("caption"), html("b", {}, stage), " ", event);
    byId("caption").className = "";
    byId("caption").classList.toggle("long", byId("caption").scrollWidth > byId("caption").clientWidth);
    this.drawing.update(moment, this.chosen);
    this.explain(FITS);
    this.showBoard(whole);
    const residual = frame.kind === "skip" ? run.curve.at(-1)?.[1]
      : run.frames.findLast((one, i) => i <= moment.frame && one.kind === "sweep")?.residual;
    refill(byId("residual"), typeof residual === "number" && brief(residual));
    refill(byId("error"), run.exact && [html("i", { class: "swatch" }), "error vs exact ",
      html("b", {}, brief(whole.error ?? 0))]);
    byId("error").classList.toggle("void", !("error" in whole)); // fixing changes the distribution
    drawCurve(byId("curve"), run, swept, (sweep) => this.seek(({ frame: i }) =>
      run.frames[i].kind !== "batch" && run.frames[i].sweep >= Math.round(sweep)));
    Object.assign(byId("slider"), { max: end, value: this.index });
    byId("counter").textContent = `${this.index} / ${end}`;
    for (const id of ["first", "back"]) byId(id).disabled = this.index === 0;
    for (const id of ["next", "last"]) byId(id).disabled = this.index === end;
  }

  /** Fill the side panel in the first of these ways that needs no scrolling, or else the last. */
  explain(fits) {
    const panel = byId("explanation");
    for (const [terms, size] of fits) {
      this.explainer.terms = terms;
      panel.style.fontSize = `${size}rem`;
      refill(panel, this.explainer.explain(this.moment, this.chosen));
      const wide = [...panel.querySelectorAll(".scroll")].some((part) => part.scrollWidth > part.clientWidth);
      const tall = panel.scrollHeight > panel.clientHeight && panel.querySelector(".sums") && !this.explainer.showsSources;
      if (!tall && !(wide && size === 1)) break;
    }
    byId("every-term")?.addEventListener("click", () => this.explain(FITS.slice(1, 2)));
  }

  caption({ kind, sweep, residual, fixed }) {
    const { sent } = this.moment;
    if (kind === "reset") return ["Start", "Every message has its starting value."];
    if (kind === "release") return ["Release", "The pinned variables are set free."];
    if (kind === "skip") return [`Sweep ${sweep}`, "The final beliefs. The steps between were not kept."];
    if (kind === "sweep") return [`Sweep ${sweep}`, residual === null ? "It ends." : `It ends with a residual of ${brief(residual)}.`];
    if (kind === "decimate") {
      const some = fixed.slice(0, 3).map(([v, s]) => `${shortened(this.run.variables[v].name)} = ${this.run.variables[v].states[s]}`);
      const more = fixed.length > 3 ? ` and ${fixed.length - 3} more` : "";
      return ["Decimation", fixed.length ? `Fix ${some.join(", ")}${more}.` : "Nothing is left to fix."];
    }
    if (sent.length > 1) return [`Sweep ${sweep}`, `${counted(sent.length, "message")} are sent at once.`];
    return [`Sweep ${sweep}`, [named({ name: shortened(sent[0].factor.name, 32) }), ` sends its message to ${shortened(sent[0].variable.name)}.`]];
  }
}

const player = new Player();

const KEYS = {
  ArrowRight: ({ shiftKey }) => (shiftKey ? player.stepSweep(1) : player.step(1)),
  ArrowLeft: ({ shiftKey }) => (shiftKey ? player.stepSweep(-1) : player.step(-1)),
  PageDown: () => player.step(1), // what a presenter's remote sends
  PageUp: () => player.step(-1),
  Home: () => player.step(-Infinity),
  End: () => player.step(Infinity),
  " ": () => player.toggle(),
  Escape: () => player.choose(null),
  "+": () => player.magnify(1.25),
  "-": () => player.magnify(0.8),
};
const BUTTONS = { first: "Home", back: "ArrowLeft", play: " ", next: "ArrowRight", last: "End", "zoom-in": "+", "zoom-out": "-" };

for (const [id, key] of Object.entries(BUTTONS)) byId(id).addEventListener("click", KEYS[key]);
document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || !KEYS[event.key] || event.target.closest?.("#controls")) return;
  event.preventDefault();
  KEYS[event.key](event);
});
byId("slider").addEventListener("input", ({ target }) => player.step(target.value - player.index));
byId("pace").addEventListener("change", () => player.changePace());
byId("speed").addEventListener("change", () => player.timer !== null && player.play());
byId("attempt").addEventListener("change", ({ target }) => player.open(target.selectedIndex));
// A notebook loads a frame that is out of sight with no size, and then sends it no resize event.
new ResizeObserver(() => player.run && player.redraw()).observe(document.documentElement);
document.body.classList.toggle("framed", parent !== window);

if (data) player.load(data);
else {
  addEventListener("message", ({ source, data: { run, error, silent } }) => {
    if (source !== parent) return;
    if (run) return player.load(JSON.parse(run));
    if (!error && !silent && !document.body.classList.contains("silent")) return;
    document.body.classList.toggle("silent", Boolean(silent));
    askedDamping = null;
    player.showStatus(silent ? SILENT : error);
    player.redraw();
  });
  ask("ready");
}
