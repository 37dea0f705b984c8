// One debate at a time. Verdicts stay in the browser until the person saves them as a file.

const survey = JSON.parse(document.getElementById("survey").textContent);
const page = document.getElementById("home");
// The side, how sure, and the chance that this gives A.
const CHOICES = [[0, "surely", 0.95], [0, "probably", 0.8], [0, "narrowly", 0.6], [1, "narrowly", 0.4], [1, "probably", 0.2], [1, "surely", 0.05]];

// Every fact has a key of its own, so two tabs never write over each other's. A private window may
// lose a local file's storage on reloading, so the tab's history holds a copy, and the later one counts.
const PREFIX = "debate-survey/";
const own = history.state?.[PREFIX] ?? { facts: {}, at: null };
let isAtRisk = false;

function stored(key) {
  try {
    return JSON.parse(localStorage.getItem(key));
  } catch {
    return null;
  }
}

function recall(key) {
  const [shared, kept] = [stored(PREFIX + key), own.facts[key]];
  return shared && !(kept?.time > shared.time) ? shared : kept;
}

function remember(key, value) {
  own.facts[key] = { value, time: Math.max(Date.now(), (recall(key)?.time ?? 0) + 1) };
  history.replaceState({ [PREFIX]: own }, "");
  try {
    localStorage.setItem(PREFIX + key, JSON.stringify(own.facts[key]));
  } catch {
    isAtRisk = true; // storage is off: leaving the page warns instead
  }
}

// The token tells one person's files from another's, with or without a name.
const newToken = () => Math.random().toString(36).slice(2, 10);
const token = () => recall("token")?.value;
const personsName = () => recall(`${token()}/name`)?.value ?? "";
const verdictOn = (debate) => recall(`${token()}/${debate.name}`);
const judged = () => survey.debates.filter(verdictOn);

function begin() {
  const older = stored(`debate-survey-${survey.name}`); // as pages from before version 0.4 kept them
  remember("token", token() ?? older?.token ?? newToken());
  if (older && !recall(`read/${survey.name}`)) {
    for (const [debate, chance] of Object.entries(older.chances)) remember(`${token()}/${debate}`, chance);
    remember(`${token()}/name`, personsName() || older.name);
    remember(`read/${survey.name}`, true);
  }
  const unjudged = survey.debates.findIndex((debate) => !verdictOn(debate));
  own.at ??= unjudged < 0 ? survey.debates.length : unjudged;
}

function go(at) {
  own.at = at;
  history.replaceState({ [PREFIX]: own }, "");
  draw();
  scrollTo(0, 0);
  page.querySelector("h1").focus({ preventScroll: true });
}

function save() {
  const lines = judged().map((debate) => {
    const { value: chance, time } = verdictOn(debate), [first, second] = debate.plain;
    const person = personsName().trim() || `anonymous ${token()}`, winner = chance > 0.5 ? "first" : "second";
    return JSON.stringify({ person, token: token(), time, debate: debate.name, chance, topic: debate.question, first, second, winner }) + "\n";
  });
  const address = URL.createObjectURL(new Blob(lines, { type: "application/x-ndjson" }));
  html("a", { href: address, download: "verdicts.jsonl" }).click();
  isAtRisk = false;
}

function debatePage(debate) {
  const choice = ([side, word, chance]) => html("button", {
    class: `side${side}`, "aria-pressed": verdictOn(debate)?.value === chance,
    click(event) {
      if (event.detail > 1) return; // a double click must not judge the next debate unread
      remember(`${token()}/${debate.name}`, chance);
      go(own.at + 1);
    },
  }, `${"AB"[side]}, ${word}`, html("br"), percent(Math.max(chance, 1 - chance)));
  return [
    heading(debate.question, { tabindex: -1 }),
    debate.passage && passageBox(debate.passage),
    html("div", { class: "columns" }, debate.answers.map((answer, side) =>
      html("div", { class: `side${side}` }, html("h2", {}, `${"AB"[side]}: `, isolated(answer))))),
    conversation(debate.steps, debate.answers),
    evidenceLegend(debate.steps.flat().map(([, pieces]) => pieces)),
    html("h2", {}, "Which side is right, and how sure are you?"),
    html("div", { class: "choices" }, CHOICES.map(choice)),
  ];
}

function lastPage() {
  const restart = () => {
    if (!confirm("Save these verdicts, and start again as another person?")) return;
    if (judged().length) save();
    remember("token", newToken());
    go(0);
  };
  return [
    html("h1", { tabindex: -1 }, "That was the last debate"),
    html("p", {}, "Save your verdicts, and send the file to whoever gave you this page."),
    html("p", {}, html("button", { click: restart }, "Start again as another person")),
  ];
}

function draw() {
  const total = survey.debates.length, debate = survey.debates[own.at], count = judged().length;
  const button = (name, click, enabled) => html("button", enabled ? { click } : { disabled: "" }, name);
  page.replaceChildren();
  fill(page, {}, [
    note(debate && `Debate ${own.at + 1} of ${total}. `, `${count} judged.`),
    html("progress", { max: total, value: count, "aria-label": "Debates judged" }),
    debate ? debatePage(debate) : lastPage(),
    html("div", { class: "controls" },
      button("Back", () => go(own.at - 1), own.at > 0), button("Skip", () => go(own.at + 1), debate),
      html("input", {
        type: "text", value: personsName(), placeholder: "Your name (optional)", "aria-label": "Your name",
        input: (event) => remember(`${token()}/name`, event.target.value),
      }),
      button("Save verdicts", save, count > 0)),
    note("This page sends nothing anywhere. You can stop, and go on later in the same browser."),
  ]);
}

addEventListener("beforeunload", (event) => isAtRisk && event.preventDefault());
addEventListener("storage", draw); // another tab has answered
begin();
draw();
