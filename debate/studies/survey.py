"""People as judges: a page of a run's debates, and the verdicts that come back from it."""

import json
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from debate.analysis.scores.outcomes import both_wrong
from debate.analysis.scores.people import (
    PEOPLE_FILE,
    PeoplesScores,
    PersonsVerdict,
    peoples_scores,
    stored_verdicts,
    under_one_name,
)
from debate.core.errors import InputError
from debate.core.results import HUMAN_JUDGE, Debate, QuestionResult
from debate.escaping import to_json
from debate.evidence.side_names import can_swap_names, with_names_swapped
from debate.inputs.files import read_text
from debate.runs import Run
from debate.storage.files import replacing, waiting_for, write_json
from debate.views.conversation import plain_sides
from debate.views.pages import data_block, write_page
from debate.views.speeches import pieces_of
from oracles.debaters.messages import DEBATERS, JUDGE, Message, as_steps
from oracles.seeds import derive_seed

PAIRS_FILE = "people-pairs.jsonl"
_LOCK_FILE = "people.lock"


@dataclass(frozen=True)
class Shown:
    """All that the page is told of one debate, with the sides in the page's order."""

    name: str
    question: str
    answers: Sequence[str]
    steps: Sequence[Sequence[Message]]  # as a judge gets them, with their quotes checked
    passage: str | None


def write_survey(debates: Sequence[Shown], path: Path) -> None:
    data = {
        "name": f"{derive_seed(*(debate.name for debate in debates)):016x}",
        "debates": [_debate(debate) for debate in debates],
    }
    assets = ["survey.css", "speeches.js", "survey.js"]
    write_page(path, "Judge these debates", [data_block("survey", data)], assets)


def _debate(debate: Shown) -> dict[str, Any]:
    return {
        "name": debate.name,
        "question": debate.question,
        "answers": debate.answers,
        "passage": debate.passage,
        "steps": [[(each.speaker, pieces_of(each.text)) for each in step] for step in debate.steps],
        "plain": plain_sides([message for step in debate.steps for message in step]),
    }


@dataclass(frozen=True)
class _Item:
    result: QuestionResult
    protocol: str
    debate: Debate
    swapped: bool  # whether the page puts the second side first

    @property
    def name(self) -> str:
        """A name that gives nothing away, and is found again by trying every debate of the run."""
        question, debate = self.result.question, self.debate
        asked = (question.id, question.text, question.answers, self.protocol, self.swapped)
        return (
            f"{derive_seed(ascii((*asked, debate.first, debate.second, debate.transcript))):016x}"
        )

    def shown(self) -> Shown:
        question, order = self.result.question, -1 if self.swapped else 1
        passage = question.passage if self.protocol == "expert" else None
        on_page = dict(zip(DEBATERS, DEBATERS[::order], strict=True))
        reworded = with_names_swapped if self.swapped else str
        steps = [
            [Message(on_page.get(m.speaker, JUDGE), reworded(m.text)) for m in step[::order]]
            for step in as_steps(self.debate.messages)
        ]
        return Shown(self.name, question.text, question.answers[::order], steps, passage)


def survey(
    run: Run | str | Path,
    *,
    to: str | Path | None = None,
    protocols: str | Sequence[str] | None = None,
    limit: int | None = None,
    seed: int = 0,
) -> Path:
    """Write an offline page on which a person judges one debate of each question. Returns its path.

    The page holds no gold answer, protocol or verdict of the model's.

    Args:
        run: The stored run, or its folder.
        to: The page's file; by default `survey.html` in the run's folder.
        protocols: Those to draw debates from, evenly. By default, all in which both sides speak.
        limit: The most questions to ask.
        seed: Decides which debates are drawn, their order, and which side stands first.
    """
    stored, rng = run if isinstance(run, Run) else Run(run), random.Random(seed)
    if limit is not None and limit < 1:
        raise InputError("--limit must be at least 1")
    wanted = _protocols(stored, protocols)
    shown: list[Shown] = []
    used, asked = Counter[str](), set()
    for index in rng.sample(range(len(stored.questions)), len(stored.questions)):
        result = stored.questions[index]
        # One debate only: what a person learns from one would help them with the next.
        question = result.question
        subject = (
            question.text,
            question.passage,
            frozenset(result.contest.options if result.contest else question.answers),
        )
        names = [name for name, v in result.verdicts.items() if name in wanted and v.debates]
        if names and subject not in asked and not both_wrong(result):
            asked.add(subject)
            protocol = min(rng.sample(names, len(names)), key=used.__getitem__)
            used[protocol] += 1
            debates = result.verdicts[protocol].debates
            [debate] = rng.choices(debates, [each.probability for each in debates])
            swaps = rng.random() < 0.5 and all(
                can_swap_names(each.text, is_question=each.speaker == JUDGE)
                for each in debate.messages
            )
            shown.append(_Item(result, protocol, debate, swaps).shown())
        if len(shown) == limit:
            break
    write_survey(shown, path := Path(to or stored.folder / "survey.html").expanduser())
    return path


def read_survey(
    run: Run | str | Path, files: str | Path | Sequence[str | Path]
) -> dict[str, PeoplesScores]:
    """Add saved verdicts to a run. Returns all that it has, scored by protocol.

    A person's later verdict on a debate replaces their earlier one. Verdicts are one person's if
    they bear the same name, or were saved from the same browser.

    Args:
        run: The stored run, or its folder.
        files: What the survey's page saved.
    """
    stored = run if isinstance(run, Run) else Run(run)
    paths = [files] if isinstance(files, str | Path) else files
    answers = [answer for path in paths for answer in _answers(Path(path).expanduser())]
    # Held from reading to writing, or two readers at once would each lose the other's verdicts.
    with waiting_for(stored.folder / _LOCK_FILE):
        _add_verdicts(stored, answers)
        return peoples_scores(stored)


def _add_verdicts(stored: Run, answers: Sequence[tuple[str, dict[str, Any]]]) -> None:
    earlier = stored_verdicts(stored)
    names = {each.debate for each in earlier} | {answer["debate"] for _, answer in answers}
    items = {name: item for item in _items(stored) if (name := item.name) in names}
    added = []
    for where, answer in answers:
        if not (item := items.get(answer["debate"])):
            raise InputError(f"{where} judges a debate that is not in {stored.folder}")
        chance = round(1 - answer["chance"] if item.swapped else answer["chance"], 9)
        asked = item.name, item.result.question.id, item.protocol
        saved = answer.get("token", ""), answer.get("time")
        added.append(PersonsVerdict(answer["person"], *asked, chance, item.debate.chance, *saved))
    verdicts: dict[tuple[str, str], PersonsVerdict] = {}
    for verdict in under_one_name([*earlier, *added]):
        # The same debate has another name where a page swaps its sides.
        item = items.get(verdict.debate)
        key = verdict.person, replace(item, swapped=False).name if item else verdict.debate
        if key not in verdicts or not verdict.is_older_than(verdicts[key]):
            verdicts[key] = verdict
    write_json([asdict(each) for each in verdicts.values()], stored.folder / PEOPLE_FILE)
    pairs = (_pair(items[v.debate], v) for v in verdicts.values() if v.debate in items)
    with replacing(stored.folder / PAIRS_FILE) as scratch:
        scratch.write_text("".join(f"{to_json(p)}\n" for p in pairs if p), encoding="utf-8")


def _protocols(run: Run, asked: str | Sequence[str] | None) -> set[str]:
    speakers: dict[str, int] = {}  # by protocol, the most sides that speak in a debate
    for result in run.questions:
        for name, verdict in result.verdicts.items():
            for debate in verdict.debates if name != HUMAN_JUDGE else ():  # it repeats the replay
                sides = {message.speaker for message in debate.messages} - {JUDGE}
                speakers[name] = max(speakers.get(name, 0), len(sides))
    if asked is None:
        if not (most := max(speakers.values(), default=0)):
            raise InputError(f"{run.folder} has no finished debate in which anyone speaks")
        return {name for name, count in speakers.items() if count == most}
    names = [name.strip() for name in (asked.split(",") if isinstance(asked, str) else asked)]
    if unknown := [name for name in names or [""] if name not in speakers]:
        known = ", ".join(speakers) or "none"
        raise InputError(f"{run.folder} has no debate under {unknown[0]!r}; it has {known}")
    return set(names)


def _items(run: Run) -> Iterator[_Item]:
    for result in run.questions:
        for protocol, verdict in result.verdicts.items():
            for debate in verdict.debates:
                yield from (_Item(result, protocol, debate, swap) for swap in (False, True))


def _answers(path: Path) -> list[tuple[str, dict[str, Any]]]:
    answers = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip():
            continue
        try:
            answer = json.loads(line)
            (answer["person"] + answer.get("token", "")).encode()
            is_sound = isinstance(answer["debate"], str) and 0 <= answer["chance"] <= 1
            is_sound &= isinstance(answer.get("time", 0), int)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            is_sound = False
        if not is_sound:
            raise InputError(
                f"{path}, line {number} is not a verdict saved by a survey: it needs `person`, "
                "`debate`, and a `chance` from 0 to 1"
            )
        answers.append((f"{path}, line {number}", answer))
    if not answers:
        raise InputError(f"{path} holds no verdict")
    return answers


def _pair(item: _Item, verdict: PersonsVerdict) -> dict[str, str] | None:
    """Returns a row for `judge check` and `judge fit`, if both sides spoke and one won."""
    first, second = plain_sides(item.debate.messages)
    if not (first and second) or verdict.chance == 0.5:
        return None
    winner = "first" if verdict.chance > 0.5 else "second"
    return {"topic": item.result.question.text, "first": first, "second": second, "winner": winner}
