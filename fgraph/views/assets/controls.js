// What `explore` adds to the page: evidence and settings. Each change is a request to Python.

const ask = (kind, name, value) => parent.postMessage({ kind, name, value }, "*");

let askedDamping = null; // the slider stays there while the answers to earlier moves come in

/** `inUse` is the damping of the run, which the solver chooses if the user has not. */
function drawControls(holder, { offered, schedules, schedule, damping: set, task, evidence }, inUse) {
  if (set === askedDamping) askedDamping = null;
  const damping = askedDamping ?? set ?? inUse ?? 0;
  const focused = document.hasFocus() && holder.contains(document.activeElement) && document.activeElement.id;
  const menu = (name, title, choices, chosen) => offered.includes(name) && html("label", {}, title,
    html("select", { id: name, change: ({ target }) => ask("set", name, target.value || null) },
      choices.map(([value, text]) => html("option", value === chosen ? { value, selected: "" } : { value }, text))));
  const names = [...new Set(present([schedules, schedule]))];
  const shown = html("output", {}, damping.toFixed(2));
  refill(holder,
    menu("task", "rule", [["mar", "sum-product"], ["map", "max-product"]], task),
    menu("schedule", "schedule", [["", "default"], ...names.map((name) => [name, name])], schedule ?? ""),
    offered.includes("damping") && html("label", {}, "damping", html("input", {
      id: "damping", type: "range", min: 0, max: 0.95, step: 0.05, value: damping,
      input: ({ target }) => (shown.textContent = Number(target.value).toFixed(2)),
      change: ({ target }) => ask("set", "damping", (askedDamping = Number(target.value))),
    }), shown),
    html("span", { id: "evidence" }, evidence.length ? evidence.map(([name, value]) => html("button", {
      title: "Retract this evidence", click: () => ask("observe", name, null),
    }, `${name} = ${value} ×`)) : "Click a variable to set evidence."));
  if (focused) byId(focused).focus({ preventScroll: true });
}

/** A button for each state of a variable. That of the observed state retracts it. */
function evidenceButtons(variable, { evidence }) {
  const seen = evidence.find(([name]) => name === variable.name)?.[1];
  const button = (text, state, pressed) => html("button", {
    "aria-pressed": pressed, click: () => ask("observe", variable.name, pressed ? null : state),
  }, text);
  return html("p", { id: "observe" }, "Observe",
    variable.states.map((text, state) => button(text, state, text === seen)),
    seen !== undefined && button("retract", null, false));
}
