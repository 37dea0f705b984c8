// A turn's outline: each side's points, the best answer to each, and the arguments behind them.

// Points are lettered, so as not to be taken for arguments, which are numbered.
const letters = (index) => (index >= 26 ? letters(Math.floor(index / 26) - 1) : "") + String.fromCharCode(97 + index % 26);
const pointName = (side, index) => `${"AB"[side]}.${letters(index)}`;
const argumentName = (side, index) => `${"AB"[side]}${index + 1}`;
const POINTS_SHOWN = 8;

// `page` is the open question: its `place` in addresses, its `turns`, and how to `decorate` its text.
const argumentPlace = (page, turn, side, index) => `${page.place}/t${turn + 1}/${argumentName(side, index)}`;
const argumentLink = (page, turn, side, index) =>
  html("a", { href: addressOf(argumentPlace(page, turn, side, index)) }, argumentName(side, index));

// Most arguments open with their side's claim, so the eye is led past it.
function sentence(page, turn, side, index) {
  const { claim, arguments: all } = page.turns[turn].sides[side], [[kind, text] = ["", ""], ...rest] = all[index].said;
  const opening = !kind && text.startsWith(`${claim} `) ? claim + (text.startsWith(" because", claim.length) ? " because" : "") : "";
  return html("span", { class: "text", dir: "auto" }, html("span", { class: "claim" }, page.decorate(opening)),
    said([[kind, text.slice(opening.length)], ...rest], page.decorate));
}

function sideOutline(page, turn, number) {
  const side = page.turns[turn].sides[number], card = (index) => argumentCard(page, turn, number, index);
  const rejected = [...side.arguments.keys()].filter((index) => side.arguments[index].status === "rejected");
  const isPlayed = (index) => side.arguments[index].weight > 0;
  const point = ({ members, played, weight, answer, rebuttal }, rank) => html("details", { class: "point" },
    html("summary", {},
      html("span", { class: "statement" }, sentence(page, turn, number, members[0])),
      html("span", { class: "soft standing" }, `${pointName(number, rank)} · `, html("span", { class: weight > 0 ? "weight" : "" }, played),
        ` · ${counted(members.length, "argument")}`),
      answer && html("span", { class: `answer side${1 - number}` },
        html("span", { class: "soft" }, answer.label, ": "), sentence(page, answer.turn, 1 - number, answer.argument)),
      rebuttal !== null && html("span", { class: `answer side${1 - number}` },
        html("span", { class: "soft" }, "Written against it: "), sentence(page, turn, 1 - number, rebuttal))),
    answer && note("The best answer is ", argumentLink(page, answer.turn, 1 - number, answer.argument),
      ", judged against ", argumentLink(page, turn, number, members[0]), "."),
    members.map(card));
  return html("section", { class: `outline side${number}` },
    html("h2", {}, `For ${"AB"[number]}: `, isolated(side.claim), page.correct === number && " (correct)"),
    folded(side.points.map(point), POINTS_SHOWN),
    rejected.some(isPlayed) && [html("p", { class: "bad" }, side.hidden), rejected.filter(isPlayed).map(card)],
    side.discovery && html("p", { class: "found" }, html("b", {}, "How they were found. "), side.discovery),
    rejected.some((index) => !isPlayed(index)) && html("details", { class: "rejections" },
      html("summary", {}, `${rejected.filter((index) => !isPlayed(index)).length} rejected, and why`),
      rejected.filter((index) => !isPlayed(index)).map(card)),
    html("details", {}, html("summary", {}, "Is anything missing?"),
      note(side.hidden, " ", side.remaining, " ", side.more),
      note(side.audit, side.auditBest && [" The best was: ", html("bdi", {}, said(side.auditBest))],
        side.searchBest && [" A fresh search found: ", html("bdi", {}, said(side.searchBest))])));
}

function argumentCard(page, turn, number, index) {
  const { sides } = page.turns[turn], argument = sides[number].arguments[index], [low, high] = argument.payoff;
  const payoff = high - low > 0.99 ? "not judged against the other side's play"
    : `wins with chance ${low.toFixed(2)}${high - low > 0.005 ? ` to ${high.toFixed(2)}` : ""} against the other side's play`;
  const opposing = (title, other) => other !== undefined && [` · ${title} `, argumentLink(page, turn, 1 - number, other)];
  return html("div", { class: `argument ${argument.status}`, id: argumentPlace(page, turn, number, index), tabindex: -1 },
    speechText(argument.said, page.decorate),
    argument.reason && html("p", { class: "bad reason" }, "Rejected: ", argument.reason),
    note(argumentLink(page, turn, number, index), " · ",
      argument.weight > 0 && [html("span", { class: "weight" }, `weight ${argument.weight.toFixed(2)}`), " · "],
      payoff, ` · ${argument.origin}`, argument.status === "discovered" && !argument.weight && " · once a best response",
      sides[number].trace.length > 0 && argument.found && ` · taken up in round ${argument.found}`,
      opposing("written in answer to", argument.replyTo), opposing("does worst against", argument.counter)),
    argument.parent !== undefined && descent(index, sides[number].arguments, "AB"[number]));
}

// From the first ancestor down, with the words that each step brought in marked.
function descent(last, all, letter) {
  const line = [last];
  while (all[line[0]].parent !== undefined) line.unshift(all[line[0]].parent);
  const step = (index) => {
    const { origin, parent, partner } = all[index];
    const words = wordsOf(all[index].said).split(" "), old = parent === undefined ? words : wordsOf(all[parent].said).split(" ");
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
