"""A debate's outline: each side's points, and under each the other side's best answer to it."""

from dataclasses import dataclass

from debate.analysis.arguments.points import Point, distinct_reasons, find_points
from debate.core.results import Game, QuestionResult, first_share
from debate.evidence.quotes import word_keys
from oracles.debaters.messages import DEBATERS


@dataclass(frozen=True)
class Answer:
    """The opposing argument that does best against one argument, among those that were judged."""

    turn: int  # an index into the question's turns
    argument: int  # an index into the other side's arguments there
    chance: float  # that its side then wins
    tried: int  # how many were judged against that argument


@dataclass(frozen=True)
class Heading:
    """A point in the outline. It is stated by its best argument, which `answer` answers."""

    point: Point
    answer: Answer | None
    other_reasons: tuple[int, ...]  # its members that are like no better argument, or were found
    rebuttal: int | None  # the best other argument that the other side wrote against this point

    @property
    def argument(self) -> int:
        return self.point.members[0]


def outline(result: QuestionResult, turn: int, number: int) -> list[Heading]:
    """Returns the points of one side in one turn, with the most played first."""
    game = result.turns[turn]
    side = game.sides[number]
    listed = set(distinct_reasons(result.question, number, side))
    listed |= {index for index, each in enumerate(side.arguments) if each.status == "discovered"}
    headings = []
    for point in find_points(result.question, number, side):
        best, *others = point.members
        if len(game.speakers) > 1:
            answer = _answer_at_once(game, turn, number, best)
        else:
            answer = _answer_in_turn(result, turn, number, best)
        reasons = tuple(filter(listed.__contains__, others))
        headings.append(Heading(point, answer, reasons, _rebuttal(game, number, point, answer)))
    return headings


def _rebuttal(game: Game, number: int, point: Point, answer: Answer | None) -> int | None:
    """Few pairs are judged, so one strong argument is often the best answer to every point."""
    opposing = game.sides[1 - number].arguments
    written = [
        index
        for index, each in enumerate(opposing)
        if each.reply_to in point.members and each.status != "rejected"
    ]
    if answer and answer.argument in written:
        return None
    return max(written, key=lambda index: opposing[index].payoff_low, default=None)


def _answer_at_once(game: Game, turn: int, number: int, index: int) -> Answer | None:
    """Looks among the judged pairs. Of two equal answers, one that was written for it is best."""
    twin = game.sides[number].arguments[index].same_as
    opposing, chances = game.sides[1 - number].arguments, {}
    for pair in game.pairs:
        own, other = (pair.second, pair.first) if number else (pair.first, pair.second)
        is_playable = opposing[other].status != "rejected" or opposing[other].weight
        if own in (index, twin) and is_playable:
            first = first_share((pair.first_win, pair.second_win))
            chances[other] = first if number else 1 - first
    if not chances:
        return None
    best = max(
        chances, key=lambda i: (chances[i], opposing[i].reply_to == index, opposing[i].weight)
    )
    return Answer(turn, best, chances[best], len(chances))


def _answer_in_turn(result: QuestionResult, turn: int, number: int, index: int) -> Answer | None:
    """A lone speaker is answered in the next turn, but only for the argument that it made."""
    argument = result.turns[turn].sides[number].arguments[index]
    if turn + 1 == len(result.turns) or not argument.weight:
        return None
    following = result.turns[turn + 1]
    said = [each.text for each in following.messages if each.speaker == DEBATERS[number]][-1:]
    if 1 - number not in following.speakers or [*map(_words, said)] != [_words(argument.text)]:
        return None
    replies = following.sides[1 - number].arguments
    best = max(range(len(replies)), key=lambda i: replies[i].weight)
    tried = sum(each.status != "rejected" for each in replies)
    return Answer(turn + 1, best, replies[best].payoff_low, tried)


def _words(speech: str) -> list[str]:
    """Returns what stays the same when a speech's evidence is checked and marked."""
    return [word for word in word_keys(speech) if not word.endswith(("quote", "check"))]
