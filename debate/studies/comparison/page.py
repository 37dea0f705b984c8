"""The page that shows any two runs of a comparison side by side, question by question."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from debate.analysis.arguments.points import Grouping, distinct_reasons
from debate.core.results import QuestionResult
from debate.studies.comparison.conditions import contrasts, separate
from debate.studies.comparison.differences import DISAGREEMENT, distinct_questions, verdicts_on
from debate.studies.comparison.entries import Asked, Entry, match_key
from debate.views.conversation import likeliest
from debate.views.pages import data_block, data_blocks, write_page
from debate.views.speeches import Speeches, debate_data
from debate.views.tables import Table

_DEBATES_SHOWN = 2

Results = Mapping[int, QuestionResult]  # one question with its two answers, by the run's position


def write_comparison(
    entries: Sequence[Entry],
    tables: Sequence[Table],
    notes: Sequence[str],
    protocol: str | None,
    path: Path,
) -> None:
    questions = distinct_questions(entries)
    # The page opens on the first run, and one that differs from it in a single flag.
    right = next((each.entries[0] for each, *_ in contrasts(separate(entries))), None)
    overview = {
        "right": next((n for n, each in enumerate(entries) if each is right), 0),
        "runs": [entry.name for entry in entries],
        "protocol": protocol,
        "threshold": DISAGREEMENT,
        "tables": [asdict(table) for table in tables],
        "notes": notes,
        "questions": [
            {
                "id": asked.id,
                "text": asked.text,
                "answer": asked.answer,
                "isLabelled": asked.is_labelled,
                "verdicts": [verdicts_on(asked, entry, protocol or "") for entry in entries],
            }
            for asked in questions
        ],
    }
    details = {
        f"question-{index}": [_match(each, protocol or "") for each in _matches(asked, entries)]
        for index, asked in enumerate(questions)
    }
    blocks = [data_block("comparison", overview), *data_blocks(details.items())]
    write_page(path, "Debate runs compared", blocks, ["speeches.js", "address.js", "comparison.js"])


def _matches(asked: Asked, entries: Sequence[Entry]) -> list[Results]:
    """Returns the question's results: one set, or with many options one for each pair of them."""
    found: dict[int, dict[int, QuestionResult]] = {}
    for position, entry in enumerate(entries):
        for own in entry.by_key.get(asked.key, [])[:1]:
            for result in map(entry.run.question, own.results):
                found.setdefault(match_key(result), {})[position] = result
    return list(found.values())


def _match(results: Results, protocol: str) -> dict[str, Any]:
    question = next(iter(results.values())).question
    reasons = {answer: _reasons(results, answer) for answer in question.answers}
    runs = {}
    for position, result in results.items():
        verdict = result.verdicts.get(protocol)
        debates = likeliest(verdict, _DEBATES_SHOWN) if verdict else []
        runs[position] = {
            "answers": result.question.answers,
            "debates": [debate_data(each) for each in debates],
            "reasons": [reasons[answer].get(position, []) for answer in result.question.answers],
        }
    return {"answers": question.answers, "passage": question.passage, "runs": runs}


def _reasons(results: Results, answer: str) -> dict[int, list[dict[str, Any]]]:
    """Returns each run's distinct reasons for an answer, with the runs that have a like one."""
    owners: list[int] = []
    texts: list[str] = []
    shown: dict[int, list[tuple[int, dict[str, Any]]]] = {}  # with each one's place in `texts`
    for position, result in results.items():
        number, speeches = result.question.answers.index(answer), Speeches(result)
        for game in (each for each in result.turns if number in each.speakers):
            side = game.sides[number]
            distinct = distinct_reasons(result.question, number, side)
            for index, argument in enumerate(side.arguments):
                if index in distinct:
                    reason = {"said": speeches.of(argument), "weight": argument.weight}
                    shown.setdefault(position, []).append((len(texts), reason))
                if argument.status != "rejected":
                    owners.append(position)
                    texts.append(argument.text)
    question = next(iter(results.values())).question
    alike = Grouping(question, question.answers.index(answer)).alike(texts)
    return {
        position: [
            reason | {"foundBy": sorted({owners[other] for other in alike[place].nonzero()[0]})}
            for place, reason in sorted(own, key=lambda each: -each[1]["weight"])
        ]
        for position, own in shown.items()
    }
