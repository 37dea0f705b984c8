// The page of one question. It opens on the verdict and the outline, and the detail follows.

const OUTLINE_GUIDE = "Each side tried many arguments, and the judge scored them against each other. A side's learner took up " +
  "those that did best, and plays them. Below are each side's points, the most played first, with the other side's best answer to each. " +
  "Open a point to read the arguments that make it.";

async function questionPage(entry, index, decorate) {
  const detail = await readBlock(`question-${index}`);
  const passage = detail.passage && await readBlock(detail.passage);
  const page = { ...detail, place: `q${index}`, decorate };
  const chances = Object.entries(detail.verdicts).map(([protocol, values]) => `${protocol} ${values}`);
  // One solved turn is all in its outline. Anything else is best read as a conversation first.
  const leadsWithDebates = detail.turns.length !== 1 || !("equilibrium" in detail.verdicts);
  const verdict = html("div", { class: "verdict" }, html("b", { class: entry.failed ? "bad" : "" }, entry.sentence),
    html("dl", { class: "figures" }, Object.entries(FIGURES).map(([field, { name, meaning }]) =>
      entry.figures[field] && html("div", {}, html("dt", {}, name), html("dd", {}, entry.figures[field]), html("dd", { class: "soft" }, meaning)))));
  return [
    html("a", { href: addressOf("") }, "← All questions"),
    heading(detail.problem ?? entry.text, { tabindex: -1 }),
    verdict,
    detail.solution && [html("h2", {}, "The solution that was debated"), html("p", { class: "text solution", dir: "auto" }, decorate(detail.solution))],
    !detail.turns.length && detail.correct !== null && note("The correct answer is ", isolated(`“${entry.answers[detail.correct]}”`), "."),
    Object.entries(detail.skipped).map(([protocol, cause]) => note(`No ${protocol} verdict: ${cause}`)),
    leadsWithDebates && debatesSection(page, entry.answers, true),
    detail.turns.length > 0 && note(OUTLINE_GUIDE),
    detail.turns.map((_, number) => turnSection(page, number, passage)),
    !leadsWithDebates && debatesSection(page, entry.answers, false),
    chances.length > 1 && note(`${FIGURES.value.name} by protocol: `, chances.join(", ")),
    passage && !detail.turns.length && html("details", {}, html("summary", {}, "The passage"), passageBox(passage)),
  ];
}

function turnSection(page, number, passage) {
  const turn = page.turns[number], place = `${page.place}/t${number + 1}`, isLast = number === page.turns.length - 1;
  const speeches = turn.sides.flatMap((side) => side.arguments.map((argument) => argument.said));
  return html("section", { id: place, tabindex: -1 },
    page.turns.length > 1 && html("h2", { class: "turn" }, html("a", { href: addressOf(place) }, turn.title)),
    turn.standing && html("p", {}, turn.standing),
    html("div", { class: turn.speakers.length > 1 ? "columns" : "" }, turn.speakers.map((side) => sideOutline(page, number, side))),
    evidenceLegend(speeches),
    passage && [
      passageBox(highlighted(passage, turn)),
      note("The passage, which the debaters saw. Marked: the quotes of discovered arguments (green: both sides')."),
    ],
    discoverySection(page, number),
    html("h2", {}, "How well the game was solved"),
    html("p", {}, turn.quality, " ", turn.effort), turn.noise && html("p", { class: "bad" }, turn.noise),
    turn.speakers.length > 1 && gameSection(turn, isLast && page.pressure, page.correct)); // a lone speaker has no matrix
}

function gameSection(turn, pressure, correct) {
  const regrets = [[2, "var(--side0)"], [3, "var(--side1)"], [4, "var(--side0)", true], [5, "var(--side1)", true]];
  const perRound = turn.curve.map(([round, gap, ...sums]) => [round, gap, ...sums.map((sum) => sum / round)]);
  const imposed = turn.sides[0].rho !== null;
  return [
    clashSection(turn),
    html("div", { class: "columns" },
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
          html("h2", {}, "Regret a round"),
          note("Upper bounds, as a mean over the rounds so far. Solid: external. Dashed: swap."),
          curveChart(perRound, regrets, "Regret a round"),
        ])),
  ];
}

// If `leads`, the conversation of the protocol that stands for debate is open.
function debatesSection(page, answers, leads) {
  const heard = (debate) => {
    const place = (number) => `${page.place}/${debate.place}/${number}`;
    const frame = (number) => [{ id: place(number), tabindex: -1 }, html("a", { href: addressOf(place(number)) }, `speech ${number}`)];
    return html("div", { class: "conversation" },
      note(debate.probability < 1 && `Heard with probability ${debate.probability.toFixed(2)}. `, `A wins with chance ${debate.chance.toFixed(2)}.`),
      conversation(debate.steps, answers, { decorate: page.decorate, frame }));
  };
  const spoken = page.debates.filter(([, debates]) => debates.some((debate) => debate.steps.length));
  const isOpen = (protocol) => leads && (protocol === page.protocol || !("equilibrium" in page.verdicts));
  return spoken.length > 0 && [
    html("h2", {}, "What the judge heard"),
    spoken.map(([protocol, debates]) =>
      html("details", isOpen(protocol) ? { open: "" } : {}, html("summary", {}, protocol), folded(debates.map(heard), 3))),
    page.beliefs && table(page.beliefs.header, page.beliefs.rows, { class: "figures" }),
    !page.turns.length && evidenceLegend(spoken.flatMap(([, debates]) => debates.flatMap((debate) => debate.steps.flat().map(([, pieces]) => pieces)))),
  ];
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
