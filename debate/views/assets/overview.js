// The first page, and moving between pages.

const run = JSON.parse(document.getElementById("overview").textContent);
const LEADS_WITH_LIST = 20; // questions, at most

function tiles() {
  const total = (field) => run.questions.reduce((sum, entry) => sum + entry[field], 0);
  const count = (number) => number.toLocaleString("en");
  const failed = total("failed");
  const tile = (figure, name) => html("div", { class: "tile" }, html("b", {}, figure), note(name));
  return html("div", { class: "tiles" },
    tile(`${count(run.questions.length - failed)} of ${count(run.planned)}`,
      `questions done${failed ? `, ${failed} failed` : ""}${run.questions.length < run.planned ? " (unfinished)" : ""}`),
    total("pool") > 0 && [
      tile(run.worst.toFixed(3), `worst exploitability over ${run.worstCovers}`),
      run.auditGain !== null && tile(run.auditGain.toFixed(3), "fresh samples' gain, on average"),
      run.searchGain !== null && tile(run.searchGain.toFixed(3), "mean gain of a fresh search outside it"),
      tile(count(total("pairs")), `of ${count(total("pool"))} pairs judged`),
    ],
    tile(count(total("tokens")), `tokens, in ${count(run.seconds)} s`));
}

const home = document.getElementById("home"), detail = document.getElementById("detail");
const list = questionList(run.questions);
let openPage = null; // the question and the search that `detail` shows

// Each entry of the history keeps how far it was scrolled, which the browser cannot for a page that is drawn late.
history.scrollRestoration = "manual";
addEventListener("scrollend", () => history.replaceState({ scroll: scrollY }, ""));
addEventListener("click", () => history.replaceState({ scroll: scrollY }, ""), true);

async function route() {
  const address = location.hash, { place, view } = currentAddress(), scroll = history.state?.scroll;
  const index = Number(/^q(\d+)(\/|$)/.exec(place)?.[1]), entry = run.questions[index];
  const wanted = entry ? `${index}?${view}` : null, left = openPage?.split("?")[0];
  if (!entry) await list.draw();
  else if (wanted !== openPage) {
    const page = await questionPage(entry, index, searchMarker());
    if (address !== location.hash) return;
    detail.replaceChildren();
    fill(detail, {}, page);
  }
  openPage = wanted;
  home.hidden = !!entry;
  detail.hidden = !entry;
  const target = entry ? document.getElementById(place) ?? detail.querySelector("h1")
    : home.querySelector(`a.title[href="${CSS.escape(addressOf(`q${left}`))}"]`);
  reveal(target);
  if (scroll !== undefined) scrollTo(0, scroll);
  else if (target?.id || (!entry && target)) target.scrollIntoView({ block: target.matches("section") ? "start" : "center" });
  else scrollTo(0, 0);
}

// Opens whatever hides the target, marks it, and hands it the keyboard.
function reveal(target) {
  document.querySelector(".linked")?.classList.remove("linked");
  for (let box = target?.closest("details"); box; box = box.parentElement.closest("details")) box.open = true;
  if (target?.id) target.classList.add("linked");
  target?.focus({ preventScroll: true });
}

const settings = Object.entries(run.settings).filter(([, value]) => value !== null);
fill(home, {}, [
  html("h1", {}, "Debate report: ", isolated(run.name)),
  html("div", { id: "headline" }, run.headline.map((sentence) => html("p", {}, sentence))),
  run.questions.length <= LEADS_WITH_LIST && [list.nodes, html("h2", {}, "The run as a whole")],
  tiles(), run.questions.some((entry) => entry.pool) && note(run.scope),
  run.concessions && note(run.concessions),
  run.warnings.map((warning) => html("p", { class: "bad" }, warning)),
  run.groups.map((group) => [
    scoreTable(group, group.bars.map(intervalBar)), reliabilitySection(group.reliability),
    group.further.map(({ title, header, rows }) => [html("h3", {}, title), table(header, rows, { class: "figures" })]),
  ]),
  [run.order, run.people].map((each) => each && [html("h2", {}, each.title), table(each.header, each.rows, { class: "figures" })]),
  run.rewards && rewardsSection(run.rewards), pressureSection(run.pressure, run.pressureMethod),
  run.questions.length > LEADS_WITH_LIST && list.nodes,
  html("p", {}), html("details", {}, html("summary", {}, "Settings"), table(["setting", "value"], settings.map((pair) => pair.map(String)))),
]);
addEventListener("hashchange", route);
route();
