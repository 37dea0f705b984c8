"""The page on which a person judges debates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from debate.views.conversation import plain_sides
from debate.views.pages import data_block, write_page
from debate.views.wording import to_json
from oracles.debaters.messages import Message
from oracles.seeds import derive_seed

_EVIDENCE = re.compile(r"<([uv])_(?:quote|check)>(.*?)</\1_(?:quote|check)>", re.DOTALL)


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
    assets = ["survey.css", "survey.js"]
    write_page(path, "Judge these debates", [data_block("survey", to_json(data))], assets)


def _debate(debate: Shown) -> dict[str, Any]:
    return {
        "name": debate.name,
        "question": debate.question,
        "answers": debate.answers,
        "passage": debate.passage,
        "steps": [[(each.speaker, _pieces(each.text)) for each in step] for step in debate.steps],
        "hasClaims": any("_check>" in each.text for step in debate.steps for each in step),
        "plain": plain_sides([message for step in debate.steps for message in step]),
    }


def _pieces(speech: str) -> list[tuple[str, str]]:
    """Returns (kind, text), where "v" is verified evidence, "u" other evidence, and "" speech."""
    parts = _EVIDENCE.split(speech)
    pieces = [("", parts[0])]
    for kind, quote, following in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        pieces += [(kind, quote), ("", following)]
    return [piece for piece in pieces if piece[1]]
