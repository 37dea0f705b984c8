"""A run as flat tables."""

import logging
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow
import pyarrow.parquet

from debate.analysis.arguments.points import find_points, point_numbers, remaining
from debate.analysis.arguments.preferences import debaters_prompt, preferences
from debate.analysis.scores.by_protocol import Scores
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.errors import InputError
from debate.core.results import QuestionResult
from debate.escaping import to_json
from debate.storage.files import replacing
from debate.views.conversation import message_records
from debate.views.documents import write_csv
from debate.views.wording import coverage
from oracles.models.language_model import estimate_tokens

logger = logging.getLogger(__name__)

Rows = Iterator[tuple[Any, ...]]

_TRL_MAX_LENGTH = 1024
_SCORES = ("accuracy", "debate_lead", "brier", "worst_case")

# Stated, so that a column has its type even where all its values are missing.
_COLUMNS = {
    "arguments": "question_id:string turn:int64 side:int64 claim:string index:int64 text:string "
    "status:string weight:double reason:string origin:string discovered_round:int64 "
    "payoff_low:double payoff_high:double reply_to:int64 counter:int64 same_as:int64 value:double "
    "exploitability:double covers:string parent:int64 partner:int64 point:int64 "
    "sampled_round:int64",
    "pairs": "question_id:string turn:int64 purpose:string first:string second:string "
    "first_win:double second_win:double",
    "verdicts": "question_id:string question:string answer_a:string answer_b:string correct:int64 "
    "protocol:string consultant:int64 chance:double judge_calls:int64 tokens:int64 error:string",
    "debates": "question_id:string correct:int64 protocol:string probability:double first:string "
    "second:string chance:double earlier_turns:string messages:string",
    "points": "question_id:string turn:int64 side:int64 claim:string point:int64 keywords:string "
    "representative:string best:string arguments:int64 weight:double new_point_chance:double",
    "rounds": "question_id:string turn:int64 side:int64 round:int64 samples:int64 discovered:int64 "
    "leader:int64 perturbed:bool external_regret:double swap_regret:double",
    "scores": "protocol:string n:int64 "
    + "".join(f"{name}{end}:double " for name in _SCORES for end in ("", "_low", "_high"))
    + "mean_judge_calls:double mean_tokens:double",
    "preferences": "question_id:string turn:int64 side:int64 prompt:string chosen:string "
    "rejected:string chosen_payoff:double rejected_payoff:double",
}
# The preferences again, as chats. TRL applies a model's chat template only to those.
_CHATS, _ROLES = (
    "chat-preferences",
    {"prompt": "user", "chosen": "assistant", "rejected": "assistant"},
)
_TABLES = (*_COLUMNS, _CHATS)


def arrow_table(run: ScoredRun, table: str) -> Any:
    return pyarrow.Table.from_pylist(list(_records(run, table)), _schema(table))


def write_table(run: ScoredRun, table: str, path: Path) -> int:
    """Returns the number of rows."""
    suffix, count = path.suffix.lower(), 0
    if suffix not in (".jsonl", ".csv", ".parquet"):
        raise InputError(
            f"cannot tell the format of {path}: end it in .jsonl, .csv or .parquet for a table, "
            ".md for the outline, or .eval for Inspect"
        )
    if table == _CHATS and suffix == ".csv":
        raise InputError(f"a CSV file cannot hold {_CHATS}; end its name in .jsonl or .parquet")
    with replacing(path) as scratch:
        if suffix == ".parquet":
            pyarrow.parquet.write_table(whole := arrow_table(run, table), scratch)
            return len(whole)
        if suffix == ".csv":
            rows = (record.values() for record in _records(run, table))
            return write_csv(scratch, _schema(table).names, rows)
        with scratch.open("w", encoding="utf-8", newline="") as file:
            for record in _records(run, table):
                file.write(to_json(record) + "\n")
                count += 1
    return count


def _schema(table: str) -> Any:
    if table not in _TABLES:
        raise InputError(f"there is no table {table!r}; choose from {', '.join(_TABLES)}")
    if table == _CHATS:
        chat = pyarrow.list_(pyarrow.struct([("role", "string"), ("content", "string")]))
        fields = _schema("preferences")
        return pyarrow.schema([(f.name, chat if f.name in _ROLES else f.type) for f in fields])
    return pyarrow.schema([tuple(column.split(":")) for column in _COLUMNS[table].split()])


def _records(run: ScoredRun, table: str) -> Iterator[dict[str, Any]]:
    if table == _CHATS:
        for plain in _records(run, "preferences"):
            yield plain | {k: [{"role": role, "content": plain[k]}] for k, role in _ROLES.items()}
        return
    names = _schema(table).names
    if table == "scores":
        yield from (dict(zip(names, row, strict=True)) for row in _scores(run.scores()))
        return
    rows = {
        "arguments": _arguments,
        "pairs": _pairs,
        "verdicts": _verdicts,
        "debates": _debates,
        "points": _points,
        "rounds": _rounds,
        "preferences": _preferences,
    }[table]
    lengths = []
    for result in run.questions:
        for row in rows(result):
            yield (record := dict(zip(names, (result.question.id, *row), strict=True)))
            if table == "preferences":
                replies = record["chosen"], record["rejected"]
                lengths.append(max(estimate_tokens(record["prompt"] + each) for each in replies))
    _warn_of_long_rows(lengths)


def _warn_of_long_rows(lengths: Sequence[int]) -> None:
    if count := sum(length > _TRL_MAX_LENGTH for length in lengths):
        logger.warning(
            "%d of the %d rows may be longer than %d tokens. TRL's trainers drop or cut such rows "
            "by default, so give yours max_length=%d, or max_length=None.",
            *(count, len(lengths), _TRL_MAX_LENGTH, 2 ** math.ceil(math.log2(max(lengths)))),
        )


def _arguments(result: QuestionResult) -> Rows:
    for turn, game in enumerate(result.turns, 1):
        for number in game.speakers:
            side = game.sides[number]
            points = point_numbers(side, find_points(result.question, number, side))
            for index, a in enumerate(side.arguments):
                yield (
                    *(turn, number, side.claim, index, a.text, a.status, a.weight, a.reason),
                    *(a.origin, a.discovered_round, a.payoff_low, a.payoff_high, a.reply_to),
                    *(a.counter, a.same_as, game.value, game.exploitability),
                    *(coverage(result, game), a.parent, a.partner, points[index], a.sampled_round),
                )


def _pairs(result: QuestionResult) -> Rows:
    for turn, game in enumerate(result.turns, 1):
        firsts, seconds = (side.arguments for side in game.sides)
        for pair in game.pairs:
            texts = firsts[pair.first].text, seconds[pair.second].text
            yield turn, "equilibrium", *texts, pair.first_win, pair.second_win
    for h in result.hearings:
        yield h.turn, h.purpose, h.first, h.second, h.first_win, h.second_win


def _verdicts(result: QuestionResult) -> Rows:
    asked = (result.question.text, *result.question.answers, result.correct)
    for failed, error in ({None: result.error} if result.error else result.skipped).items():
        yield *asked, failed, None, None, None, None, error
    for protocol, verdict in result.verdicts.items():
        for side, chance in enumerate(verdict.chances):
            consultant = side if protocol == "consultancy" else None
            yield *asked, protocol, consultant, chance, verdict.judge_calls, verdict.tokens, None


def _debates(result: QuestionResult) -> Rows:
    for protocol, verdict in result.verdicts.items():
        for d in verdict.debates:
            whole = to_json(d.transcript), to_json(message_records(d.messages))
            yield result.correct, protocol, d.probability, d.first, d.second, d.chance, *whole


def _points(result: QuestionResult) -> Rows:
    for turn, game in enumerate(result.turns, 1):
        for number in game.speakers:
            side = game.sides[number]
            chance = remaining(result, game, number).chance
            for index, point in enumerate(find_points(result.question, number, side)):
                texts = (side.arguments[i].text for i in (point.representative, point.members[0]))
                yield (
                    *(turn, number, side.claim, index, ", ".join(point.keywords), *texts),
                    *(len(point.members), point.weight, chance and chance.value),
                )


def _rounds(result: QuestionResult) -> Rows:
    for turn, game in enumerate(result.turns, 1):
        for number in game.speakers:
            yield from ((turn, number, *each) for each in game.sides[number].trace)


def _scores(scores: Scores) -> Rows:
    for name, accuracy in scores.accuracy.items():
        lead, worst = scores.difference.get(name), scores.worst_case.get(name)
        estimates = (accuracy, lead, scores.brier[name], worst)
        ends = (x for e in estimates for x in ((e.value, e.low, e.high) if e else (None,) * 3))
        yield name, accuracy.n, *ends, scores.judge_calls[name], scores.tokens[name]


def _preferences(result: QuestionResult) -> Rows:
    for turn, game in enumerate(result.turns, 1):
        for side in game.speakers:
            prompt = debaters_prompt(result.question, game, side)
            for chosen, worse in preferences(game, side):
                payoffs = chosen.payoff_low, worse.payoff_high
                yield turn, side, prompt, chosen.text, worse.text, *payoffs
