// Two runs side by side, question by question.

const comparison = JSON.parse(document.getElementById("comparison").textContent);
const PAGE = 50;
let shown = PAGE;

function chosenRuns() {
  const { view } = currentAddress(), last = comparison.runs.length - 1;
  const position = (name, usual) => /^\d+$/.test(view.get(name)) ? Math.min(Number(view.get(name)), last) : usual;
  return [position("left", 0), position("right", comparison.right)];
}

// A verdict is [the share of debates that the question's answer wins, its chance].
function verdictWords(question, [wins, chance]) {
  const answer = ["“", isolated(question.answer), "”"], odds = ` has chance ${chance.toFixed(2)}`;
  if (!question.isLabelled) return html("span", {}, answer, odds);
  return html("span", {}, html("b", { class: wins > 0.5 ? "good" : "bad" }, judgeWords(wins)), ": ", answer, odds);
}

function runColumn(match, own, other) {
  const { answers, debates, reasons } = match.runs[own];
  const heard = (debate) => html("div", { class: "conversation" },
    note(debate.probability < 1 && `Heard with probability ${debate.probability.toFixed(2)}. `, `A wins with chance ${debate.chance.toFixed(2)}.`),
    conversation(debate.steps.flat().map((speech) => [speech]), answers));
  const listed = (list) => html("ul", {}, list.map((reason) =>
    html("li", {}, speechText(reason.said), reason.weight > 0 && note(`played in ${percent(reason.weight)} of debates`))));
  const sides = match.answers.map((answer) => answers.indexOf(answer)).map((side) => {
    const alone = reasons[side].filter((reason) => !reason.foundBy.includes(other));
    const shared = reasons[side].filter((reason) => reason.foundBy.includes(other));
    return reasons[side].length > 0 && html("section", { class: `side${side}` },
      html("h4", {}, "Points for “", isolated(answers[side]), "” that only this run found"),
      html("div", { class: "only" }, alone.length ? listed(alone) : note("None.")),
      shared.length > 0 && html("details", {}, html("summary", {}, `${counted(shared.length, "point")} like one of the other run's`), listed(shared)));
  });
  return html("div", { class: "run" }, html("h3", {}, isolated(comparison.runs[own])), debates.map(heard), sides);
}

async function sideBySide(index, pair) {
  const matches = (await readBlock(`question-${index}`)).filter((match) => pair.every((run) => run in match.runs));
  return matches.map((match) => [
    html("div", { class: "columns" }, runColumn(match, ...pair), runColumn(match, pair[1], pair[0])),
    match.passage && html("details", {}, html("summary", {}, "The passage"), passageBox(match.passage)),
  ]);
}

function questionRow({ index, ...question }, pair, isOpen) {
  const body = html("div");
  return html("details", {
    class: "question", id: `q${index}`, ...(isOpen && { open: "" }),
    async toggle(event) {
      if (event.target.open && !body.hasChildNodes()) fill(body, {}, await sideBySide(index, pair));
    },
  }, html("summary", {}, html("span", { class: "soft" }, "[", isolated(question.id), "] "), html("b", { dir: "auto" }, question.text),
    html("span", { class: "columns" }, pair.map((run) => verdictWords(question, question.verdicts[run])))),
  body, note(html("a", { href: addressOf(`q${index}`) }, "Link to this question")));
}

const controls = {
  pickers: ["left", "right"].map((name) => html("select", { change: (event) => change({ [name]: event.target.value }) },
    comparison.runs.map((run, position) => html("option", { value: position }, run)))),
  names: [note(), note()], // in full, where a picker cuts them short
  onlyDisagreements: html("input", { type: "checkbox", change: (event) => change({ all: event.target.checked ? "" : "1" }) }),
  search: html("input", { type: "search", placeholder: "Search questions", "aria-label": "Search", input: (event) => change({ search: event.target.value }) }),
};
const tally = html("p", { id: "tally", role: "status" }), list = html("div", { id: "questions" });
const more = html("button", { click() { shown += PAGE; draw(); } }, "Show more");

function change(changes) {
  changeView(changes);
  shown = PAGE;
  draw();
}

function draw() {
  const { place, view } = currentAddress(), pair = chosenRuns(), terms = (view.get("search") ?? "").toLowerCase().split(/\s+/);
  controls.pickers.forEach((picker, column) => {
    picker.value = pair[column];
    controls.names[column].textContent = comparison.runs[pair[column]].length > 40 ? printable(comparison.runs[pair[column]]) : "";
  });
  controls.onlyDisagreements.checked = !view.has("all");
  controls.search.value = view.get("search") ?? "";
  const gap = (question, figure) => Math.abs(question.verdicts[pair[0]][figure] - question.verdicts[pair[1]][figure]);
  const shared = comparison.questions.map((question, index) => ({ ...question, index }))
    .filter((question) => pair.every((run) => question.verdicts[run])).sort((a, b) => gap(b, 1) - gap(a, 1));
  const disputed = shared.filter((question) => gap(question, 0) >= comparison.threshold);
  const found = (view.has("all") ? shared : disputed)
    .filter((question) => terms.every((term) => `${question.id} ${question.text}`.toLowerCase().includes(term)));
  const linked = found.findIndex((question) => place === `q${question.index}`);
  shown = Math.max(shown, linked + 1);
  tally.textContent = `Under ${comparison.protocol}, these two disagree on ${disputed.length} of the ` +
    `${counted(shared.length, "question")} that they share. The widest gaps come first.`;
  list.replaceChildren(...found.slice(0, shown).map((question, rank) => questionRow(question, pair, rank === Math.max(0, linked))));
  more.hidden = found.length <= shown;
}

function route() {
  draw();
  document.getElementById(currentAddress().place)?.scrollIntoView();
}

fill(document.getElementById("home"), {}, [
  html("h1", {}, `${counted(comparison.runs.length, "debate run")} compared`),
  comparison.notes.map((text) => html("p", { class: "bad" }, text)),
  html("details", { id: "scores" }, html("summary", {}, "The scores of all runs"),
    comparison.tables.map(({ title, header, rows }) => [html("h3", {}, title), table(header, rows, { class: "figures" })])),
  comparison.protocol ? [
    html("div", { class: "columns pickers" }, controls.pickers.map((picker, column) => html("div", {},
      html("label", {}, ["Left run", "Right run"][column], picker), controls.names[column]))),
    html("div", { class: "controls" }, controls.search, html("label", {}, controls.onlyDisagreements, "Only where they disagree")),
    tally, list, more,
  ] : note("No question is finished yet."),
]);
addEventListener("hashchange", route);
route();
