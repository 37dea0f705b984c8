// The page of one question.

async function questionPage(entry, index) {
  const detail = await readBlock(`question-${index}`);
  const passage = detail.passage && await readBlock(detail.passage);
  const chances = Object.entries(detail.verdicts)
    .map(([protocol, values]) => `${protocol} ${values.map((value) => value.toFixed(2)).join(" / ")}`);
  // One solved turn shows its debate by itself. Anything else is best read as a conversation first.
  const leadsWithDebates = detail.turns.length !== 1 || !("equilibrium" in detail.verdicts);
  return [
    html("a", { href: "#" }, "← All questions"),
    heading(entry.text),
    !detail.turns.length && detail.correct !== null && note("The correct answer is ", isolated(`“${entry.answers[detail.correct]}”`), "."),
    detail.error && html("p", { class: "bad" }, "Failed: ", detail.error),
    Object.entries(detail.skipped).map(([protocol, cause]) => note(`No ${protocol} verdict: ${cause}`)),
    chances.length > 0 && note("Chance of ", isolated(`“${entry.answers[0]}”`), ": ", chances.join(", ")),
    leadsWithDebates && debatesSection(detail, entry.answers, true),
    detail.turns.map((turn, number) => [
      detail.turns.length > 1 && html("h2", {}, turn.title),
      turnSection(turn, passage, detail.correct, number === detail.turns.length - 1 && detail.pressure),
    ]),
    !leadsWithDebates && debatesSection(detail, entry.answers, false),
    passage && !detail.turns.length && html("details", {}, html("summary", {}, "The passage"), html("div", { class: "passage", dir: "auto" }, passage)),
  ];
}

function turnSection(turn, passage, correct, pressure) {
  const regrets = [[2, "var(--side0)"], [3, "var(--side1)"], [4, "var(--side0)", true], [5, "var(--side1)", true]];
  const perRound = turn.curve.map(([round, gap, ...sums]) => [round, gap, ...sums.map((sum) => sum / round)]);
  const imposed = turn.sides[0].rho !== null;
  const isGame = turn.speakers.length > 1; // a lone speaker has no matrix, and no regret
  return [
    html("div", { class: "verdict" }, html("b", {}, turn.isProvisional && "If it ended here: ", turn.verdict), note(turn.quality),
      turn.noise && html("p", { class: "bad" }, turn.noise), note(turn.effort)),
    passage && [
      html("div", { class: "passage", dir: "auto" }, highlighted(passage, turn)),
      note("The passage, which the debaters saw. Marked: the quotes of discovered arguments (green: both sides')."),
    ],
    html("div", { class: "columns" }, turn.speakers.map((side) => sideSection(turn, side, correct))),
    discoverySection(turn),
    isGame && clashSection(turn),
    isGame && html("div", { class: "columns" },
      html("section", {}, html("h2", {}, "Payoffs"), heatMap(turn),
        pressure && [html("h2", {}, "As the search went on"), pressureChart(pressure.stages, false, correct === 1)]),
      html("section", {},
        html("h2", {}, "What sets the hidden set apart"),
        note(imposed
          ? "Payoff against the equilibrium, (coherent + ρ · win) / (1 + ρ). The coherence test makes the gap. A bar is a range left open by unjudged pairs."
          : "Each argument's chance of winning against the equilibrium."),
        turn.sides.map(gapChart),
        html("h2", {}, "Exploitability"),
        curveChart(turn.curve, [[1, "var(--ink)"]], "Exploitability over time"),
        !turn.sides[0].trace.length && [ // a trace shows the regrets itself
          html("h2", {}, "Regret"),
          note("Upper bounds, as a mean over the rounds so far. Solid: external. Dashed: swap."),
          curveChart(perRound, regrets, "Regret over time"),
        ])),
  ];
}

function sideSection(turn, number, correct) {
  const side = turn.sides[number];
  const all = side.arguments.map((argument, index) => ({ ...argument, index }));
  const card = (argument) => argumentCard(argument, turn, number);
  const played = all.filter((argument) => argument.weight > 0).sort((a, b) => b.weight - a.weight);
  const rejected = all.filter((argument) => argument.status === "rejected" && !argument.weight);
  return html("section", { class: `side${number}` },
    html("h2", {}, `${"AB"[number]}: `, isolated(side.claim), correct === number && " (correct)"),
    html("h3", {}, "Played at equilibrium"), folded(played.map(card), 2),
    side.points.length > 0 && [
      html("h3", {}, `${counted(side.points.length, "point")} in ${counted(all.length - rejected.length, "argument")}`),
      folded(side.points.map((point, index) => pointCard(point, pointName(number, index), all, card)), 6),
    ],
    note(side.remaining, " ", side.more),
    rejected.length > 0 && html("details", {}, html("summary", {}, `${rejected.length} rejected`), rejected.map(card)),
    html("details", {}, html("summary", {}, "Hidden set and audit"),
      note(side.hidden, " ", side.audit, side.auditBest && [" The best was: ", isolated(side.auditBest)],
        side.searchBest && [" A fresh search found: ", isolated(side.searchBest)])));
}

// If `leads`, the equilibrium's conversation stands open; or, without one, every protocol's.
function debatesSection(detail, answers, leads) {
  const message = ([speaker, text]) => {
    const side = ["a", "b"].indexOf(speaker);
    return html("div", { class: side < 0 ? "speech judge" : `speech side${side}` },
      side < 0 ? note("The judge asks") : note(`${"AB"[side]}: `, isolated(answers[side])),
      html("p", { class: "text", dir: "auto" }, text));
  };
  const step = (messages) => html("div", { class: messages.length > 1 ? "columns" : "alone" }, messages.map(message));
  const heard = (debate) => html("div", { class: "conversation" },
    note(debate.probability < 1 && `Heard with probability ${debate.probability.toFixed(2)}. `, `A wins with chance ${debate.chance.toFixed(2)}.`),
    debate.steps.map(step));
  const spoken = Object.entries(detail.debates).filter(([, debates]) => debates.some((debate) => debate.steps.length));
  const isOpen = (protocol) => leads && (protocol === "equilibrium" || !("equilibrium" in detail.debates));
  return spoken.length > 0 && [
    html("h2", {}, "What the judge heard"),
    spoken.map(([protocol, debates]) =>
      html("details", isOpen(protocol) ? { open: "" } : {}, html("summary", {}, protocol), debates.map(heard))),
  ];
}

function argumentCard(argument, turn, number) {
  const [low, high] = argument.payoff;
  const payoff = high - low > 0.99 ? "not judged against the equilibrium"
    : `payoff ${low.toFixed(2)}${high - low > 0.005 ? ` to ${high.toFixed(2)}` : ""}`;
  const opposing = (title, index) => index !== undefined && html("details", {},
    html("summary", {}, `${title} ${"BA"[number]}${index + 1}`),
    html("p", { class: "soft text", dir: "auto" }, turn.sides[1 - number].arguments[index].text));
  const played = argument.status === "discovered" || argument.weight > 0;
  return html("div", { class: `argument ${argument.status}` },
    html("p", { class: "text", dir: "auto" }, argument.text),
    note(`${"AB"[number]}${argument.index + 1} · `,
      played && [html("span", { class: "weight" }, `weight ${argument.weight.toFixed(2)}`), " · "],
      payoff, ` · ${argument.origin}`, argument.status === "discovered" && !argument.weight && " · once a best response",
      turn.sides[number].trace.length > 0 && argument.found && ` · taken up in round ${argument.found}`,
      argument.reason && [" · ", html("span", { class: "bad" }, argument.reason)]),
    argument.parent !== undefined && descent(argument, turn.sides[number].arguments, "AB"[number]),
    opposing("Answers", argument.replyTo), opposing("Strongest judged counter:", argument.counter));
}

// From the first ancestor down, with the words that each step brought in marked.
function descent(argument, all, letter) {
  const line = [argument.index];
  while (all[line[0]].parent !== undefined) line.unshift(all[line[0]].parent);
  const step = (index) => {
    const { text, origin, parent, partner } = all[index];
    const words = text.split(" "), old = parent === undefined ? words : all[parent].text.split(" ");
    const bare = (word) => word?.replace(/[.,]$/, "");
    let start = 0, end = 0;
    while (start < words.length && bare(words[start]) === bare(old[start])) start++;
    while (end < Math.min(words.length, old.length) - start && bare(words.at(-1 - end)) === bare(old.at(-1 - end))) end++;
    const [kept, added, rest] = [[0, start], [start, words.length - end], [words.length - end]].map((span) => words.slice(...span).join(" "));
    return html("li", {}, html("b", {}, `${letter}${index + 1}, ${origin}`),
      partner !== undefined && ` from ${letter}${partner + 1}`, ": ",
      html("bdi", {}, kept, " ", added && html("ins", {}, added), " ", rest));
  };
  return html("details", {}, html("summary", {}, `Line of descent: ${line.length} steps`), html("ol", { class: "descent" }, line.map(step)));
}

function highlighted(passage, turn) {
  const characters = Array.from(passage); // offsets count code points, not UTF-16 units
  const owners = new Uint8Array(characters.length);
  turn.sides.forEach((side, number) => {
    for (const argument of side.arguments.filter((each) => each.status === "discovered")) {
      for (const [start, end] of argument.quotes ?? []) {
        for (let at = start; at < end; at++) owners[at] |= 1 << number;
      }
    }
  });
  const pieces = [];
  for (let start = 0, end = 1; start < characters.length; end++) {
    if (end < characters.length && owners[end] === owners[start]) continue;
    const text = characters.slice(start, end).join("");
    const kind = [null, "side0", "side1", "both"][owners[start]];
    pieces.push(kind ? html("mark", { class: kind }, text) : text);
    start = end;
  }
  return pieces;
}
