// Which point beats which.

const CLASH_POINTS = 12;
const keywords = (point) => isolated(point.keywords.join(", ") || "the bare claim");

function clashSection(turn) {
  const [rows, columns] = turn.sides.map((side) => side.points.slice(0, CLASH_POINTS));
  if (rows.length * columns.length < 2) return null;
  const clashes = new Map(turn.clashes.map(([first, second, ...rest]) => [`${first} ${second}`, rest]));
  const heading = (side) => (point, index) =>
    html("th", { class: `side${side}`, scope: side ? "col" : "row" }, html("b", {}, pointName(side, index)), " ", keywords(point));
  const cell = (first, second) => {
    if (!clashes.has(`${first} ${second}`)) return html("td", { class: "unjudged", title: "Not judged" });
    const [pairs, mean, low, high] = clashes.get(`${first} ${second}`);
    const colour = `color-mix(in srgb, var(--side${mean > 0.5 ? 0 : 1}) ${Math.round(110 * Math.abs(mean - 0.5))}%, var(--card))`;
    return html("td", { style: `background:${colour}`, title: `From ${low.toFixed(2)} to ${high.toFixed(2)}` },
      mean.toFixed(2), html("small", {}, ` (${pairs})`));
  };
  const cut = turn.sides.some((side) => side.points.length > CLASH_POINTS);
  return [
    html("h2", {}, "Which point beats which"),
    note("A's mean chance of winning over the judged pairs, with their number. Strong arguments are judged most. Hatched: not judged.",
      cut && ` The best ${CLASH_POINTS} points a side are shown.`),
    html("div", { class: "scroll", tabindex: 0 }, html("table", { class: "clashes" },
      html("tr", {}, html("td"), columns.map(heading(1))),
      rows.map((point, first) => html("tr", {}, heading(0)(point, first), columns.map((_, second) => cell(first, second)))))),
    turn.cycles.length ? turn.cycles.map((cycle) => cycleCard(cycle, turn)) : note("No cycle was found among the judged pairs."),
  ];
}

function cycleCard(cycle, turn) {
  const names = [...cycle, cycle[0]].map((link) => pointName(link.side, link.point));
  const step = (link, at) => html("li", {}, html("b", {}, `${names[at]} beats ${names[at + 1]}`), ` with chance ${link.chance.toFixed(2)}: `,
    html("bdi", {}, said(turn.sides[link.side].arguments[link.argument].said)));
  return html("details", { class: "cycle" }, html("summary", {}, `A cycle: ${names.join(" beats ")}`), html("ol", {}, cycle.map(step)));
}
