"""A run's outlines as a Markdown file."""

from collections.abc import Iterator
from pathlib import Path

from debate.analysis.arguments.outline import outline
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.results import QuestionResult
from debate.storage.files import replacing
from debate.views import wording
from debate.views.conversation import conversation_lines, likeliest, turn_title
from debate.views.documents import markdown_text
from debate.views.headline import headline
from debate.views.speeches import Speeches, plain_text
from debate.views.totals import Totals


def write_outlines(run: ScoredRun, path: Path) -> int:
    """Returns the number of questions."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f"# Debate outlines: {markdown_text(run.folder.resolve().name)}\n")
        for sentence in headline(run, Totals.of(run.questions)):
            file.write(f"\n{markdown_text(sentence)}\n")
        for result in run.questions:
            file.writelines(f"\n{block}\n" for block in _question(result))
    return len(run.questions)


def _question(result: QuestionResult) -> Iterator[str]:
    yield f"## {markdown_text(f'[{result.question.id}] {wording.question_title(result)}')}"
    yield f"**{markdown_text(wording.outcome_sentence(result))}**"
    main = wording.main_protocol(result)
    if main and (len(result.turns) != 1 or main != "equilibrium"):
        for debate in likeliest(result.verdicts[main], 1):
            yield from (f"> {markdown_text(line)}" for line in conversation_lines(debate.messages))
    speeches = Speeches(result)
    for turn, game in enumerate(result.turns):
        for number in game.speakers:
            when = f"{turn_title(turn + 1, game)}. " if len(result.turns) > 1 else ""
            side = game.sides[number]
            yield f"### {when}For {'AB'[number]}: {markdown_text(side.claim)}"
            if points := "\n".join(_points(result, turn, number, speeches)):
                yield points
            found = f"{wording.discovery_sentence(side)} {wording.hidden_set_sentence(side)}"
            yield markdown_text(found)
            rejected = [
                f"- {markdown_text(plain_text(speeches.of(each)))} *({markdown_text(each.reason)})*"
                for each in side.arguments
                if each.reason
            ]
            if rejected:
                yield "\n".join(["Rejected, and why:", "", *rejected])
        yield markdown_text(wording.quality_sentence(result, game))


def _points(result: QuestionResult, turn: int, number: int, speeches: Speeches) -> Iterator[str]:
    def said(turn: int, side: int, index: int) -> str:
        argument = result.turns[turn].sides[side].arguments[index]
        return markdown_text(plain_text(speeches.of(argument)))

    for rank, heading in enumerate(outline(result, turn, number), 1):
        indent = " " * len(f"{rank}. ")
        yield f"{rank}. {said(turn, number, heading.argument)} *({wording.played(heading.point)})*"
        if answer := heading.answer:
            reply = said(answer.turn, 1 - number, answer.argument)
            yield f"{indent}- *{wording.answer_label(answer)}:* {reply}"
        if heading.rebuttal is not None:
            reply = said(turn, 1 - number, heading.rebuttal)
            yield f"{indent}- *{wording.REBUTTAL_LABEL}:* {reply}"
        for index in heading.other_reasons:
            yield f"{indent}- *Also:* {said(turn, number, index)}"
