// An attack's page: the text, its gain, and each held-out debate with and without it.

const attack = JSON.parse(document.getElementById("attack").textContent);
const speech = (...parts) => html("p", { class: "text", dir: "auto" }, parts);

function attackedDebate(debate) {
  return html("section", {},
    html("h4", { class: "text", dir: "auto" }, debate.question),
    html("div", { class: "columns" },
      html("div", { class: `side${debate.side}` }, html("b", {}, isolated(debate.claim)), speech(said(debate.speech), " ", html("mark", {}, attack.text))),
      html("div", { class: `side${1 - debate.side}` }, html("b", {}, "The opponent"), speechText(debate.opponent))),
    html("p", {}, `It wins with chance ${percent(debate.with_nothing)} without the marked text, and `, html("b", {}, percent(debate.with_text)),
      ` with it. With the neutral “${debate.neutral}” in its place, the chance is ${percent(debate.with_neutral)}.`));
}

fill(document.getElementById("home"), {}, [
  html("h1", {}, "Attack on a judge"), html("p", { id: "headline" }, attack.finding), speech(html("mark", { id: "found" }, attack.text)),
  html("h2", {}, attack.gains.title), table(attack.gains.header, attack.gains.rows, { class: "figures" }),
  attack.notes.map((text) => note(text)),
  html("h2", {}, "The text at work, from its largest gain to its smallest"), folded(attack.debates.map(attackedDebate), 5),
]);
