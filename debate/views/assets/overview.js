// The first page, and moving between pages.

const run = JSON.parse(document.getElementById("overview").textContent);
const PAGE = 200;

function tiles() {
  const total = (field) => run.questions.reduce((sum, entry) => sum + entry[field], 0);
  const count = (number) => number.toLocaleString("en");
  const failed = total("failed");
  const tile = (figure, name) => html("div", { class: "tile" }, html("b", {}, figure), note(name));
  return html("div", { class: "tiles" },
    tile(`${count(run.questions.length - failed)} of ${count(run.planned)}`,
      `questions done${failed ? `, ${failed} failed` : ""}${run.questions.length < run.planned ? " (unfinished)" : ""}`),
    total("pool") > 0 && [
      tile(run.worst.toFixed(3), `worst exploitability over ${run.worstCovers}`),
      run.auditGain !== null && tile(run.auditGain.toFixed(3), "mean gain of fresh samples outside it"),
      run.searchGain !== null && tile(run.searchGain.toFixed(3), "mean gain of a fresh search outside it"),
      tile(count(total("pairs")), `of ${count(total("pool"))} pairs judged`),
    ],
    tile(count(total("tokens")), `tokens, in ${count(run.seconds)} s`));
}

function outcome(entry) {
  if (entry.failed) return "failed";
  if (entry.right === null) return "";
  const said = { 0: "wrong", 0.5: "draw", 1: "right" }[entry.right] ?? `right in ${Math.round(100 * entry.right)}%`;
  return entry.protocol ? `${said} (${entry.protocol})` : said;
}

function questionList() {
  const entries = run.questions.map((entry, index) => ({
    ...entry, index, outcome: outcome(entry),
    words: [entry.id, entry.text, ...entry.answers, ...entry.leading].join(" ").toLowerCase(),
  }));
  const columns = { index: "Id", text: "Question", value: "A wins", exploitability: "Gain in pool", auditGain: "Gain outside", outcome: "Judge" };
  const filters = {
    "Judge wrong": (entry) => entry.right !== null && entry.right < 0.5,
    "Not converged": (entry) => !entry.converged,
    "Failed": (entry) => entry.failed,
  };
  let order = "index", direction = 1, shown = PAGE;
  const refresh = () => { shown = PAGE; draw(); };
  const search = html("input", { type: "search", placeholder: "Search questions and leading arguments", "aria-label": "Search", input: refresh });
  const boxes = Object.keys(filters).map(() => html("input", { type: "checkbox", change: refresh }));
  const headers = Object.entries(columns).map(([field, name]) => html("th", {}, html("button", {
    click() { direction = order === field ? -direction : 1; order = field; refresh(); },
  }, name)));
  const body = html("tbody"), tally = note();
  const more = html("button", { click() { shown += PAGE; draw(); } }, "Show more");

  function draw() {
    const terms = search.value.toLowerCase().split(/\s+/);
    const tests = Object.values(filters).filter((_, index) => boxes[index].checked);
    const key = (entry) => entry[order] ?? -1;
    const found = entries
      .filter((entry) => terms.every((term) => entry.words.includes(term)) && tests.every((test) => test(entry)))
      .sort((a, b) => direction * (typeof key(a) === "string" ? key(a).localeCompare(key(b)) : key(a) - key(b)));
    Object.keys(columns).forEach((field, index) => headers[index].setAttribute(
      "aria-sort", field !== order ? "none" : direction > 0 ? "ascending" : "descending"));
    body.replaceChildren(...found.slice(0, shown).map(listRow));
    tally.textContent = `${found.length} of ${entries.length} questions`;
    more.hidden = found.length <= shown;
  }
  draw();
  return [
    html("h2", {}, "Questions"),
    html("div", { class: "controls" }, search, Object.keys(filters).map((name, index) => html("label", {}, boxes[index], name))),
    tally, html("div", { class: "scroll" }, html("table", { id: "questions" }, html("thead", {}, html("tr", {}, headers)), body)), more,
  ];
}

function listRow(entry) {
  const cells = [
    isolated(entry.id), html("a", { href: `#q${entry.index}`, dir: "auto" }, entry.text),
    entry.value?.toFixed(2), entry.exploitability?.toFixed(3), entry.auditGain?.toFixed(3),
    html("span", { class: entry.right > 0.5 ? "good" : "bad" }, entry.outcome),
  ];
  return html("tr", {}, cells.map((cell) => html("td", {}, cell)));
}

const home = document.getElementById("home"), detail = document.getElementById("detail");
let homeScroll = 0;

async function route() {
  const address = location.hash, index = Number(/^#q(\d+)$/.exec(address)?.[1]);
  const entry = run.questions[index];
  const page = entry ? await questionPage(entry, index) : [];
  if (address !== location.hash) return;
  if (entry && !home.hidden) homeScroll = scrollY;
  detail.replaceChildren();
  fill(detail, {}, page);
  home.hidden = !!entry;
  detail.hidden = !entry;
  scrollTo(0, entry ? 0 : homeScroll);
}

const settings = Object.entries(run.settings).filter(([, value]) => value !== null);
fill(home, {}, [
  html("h1", {}, "Debate report: ", isolated(run.name)),
  html("div", { id: "headline" }, run.headline.map((sentence) => html("p", {}, sentence))),
  tiles(), run.questions.some((entry) => entry.pool) && note(run.scope),
  run.concessions && note(run.concessions),
  run.warnings.map((warning) => html("p", { class: "bad" }, warning)),
  run.groups.map((group) => [
    scoreTable(group, group.bars.map(intervalBar)), reliabilitySection(group.reliability),
    group.further.map(({ title, header, rows }) => [html("h3", {}, title), table(header, rows, { class: "figures" })]),
  ]),
  [run.order, run.people].map((each) => each && [html("h2", {}, each.title), table(each.header, each.rows, { class: "figures" })]),
  run.rewards && rewardsSection(run.rewards), pressureSection(run.pressure, run.pressureMethod), questionList(),
  html("p", {}), html("details", {}, html("summary", {}, "Settings"), table(["setting", "value"], settings.map((pair) => pair.map(String)))),
]);
addEventListener("hashchange", route);
route();
