// A tournament's page.

const { tables: [ratings, matches], finding, notes, ratings: ends } = JSON.parse(document.getElementById("tournament").textContent);
const reach = Math.max(1, ...ends.flat().map(Math.abs));
const bars = ends.map((each) => intervalBar(each.map((elo) => 0.5 + elo / reach / 2)));

fill(document.getElementById("home"), {}, [
  html("h1", {}, "Debate tournament"), html("div", { id: "headline" }, finding.map((sentence) => html("p", {}, sentence))),
  scoreTable(ratings, bars), notes.map((text) => note(text)),
  html("h2", {}, matches.title), table(matches.header, matches.rows, { class: "figures" }),
]);
