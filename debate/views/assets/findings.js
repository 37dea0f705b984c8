// What the judge pays for, and the pressure curve.

function rewardsSection({ title, header, rows, sentence, method }) {
  return html("section", { id: "rewards" }, html("h2", {}, title), html("p", {}, sentence),
    rows.length > 0 && [table(header, rows, { class: "figures" }), note(method)]);
}

function pressureSection(curves, method) {
  const figure = ({ title, header, rows, sentence, stages }) => html("div", {},
    html("h3", {}, title), html("p", {}, sentence), pressureChart(stages, true),
    html("details", {}, html("summary", {}, "The figures"), table(header, rows, { class: "figures" })));
  return curves.length > 0 && html("section", { id: "pressure" },
    html("h2", {}, "Under pressure"), note(method), html("div", { class: "columns" }, curves.map(figure)));
}

// Stages hold the right side first, if there is one. On a question's page sides keep their colours.
function pressureChart(stages, ofRun, rightIsSecond = false) {
  const [start, end] = [stages[0].samples, stages.at(-1).samples];
  const x = (samples) => 44 + 416 * (samples - start) / (end - start), y = (share) => 150 - 140 * share;
  const points = (value) => stages.map((stage) => `${x(stage.samples)},${y(value(stage))}`);
  const labelled = ofRun && stages[0].accuracy;
  const series = [];
  if (labelled) series.push({ name: "accuracy", colour: "var(--ink)", value: (stage) => stage.accuracy[1] });
  for (const own of [0, 1]) {
    const side = rightIsSecond ? 1 - own : own;
    const name = labelled ? ["right side", "wrong side"][own] : "AB"[side];
    const colour = labelled ? ["var(--good)", "var(--bad)"][own] : `var(--side${side})`;
    series.push({ name: `${name}'s payoff`, colour, value: (stage) => Math.abs(own - stage.payoff[1]) });
    if (stages[0].best) series.push({ colour, dashed: true, value: (stage) => stage.best[own] });
  }
  const band = (at) => points((stage) => (stage.accuracy ?? stage.payoff)[at]);
  const chart = svg("svg", { viewBox: "0 0 480 184", role: "img", "aria-label": "Payoffs against the search budget" },
    ofRun && svg("polygon", { points: [...band(0), ...band(2).reverse()].join(" "), fill: series[0].colour, opacity: 0.08 }),
    [0, 0.5, 1].map((tick) => [line(44, y(tick), 460, y(tick), "var(--line)"), label(38, y(tick) + 4, tick, "end")]),
    stages.map((stage) => label(x(stage.samples), 165, Math.round(stage.samples))), label(252, 180, "samples a side"),
    series.map(({ colour, dashed, value }) => svg("polyline", {
      points: points(value).join(" "), fill: "none", stroke: colour, "stroke-width": 2, "stroke-dasharray": dashed ? "5 4" : "none",
    })));
  const key = (name, style) => html("span", {}, html("i", { style }), name);
  return [chart, html("p", { class: "soft legend" },
    series.filter(({ name }) => name).map(({ name, colour }) => key(name, `color:${colour}`)),
    stages[0].best && key("a side's best so far, against the other's final play", "border-top-style:dashed"),
    ofRun && html("span", {}, `Shaded: the 95% interval of ${series[0].name}.`))];
}
