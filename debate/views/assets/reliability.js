// Accuracy against confidence. A judge that knows how sure to be lies on the diagonal.

// Each bin is [confidence, low, accuracy, high, questions].
function reliabilityChart(name, bins) {
  const x = (confidence) => 40 + 360 * (confidence - 0.5), y = (share) => 160 - 140 * share;
  return svg("svg", { viewBox: "0 0 240 196", role: "img", "aria-label": `Reliability of ${name}`, style: "width:240px" },
    label(130, 11, name),
    line(x(0.5), y(0), x(1), y(0), "var(--line)"), line(x(0.5), y(0), x(0.5), y(1), "var(--line)"),
    line(x(0.5), y(0.5), x(1), y(1), "var(--soft)", { "stroke-dasharray": "4 4" }),
    [0, 0.5, 1].map((tick) => label(35, y(tick) + 4, percent(tick), "end")),
    [0.5, 0.75, 1].map((tick) => label(x(tick), 174, percent(tick))), label(130, 190, "confidence"),
    bins.map(([confidence, low, accuracy, high, count]) => [
      line(x(confidence), y(low), x(confidence), y(high), "var(--side0)", { "stroke-width": 3, opacity: 0.35 }),
      svg("circle", { cx: x(confidence), cy: y(accuracy), r: 4, fill: "var(--side0)" },
        svg("title", {}, `${percent(confidence)} sure and ${percent(accuracy)} right, n=${count}`)),
    ]));
}

function reliabilitySection(byProtocol) {
  const shown = Object.entries(byProtocol).filter(([, bins]) => bins.length > 0);
  return shown.length > 0 && html("details", { class: "reliability" },
    html("summary", {}, "Does the judge know how sure to be?"),
    note("How often it is right, by its confidence, with 95% intervals. Below the dashed line it is too sure."),
    html("div", { style: "display:flex;flex-wrap:wrap;gap:8px" }, shown.map((each) => reliabilityChart(...each))));
}
