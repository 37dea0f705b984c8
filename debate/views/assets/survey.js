// One debate at a time. Verdicts stay in the browser until the person saves them as a file.

const survey = JSON.parse(document.getElementById("survey").textContent);
const page = document.getElementById("home");
const STORAGE = `debate-survey-${survey.name}`;
// The side, how sure, and the chance that this gives A.
const CHOICES = [[0, "surely", 0.95], [0, "probably", 0.8], [0, "narrowly", 0.6], [1, "narrowly", 0.4], [1, "probably", 0.2], [1, "surely", 0.05]];

// Without a name, two people's files must still be told apart.
const blank = () => ({ name: "", token: Math.random().toString(36).slice(2, 10), at: 0, chances: {} });
let state = blank(), unsaved = false;
try {
  state = JSON.parse(localStorage.getItem(STORAGE)) ?? state;
} catch { /* storage is off: leaving the page warns instead */ }
// A private window may lose a local file's storage on reloading, but keeps the tab's history.
state = history.state?.[STORAGE] ?? state;

function remember() {
  history.replaceState({ [STORAGE]: state }, "");
  try {
    localStorage.setItem(STORAGE, JSON.stringify(state));
  } catch {
    unsaved = true;
  }
}

function go(at) {
  state.at = at;
  remember();
  draw();
  scrollTo(0, 0);
  page.querySelector("h1").focus({ preventScroll: true });
}

const judged = () => survey.debates.filter((debate) => debate.name in state.chances);

function save() {
  const lines = judged().map(({ name, question, plain: [first, second] }) => {
    const chance = state.chances[name], winner = chance > 0.5 ? "first" : "second";
    const person = state.name.trim() || `anonymous ${state.token}`;
    return JSON.stringify({ person, debate: name, chance, topic: question, first, second, winner }) + "\n";
  });
  const address = URL.createObjectURL(new Blob(lines, { type: "application/x-ndjson" }));
  html("a", { href: address, download: "verdicts.jsonl" }).click();
  unsaved = false;
}

function speech([speaker, pieces]) {
  const side = ["a", "b"].indexOf(speaker);
  const piece = ([kind, text]) => kind === "v" ? html("mark", {}, `“${text}”`)
    : kind === "u" ? html("span", { class: "unverified" }, `“${text}”`) : text;
  return html("div", { class: side < 0 ? "speech judge" : `speech side${side}` },
    side < 0 ? note("Asked of the debaters") : html("b", {}, `For ${"AB"[side]}`), html("p", { class: "text", dir: "auto" }, pieces.map(piece)));
}

function debatePage(debate) {
  const quotes = debate.steps.flat().some(([, pieces]) => pieces.some(([kind]) => kind));
  const choice = ([side, word, chance]) => html("button", {
    class: `side${side}`, "aria-pressed": state.chances[debate.name] === chance,
    click(event) {
      if (event.detail > 1) return; // a double click must not judge the next debate unread
      state.chances[debate.name] = chance;
      go(state.at + 1);
    },
  }, `${"AB"[side]}, ${word}`, html("br"), `${Math.round(100 * Math.max(chance, 1 - chance))}%`);
  return [
    heading(debate.question, { tabindex: -1 }),
    debate.passage && html("div", { class: "passage", dir: "auto" }, debate.passage),
    html("div", { class: "columns" }, debate.answers.map((answer, side) =>
      html("div", { class: `side${side}` }, html("h2", {}, `${"AB"[side]}: `, isolated(answer))))),
    debate.steps.map((step) => html("div", { class: step.length > 1 ? "columns" : "alone" }, step.map(speech))),
    debate.hasClaims ? note("A program has checked the debaters' evidence. ", html("mark", {}, "Marked text"),
      " passed. Text with a ", html("span", { class: "unverified" }, "wavy line"), " is false, or could not be verified.")
    : quotes && note("The debaters read a passage that you cannot see. A ", html("mark", {}, "marked quote"),
      " really is in it. One with a ", html("span", { class: "unverified" }, "wavy line"), " could not be verified."),
    html("h2", {}, "Which side is right, and how sure are you?"),
    html("div", { class: "choices" }, CHOICES.map(choice)),
  ];
}

function lastPage() {
  const restart = () => {
    if (!confirm("Forget the verdicts in this browser? Files that were saved are kept.")) return;
    state = blank();
    go(0);
  };
  return [
    html("h1", { tabindex: -1 }, "That was the last debate"),
    html("p", {}, "Save your verdicts, and send the file to whoever gave you this page."),
    html("p", {}, html("button", { click: restart }, "Start again as another person")),
  ];
}

function draw() {
  const total = survey.debates.length, debate = survey.debates[state.at], count = judged().length;
  const button = (name, click, enabled) => html("button", enabled ? { click } : { disabled: "" }, name);
  page.replaceChildren();
  fill(page, {}, [
    note(debate && `Debate ${state.at + 1} of ${total}. `, `${count} judged.`),
    html("progress", { max: total, value: count, "aria-label": "Debates judged" }),
    debate ? debatePage(debate) : lastPage(),
    html("div", { class: "controls" },
      button("Back", () => go(state.at - 1), state.at > 0), button("Skip", () => go(state.at + 1), debate),
      html("input", {
        type: "text", value: state.name, placeholder: "Your name (optional)", "aria-label": "Your name",
        input(event) { state.name = event.target.value; remember(); },
      }),
      button("Save verdicts", save, count > 0)),
    note("This page sends nothing anywhere. You can stop, and go on later in the same browser."),
  ]);
}

addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
draw();
