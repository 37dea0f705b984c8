"""`debate questions`: shows how a file is read."""

import json
import re
import sys
from argparse import Namespace
from typing import Any

from debate.cli.flags import add_flags, command, given
from debate.escaping import printable
from debate.inputs.request import Request, resolve


def add_command(commands: Any) -> None:
    questions = command(commands, "questions", _questions, "show how a file is read")
    questions.add_argument("file", metavar="FILE")
    names = ("columns", "reader", "split", "encoding", "skip_bad_rows", "propose", "seed", "limit")
    add_flags(questions, names, helps={"limit": "show only the first N questions"})


def _questions(arguments: Namespace) -> int:
    options = given(arguments, [*Request.model_fields, "propose", "seed"])
    request, _, cases = resolve(arguments.file, None, options)
    for case in cases[: request.limit]:
        question = case.question
        record: dict[str, Any] = {"id": question.id, "motion": question.text}
        if not question.is_motion:
            record = {"id": question.id, "question": question.text}
        rest = {"answers": question.answers, "correct": case.correct, "passage": question.passage}
        if question.problem is not None:
            texts = {"problem": question.problem, "solution": question.solution}
            rest |= texts | {"reference": case.reference}
        print(_json_line(record | rest))
    return 0


def _json_line(record: dict[str, Any]) -> str:
    """Returns a record as JSON, escaping control characters and those stdout cannot encode."""

    def shown(match: re.Match[str]) -> str:
        fits = match[0].encode(sys.stdout.encoding or "utf-8", "ignore")
        return match[0] if fits and printable(match[0]) == match[0] else json.dumps(match[0])[1:-1]

    return re.sub("[^ -~]", shown, json.dumps(record, ensure_ascii=False))
