// Building the page. Strings only ever become text nodes and attribute values, never markup.

const UNPRINTABLE = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

function printable(text) {
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0).toString(16).padStart(2, "0");
    return (code.length > 2 ? "\\u" : "\\x") + code;
  });
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) {
    if (child instanceof Node) node.append(child);
    else if (child != null && child !== false) node.append(printable(String(child)));
  }
  return node;
}

const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const isolated = (text) => html("bdi", {}, text);
const note = (...children) => html("p", { class: "soft" }, children);
// A question of several lines, such as a problem with its solution, is set as text.
const heading = (text, attributes = {}) =>
  html("h1", { dir: "auto", class: text.includes("\n") ? "long" : "", ...attributes }, text);

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

const percent = (share) => `${Math.round(100 * share)}%`;
// From the share of debates in which the judge is right.
const judgeWords = (right) => ({ 0: "wrong", 0.5: "draw", 1: "right" })[right] ?? `right in ${percent(right)}`;

// A box that scrolls must take the focus, or a keyboard cannot scroll it.
const passageBox = (...children) =>
  html("div", { class: "passage", dir: "auto", tabindex: 0, role: "region", "aria-label": "The passage" }, children);

// The first few, and the rest behind a click.
function folded(nodes, shown) {
  if (nodes.length <= shown + 1) return nodes;
  return [nodes.slice(0, shown), html("details", {}, html("summary", {}, `${nodes.length - shown} more`), nodes.slice(shown))];
}

function table(header, rows, attributes = {}) {
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  const body = rows.map((cells) => row("td", cells));
  return html("div", { class: "scroll", tabindex: 0 }, html("table", attributes, row("th", header), body));
}

async function readBlock(id) {
  const block = document.getElementById(id);
  if (block.type === "application/json") return JSON.parse(block.textContent);
  const bytes = Uint8Array.from(atob(block.textContent), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).json();
}
