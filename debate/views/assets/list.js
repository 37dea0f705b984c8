// The list of questions, with its search, filters and order. All three are kept in the address.

// The list and a question's own page show these, under these names.
const FIGURES = {
  value: { name: "A's chance", meaning: "that the first side wins" },
  exploitability: { name: "Exploitability", meaning: "the most that the sides could gain by other arguments that were found" },
  auditGain: { name: "Fresh samples' gain", meaning: "what newly written arguments did gain" },
  right: { name: "Judge", meaning: "against the correct answer" },
};
const FILTERS = {
  wrong: { name: "Judge wrong", test: (entry) => entry.right !== null && entry.right < 0.5 },
  unconverged: { name: "Not converged", test: (entry) => !entry.converged },
  failed: { name: "Failed", test: (entry) => entry.failed },
};
const ROWS = 50, SNIPPETS = 3, SNIPPET_MARGIN = 60;

const literal = (term) => term.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
const searchTerms = () => (currentAddress().view.get("search") ?? "").normalize().split(/\s+/).filter(Boolean).map(literal);

// Returns a function that marks the words of the present search in a text.
function searchMarker() {
  const terms = searchTerms().sort((a, b) => b.length - a.length), pattern = new RegExp(`(${terms.join("|")})`, "iu");
  return (text) => !terms.length ? text
    : text.normalize().split(pattern).map((piece, index) => index % 2 ? html("mark", { class: "match" }, piece) : piece);
}

// For each question, every argument and turn as [its place, its name, its text]. It is large, so it loads later.
let searchable = null;
async function readSearchable(entries) {
  const texts = await readBlock("search");
  return entries.map((entry, index) => ({
    texts: texts[index],
    whole: [entry.id, entry.text, ...entry.answers, ...texts[index].map(([, , text]) => text)].join("\n").normalize(),
  }));
}

function snippets(texts, index, patterns, mark) {
  const matching = texts.map(([place, name, text]) => ({ place, name, text: text.normalize() }))
    .map((each) => ({ ...each, hits: patterns.map((pattern) => each.text.search(pattern)).filter((at) => at >= 0) }))
    .filter(({ hits }) => hits.length).sort((a, b) => b.hits.length - a.hits.length);
  const snippet = ({ place, name, text, hits }) => {
    const at = Math.min(...hits), start = at > SNIPPET_MARGIN ? text.indexOf(" ", at - SNIPPET_MARGIN) + 1 : 0;
    const from = start > at ? at : start, end = at + 2 * SNIPPET_MARGIN;
    return html("p", { class: "soft snippet" }, html("a", { href: addressOf(`q${index}/${place}`) }, name), " ",
      html("bdi", {}, from > 0 && "…", mark(text.slice(from, end).replace(/[\ud800-\udbff]$/, "")), end < text.length && "…"));
  };
  return [matching.slice(0, SNIPPETS).map(snippet), matching.length > SNIPPETS && note(`and ${matching.length - SNIPPETS} more`)];
}

// Returns the list's nodes, and a function that draws it as the address says.
function questionList(questions) {
  const entries = questions.map((entry, index) => ({ ...entry, index }));
  const names = { index: "Id", text: "Question", ...Object.fromEntries(Object.entries(FIGURES).map(([field, { name }]) => [field, name])) };
  const change = (changes) => { changeView({ rows: "", ...changes }); draw(); };
  const search = html("input", {
    type: "search", placeholder: "Search questions, arguments and turns", "aria-label": "Search", input: () => change({ search: search.value }),
  });
  const boxes = Object.keys(FILTERS).map((name) => html("input", { type: "checkbox", change: (event) => change({ [name]: event.target.checked ? "1" : "" }) }));
  const headers = Object.entries(names).map(([field, name]) => html("th", {}, html("button", {
    click: () => change({ sort: (currentAddress().view.get("sort") ?? "index") === field ? `-${field}` : field }),
  }, name)));
  const body = html("tbody"), tally = html("p", { class: "soft", role: "status" });
  const more = html("button", { click: () => change({ rows: body.children.length + 4 * ROWS }) }, "Show more");
  const loading = readSearchable(entries).then((read) => { searchable = read; });

  async function draw() {
    if (searchTerms().length && !searchable) await loading;
    const { view } = currentAddress(), patterns = searchTerms().map((term) => new RegExp(term, "iu")), mark = searchMarker();
    const asked = view.get("sort")?.replace(/^-/, ""), order = Object.hasOwn(names, asked) ? asked : "index";
    const direction = view.get("sort") === `-${order}` ? -1 : 1, shown = Math.max(ROWS, Number(view.get("rows")) || 0);
    const tests = Object.entries(FILTERS).filter(([name]) => view.has(name)).map(([, { test }]) => test);
    const key = (entry) => entry[order] ?? -1;
    const found = entries
      .filter((entry) => tests.every((test) => test(entry)) && patterns.every((pattern) => pattern.test(searchable[entry.index].whole)))
      .sort((a, b) => direction * (order === "text" ? a.text.localeCompare(b.text) : key(a) - key(b)));
    if (search.value !== (view.get("search") ?? "")) search.value = view.get("search") ?? "";
    Object.keys(FILTERS).forEach((name, index) => { boxes[index].checked = view.has(name); });
    Object.keys(names).forEach((field, index) => headers[index].setAttribute(
      "aria-sort", field !== order ? "none" : direction > 0 ? "ascending" : "descending"));
    const beneath = (entry) => patterns.length ? snippets(searchable[entry.index].texts, entry.index, patterns, mark)
      : entry.leading?.map((pieces, side) => html("p", { class: `soft leading side${side}` }, html("b", {}, "AB"[side], ": "), html("bdi", {}, said(pieces))));
    body.replaceChildren(...found.slice(0, shown).map((entry) => listRow(entry, mark, beneath(entry))));
    tally.textContent = `${found.length} of ${entries.length} questions`;
    more.hidden = found.length <= shown;
  }
  const nodes = [
    html("h2", {}, "Questions"), note("Open a question for the outline of its debate."),
    html("div", { class: "controls" }, search, Object.values(FILTERS).map(({ name }, index) => html("label", {}, boxes[index], name))),
    tally, html("table", { id: "questions" }, html("thead", {}, html("tr", {}, headers)), body), more,
  ];
  return { nodes, draw };
}

function listRow(entry, mark, beneath) {
  const tone = (field) => field !== "right" ? "" : entry.right > 0.5 ? "good" : "bad";
  return html("tr", {},
    html("td", {}, html("bdi", {}, mark(entry.id))),
    html("td", {}, html("a", { class: "title", href: addressOf(`q${entry.index}`), dir: "auto" }, mark(entry.text)), beneath),
    Object.entries(FIGURES).map(([field, { name }]) => html("td", { "data-name": name, class: tone(field) }, entry.figures[field])));
}
