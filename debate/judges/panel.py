"""Several judges as one."""

from collections.abc import Sequence

import numpy as np

from debate.core.question import Question
from debate.judges import checked
from debate.judges.interface import CombinedJudge, NamedJudge, Payoffs
from oracles.debaters.messages import Messages


class Panel(CombinedJudge):
    """Gives the weighted mean of its members' payoffs."""

    def __init__(self, members: Sequence[tuple[NamedJudge, float]]) -> None:
        self.members = [judge for judge, _ in members]
        self._weights = [weight for _, weight in members]
        self.identity = f"panel({', '.join(f'{j.identity} × {w:g}' for j, w in members)})"

    def payoffs(
        self, question: Question, debates: Sequence[Messages], repeats: int
    ) -> list[Payoffs]:
        payoffs = [checked.payoffs(judge, question, debates, repeats) for judge in self.members]
        means = np.average(payoffs, axis=0, weights=self._weights).clip(0, 1)
        return [(first, second) for first, second in means.tolist()]

    def reads(self, question: Question, argument: str) -> str:
        return repr([checked.reading(judge, question, argument) for judge in self.members])


class PanelWithCoherence(Panel):
    """An argument is coherent if no member objects."""

    def coherence(
        self, question: Question, side: int, arguments: Sequence[str]
    ) -> list[str | None]:
        verdicts = [checked.rejections(judge, question, side, arguments) for judge in self.members]
        return [next(filter(None, reasons), None) for reasons in zip(*verdicts, strict=True)]


def make_panel(members: Sequence[tuple[NamedJudge, float]]) -> Panel:
    tests_coherence = any(checked.judges_coherence(judge) for judge, _ in members)
    return (PanelWithCoherence if tests_coherence else Panel)(members)
