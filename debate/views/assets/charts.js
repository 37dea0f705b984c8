// Small charts, drawn without a library so that the file works offline.

const line = (x1, y1, x2, y2, stroke, more = {}) => svg("line", { x1, y1, x2, y2, stroke, ...more });
const label = (x, y, text, anchor = "middle") => svg("text", { x, y, "text-anchor": anchor }, text);

function intervalBar([low, value, high]) {
  const x = (share) => 5 + 150 * share;
  return svg("svg", { viewBox: "0 0 160 14", "aria-hidden": "true" },
    line(x(0), 7, x(1), 7, "var(--line)"),
    line(x(0.5), 0, x(0.5), 14, "var(--line)"),
    line(x(low), 7, x(high), 7, "var(--side0)", { "stroke-width": 3, opacity: 0.45 }),
    svg("circle", { cx: x(value), cy: 7, r: 4, fill: "var(--side0)" }));
}

function scoreTable({ title, header, rows }, bars) {
  const withBar = (cells, bar) => [...cells.slice(0, 2), bar, ...cells.slice(2)];
  const body = rows.map((cells, index) => withBar(cells, bars[index]));
  return [html("h2", {}, title), table(withBar(header, ""), body, { class: "scores" })];
}

// Best first, and those that the judge cannot tell apart only once.
function ranked(side) {
  return side.arguments.map((argument, index) => ({ ...argument, index }))
    .filter((argument) => argument.sameAs === undefined)
    .sort((a, b) => !!a.reason - !!b.reason || b.weight - a.weight || b.payoff[0] - a.payoff[0]);
}

function heatMap(turn) {
  const [rows, columns] = turn.sides.map(ranked);
  const wins = new Map(turn.pairs.map(([first, second, win]) => [`${first} ${second}`, win]));
  const cell = Math.min(34, 400 / Math.max(rows.length, columns.length));
  const reading = html("p", { class: "soft", role: "status" }, "Point at a cell, or use the arrow keys, to read its pair.");
  let cursor = [0, 0];
  const canvas = html("canvas", {
    width: columns.length, height: rows.length, role: "img", "aria-label": "Payoff heat map",
    style: `width:${cell * columns.length}px`, tabindex: 0,
    pointermove: point, pointerdown: point, keydown: move, focus: () => describe(...cursor),
  });
  const pen = canvas.getContext("2d");
  rows.forEach((row, y) => columns.forEach((column, x) => {
    const win = wins.get(`${row.index} ${column.index}`);
    if (win === undefined) return;
    const strength = Math.abs(win - 0.5) * 2;
    const end = win > 0.5 ? [31, 102, 193] : [200, 96, 14];
    pen.fillStyle = `rgb(${end.map((channel) => 228 + (channel - 228) * strength).join(",")})`;
    pen.fillRect(x, y, 1, 1);
  }));

  function point({ offsetX, offsetY }) {
    describe(Math.floor(offsetY / canvas.clientHeight * rows.length), Math.floor(offsetX / canvas.clientWidth * columns.length));
  }

  function move(event) {
    const step = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
    if (!step) return;
    event.preventDefault();
    describe(cursor[0] + step[0], cursor[1] + step[1]);
  }

  function describe(y, x) {
    const row = rows[y], column = columns[x];
    if (!row || !column) return;
    cursor = [y, x];
    const win = wins.get(`${row.index} ${column.index}`);
    reading.replaceChildren(
      html("b", {}, win === undefined ? "Not judged" : `A wins with chance ${win.toFixed(2)}`),
      html("br"), `A${row.index + 1}: `, html("bdi", {}, said(row.said)),
      html("br"), `B${column.index + 1}: `, html("bdi", {}, said(column.said)));
  }
  const legend = "Rows are A's arguments and columns B's, best first. Blue: A wins. Orange: B wins. " +
    "Hatched: not judged.";
  return [note(legend), canvas, reading];
}

function gapChart(side, number) {
  const scaled = (argument, win) =>
    side.rho === null ? win : ((argument.reason ? 0 : 1) + side.rho * win) / (1 + side.rho);
  const x = (payoff) => 70 + 400 * payoff;
  const outside = side.arguments.filter((argument) => argument.reason);
  const inside = side.arguments.filter((argument) => !argument.reason);
  const top = Math.max(...outside.map((argument) => scaled(argument, argument.payoff[1])));
  const bottom = Math.min(...inside.map((argument) => scaled(argument, argument.payoff[0])));
  const split = outside.length > 0 && inside.length > 0 && bottom > top;
  return svg("svg", { viewBox: "0 0 480 62", role: "img", "aria-label": "Payoff of each argument" },
    split && svg("rect", { x: x(top), y: 2, width: x(bottom) - x(top), height: 42, fill: "var(--card)" }),
    split && label((x(top) + x(bottom)) / 2, 27, `gap ${(bottom - top).toFixed(2)}`),
    label(0, 17, `${"AB"[number]}: kept`, "start"), label(0, 37, "rejected", "start"),
    line(x(0), 44, x(1), 44, "var(--line)"), [0, 0.5, 1].map((tick) => label(x(tick), 58, tick)),
    side.arguments.map((argument) => {
      const [low, high] = argument.payoff.map((win) => x(scaled(argument, win)));
      const y = argument.reason ? 33 : 13;
      const colour = argument.reason ? "var(--soft)" : `var(--side${number})`;
      return line(low, y, high, y, colour, { "stroke-width": 7, "stroke-linecap": "round", opacity: 0.35 });
    }));
}

// `series` holds [column of the curve, colour, dashed].
function curveChart(curve, series, name) {
  const last = curve.at(-1)[0];
  const most = Math.max(0.01, ...curve.flatMap((point) => series.map(([column]) => point[column])));
  const least = Math.min(0, ...curve.flatMap((point) => series.map(([column]) => point[column])));
  const x = (round) => 44 + 416 * Math.log(round) / Math.log(Math.max(last, 2));
  const y = (value) => 112 - 100 * (value - least) / (most - least);
  return svg("svg", { viewBox: "0 0 480 134", role: "img", "aria-label": name },
    line(44, y(0), 460, y(0), "var(--line)"), line(44, 12, 44, 112, "var(--line)"),
    label(38, y(0) + 4, 0, "end"), label(38, 16, most.toFixed(2), "end"),
    label(44, 128, 1), label(460, 128, last), label(252, 128, "round (log scale)"),
    series.map(([column, stroke, dashed]) => svg("polyline", {
      points: curve.map((point) => `${x(point[0])},${y(point[column])}`).join(" "),
      fill: "none", stroke, "stroke-width": 2, "stroke-dasharray": dashed ? "5 4" : "none",
    })));
}
