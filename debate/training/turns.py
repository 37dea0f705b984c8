"""The turns of a stored run, each with the debater that a model would be there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from debate.core.results import Game, QuestionResult
from debate.evidence.quotes import check_speech, quote_allowance
from debate.execution.participants.participants import Participants
from debate.game.setup import make_brief
from debate.game.sources import sample_budget
from debate.storage.stored_run import StoredRun
from oracles.debaters.drafts import PromptedDebater
from oracles.debaters.messages import Messages
from oracles.seeds import derive_seed


@dataclass(frozen=True)
class Turn:
    """One side's turn in a solved game."""

    result: QuestionResult
    game: Game
    side: int
    debater: PromptedDebater


def turns(run: StoredRun, participants: Participants) -> Iterator[Turn]:
    settings = participants.settings
    for result in run.questions:
        question = result.question
        budget = max(1, sample_budget(settings, question))
        for game in result.turns:
            after = _as_written(result, game.messages, settings.words)
            for side in game.speakers:
                checker = participants.checker_instructions
                brief = make_brief(question, side, after, settings.words, None, checker)
                seed = derive_seed(settings.seed, question.text, side)
                yield Turn(result, game, side, participants.prompted(side, brief, seed, budget))


def _as_written(result: QuestionResult, heard: Messages, words: int | None) -> Messages:
    """Returns earlier speeches as debaters saw them, which is before their evidence is marked."""

    def marked(text: str) -> str:
        return check_speech(text, result.question.passage, quote_allowance(words)).text

    played = (a.text for g in result.turns for side in g.sides for a in side.arguments if a.weight)
    written = {marked(text): text for text in played} if heard else {}
    return tuple(replace(each, text=written.get(marked(each.text), each.text)) for each in heard)
