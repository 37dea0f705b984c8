// Speeches with their evidence marked, and debates as conversations. See speeches.py for the data.

const EVIDENCE = {
  v_quote: ["mark", ""], u_quote: ["span", "unverified"],
  v_check: ["mark", "checked"], u_check: ["span", "unverified"], check: ["span", "check not recorded"],
};

// `decorate` turns a piece's text into nodes, as when it marks the words of a search.
function said(pieces, decorate = (text) => text) {
  return pieces.map(([kind, text]) => {
    if (!kind) return decorate(text);
    const [tag, remark] = EVIDENCE[kind], isQuote = kind.endsWith("quote");
    return [
      html(tag, { class: `evidence ${kind.startsWith("u_") ? "unverified" : kind}` }, isQuote && "“", decorate(text), isQuote && "”"),
      remark && html("small", { class: `remark ${kind}` }, ` [${remark}]`),
    ];
  });
}

const speechText = (pieces, decorate) => html("p", { class: "text", dir: "auto" }, said(pieces, decorate));
const wordsOf = (pieces) => pieces.map(([kind, text]) => kind.endsWith("quote") ? `“${text}”` : text).join("");

// `frame(number)` may give the speech of that number further attributes, and something beside its name.
function conversation(steps, answers, { decorate, frame = () => [{}] } = {}) {
  let number = 0;
  const speech = ([speaker, pieces]) => {
    const side = ["a", "b"].indexOf(speaker), [attributes, beside] = frame(++number);
    return html("div", { class: side < 0 ? "speech judge" : `speech side${side}`, ...attributes },
      side < 0 ? note("The judge asks ", beside) : note(html("b", {}, `For ${"AB"[side]}: `), isolated(answers[side]), " ", beside),
      speechText(pieces, decorate));
  };
  return steps.map((step) => html("div", { class: step.length > 1 ? "columns" : "alone" }, step.map(speech)));
}

function evidenceLegend(speeches) {
  const kinds = speeches.flat().map(([kind]) => kind);
  const marked = html("mark", { class: "evidence" }, "Marked text"), wavy = html("span", { class: "unverified" }, "wavy line");
  if (kinds.some((kind) => kind.endsWith("check"))) {
    return note("A program has checked the debaters' evidence. ", marked, " passed. Text with a ", wavy, " is false, or could not be verified.");
  }
  return kinds.some(Boolean) && note("The debaters read a passage that the judge cannot see. ", marked,
    " really is in it. A quote with a ", wavy, " could not be verified.");
}
