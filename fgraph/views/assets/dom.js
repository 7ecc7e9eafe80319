// Small tools. Text only ever enters the page as text nodes, so a name cannot become markup.

const byId = (id) => document.getElementById(id);
const range = (count) => Array.from({ length: count }, (_, i) => i);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const joined = (parts, glue) => parts.flatMap((part, i) => (i ? [glue, part] : [part]));
const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const refill = (node, ...children) => node.replaceChildren(...present(children));

/** A probability to four decimals, or to three digits if that would hide it. */
function decimal(x) {
  if (x < 1e-99) return x > 1e-290 ? "≈0" : "0"; // bp keeps 1e-304 for a zero
  return x < 0.001 || x >= 1e6 ? x.toExponential(2) : x.toFixed(4);
}

/** A weight as its author would have written it. */
const weightText = (x) => String(Number(x.toPrecision(5)));

const brief = (x) => (x < 1e-14 ? "0" : x < 0.001 ? x.toExponential(1) : x.toPrecision(2));
