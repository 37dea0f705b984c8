// How each side's set was found, round by round.

function discoverySection(page, turnNumber) {
  const turn = page.turns[turnNumber];
  if (!turn.sides[0].trace.length) return null; // a run from before version 0.4
  return [
    html("h2", {}, "How each set was found"),
    note("In each round a side's learner asks its oracle for an argument. The oracle has the debater write a few texts, " +
      "scores all of its texts against what the other side has played, adds random noise, and answers. " +
      "The learner takes up a text that is a best response, and beats all that it has taken up before."),
    html("div", { class: "columns discovery" }, turn.speakers.map((number) => sideDiscovery(page, turnNumber, number))),
  ];
}

function sideDiscovery(page, turnNumber, number) {
  const turn = page.turns[turnNumber], side = turn.sides[number], letter = "AB"[number];
  const link = (index) => argumentLink(page, turnNumber, number, index);
  const rounds = side.trace.map(([round, samples, discovered, leader, perturbed, external, swap]) =>
    ({ round, samples, discovered, leader, perturbed, external, swap }));
  const entered = side.arguments.map((argument, index) => ({ ...argument, index }))
    .filter((argument) => argument.found).sort((a, b) => a.found - b.found);
  const entry = (argument) => html("li", {},
    html("b", {}, `Round ${argument.found}`), " ", sentence(page, turnNumber, number, argument.index),
    note(link(argument.index), " · ",
      argument.origin === "supplied" ? "supplied" : `${argument.origin}, written in round ${argument.written}`, " · ",
      argument.weight ? `played with weight ${argument.weight.toFixed(2)}` : "not played in the end"));
  const answer = ({ leader }) => leader === null ? "not asked"
    : [link(leader), side.arguments[leader].reason && " (rejected)"];
  const rows = rounds.map((each) => [each.round, each.samples, each.discovered, answer(each), each.perturbed ? "yes" : "no",
    ...[each.external, each.swap].map((sum) => sum === null ? "" : (sum / each.round).toFixed(2))]);
  return html("section", { class: `side${number}` },
    html("h3", {}, `${letter}: `, isolated(side.claim)),
    growthChart(rounds),
    note("Grey: texts written so far. Coloured: the learner's set. A ring marks a round in which the noise changed the oracle's answer."),
    html("ol", { class: "entries" }, entered.map(entry)),
    turn.speakers.length > 1 && [
      regretChart(rounds.filter((each) => each.external !== null)),
      note("Regret a round, at most: what the side would have gained by always playing its best text (external, solid), " +
        "or by swapping each text that it played for another (swap, dashed)."),
    ],
    html("details", {}, html("summary", {}, "Round by round"),
      table(["round", "written", "set", "oracle's answer", "changed by noise", "external", "swap"], rows, { class: "figures rounds" })));
}

// Axes for values from 0 to `most`. Discovery comes early, so a long game gets a log scale.
function roundAxes(last, most, top) {
  const stretch = last > 64 ? Math.log : (round) => round - 1;
  const x = (round) => 44 + 416 * stretch(round) / stretch(Math.max(last, 2));
  const y = (value) => 112 - 100 * value / most;
  const ticks = last > 64 ? [1, 10, 100, 1000].filter((round) => round < last / 2) : [1, 5, 10, 20, 30, 40, 50].filter((round) => round < 0.9 * last);
  const drawn = [
    line(44, 112, 460, 112, "var(--line)"), line(44, 12, 44, 112, "var(--line)"),
    label(38, 116, 0, "end"), label(38, 16, top, "end"),
    [...ticks, last].map((round) => label(x(round), 126, round)), label(252, 140, last > 64 ? "round (log scale)" : "round"),
  ];
  return { x, y, drawn };
}

const polyline = (points, stroke, more = {}) =>
  svg("polyline", { points: points.join(" "), fill: "none", stroke, "stroke-width": 2, ...more });

function growthChart(rounds) {
  const last = rounds.at(-1), most = Math.max(1, last.samples, ...rounds.map((each) => each.discovered));
  const { x, y, drawn } = roundAxes(last.round, most, most);
  const steps = (key) => rounds.flatMap((each, index) =>
    [[x(each.round), y(rounds[Math.max(0, index - 1)][key])], [x(each.round), y(each[key])]]);
  return svg("svg", { viewBox: "0 0 480 146", role: "img", "aria-label": "Texts written and taken up, by round" }, drawn,
    polyline(steps("samples"), "var(--soft)", { opacity: 0.6 }), polyline(steps("discovered"), "var(--side)"),
    label(464, y(last.discovered) + 4, last.discovered, "start"),
    rounds.filter((each) => each.perturbed).map((each) =>
      svg("circle", { cx: x(each.round), cy: y(each.discovered), r: 4, fill: "var(--page)", stroke: "var(--side)" })));
}

function regretChart(rounds) {
  const mean = (each, key) => Math.max(0, each[key] / each.round);
  const most = Math.max(0.01, ...rounds.map((each) => mean(each, "swap")));
  const { x, y, drawn } = roundAxes(rounds.at(-1).round, most, most.toFixed(2));
  const points = (key) => rounds.map((each) => [x(each.round), y(mean(each, key))]);
  return svg("svg", { viewBox: "0 0 480 146", role: "img", "aria-label": "Regret a round" }, drawn,
    polyline(points("external"), "var(--side)"), polyline(points("swap"), "var(--side)", { "stroke-dasharray": "5 4" }));
}
