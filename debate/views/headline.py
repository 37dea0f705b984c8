"""What a run found, in a few plain sentences, with which its summary and its report open."""

from collections.abc import Iterator

from debate.analysis.scores.by_protocol import Scores
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.results import HUMAN_JUDGE
from debate.views.tables import score_groups
from debate.views.totals import Totals
from debate.views.wording import FEWEST_TO_COMPARE, counted, knowledge_sentence, points

_CONDITIONS = {
    "blind": "with no debate",
    "equilibrium": "after debate",
    "replay": "after hearing the recorded debate",
    "expert": "with the whole passage",
}
_ABOUT_SOLUTIONS = (
    "In each debate, A defends a solution, B attacks it, and the judge says whether it is correct."
)
_RIVALS = {"blind": "no debate", "consultancy": "consultancy", "best-of-n": "best-of-n"}


def headline(run: ScoredRun, totals: Totals) -> list[str]:
    sentences = [_accuracy(title, scores) for title, scores in score_groups(run)]
    if run.is_on_solutions:
        sentences.insert(0, _ABOUT_SOLUTIONS)
    if not sentences and totals.solutions and totals.values:
        accepted = sum(value > 0.5 for value in totals.values)
        sentences.append(
            f"The judge finds {accepted} of {counted(len(totals.values), 'solution')} correct. "
            "They have no labels, so whether it is right is not known."
        )
    elif not sentences and len(totals.values) > 1:
        wins = sum(value > 0.5 for value in totals.values)
        sentences.append(
            f"The first side wins {wins} of the {len(totals.values)} debates. They have no right "
            "answer, so this shows which arguments the judge prefers, and not which are true."
        )
    return [*sentences, *filter(None, [knowledge_sentence(run), _quality(run, totals)])]


def _accuracy(title: str, scores: Scores) -> str:
    shown = {name: said for name, said in _CONDITIONS.items() if name in scores.accuracy}
    if not scores.string_match:  # there is no passage, so the expert is as blind as the others
        shown.pop("expert", None)
    if scores.lead not in shown:
        shown |= {name: f"under `{name}`" for name in scores.accuracy if name not in _CONDITIONS}
    shares = [f"{scores.accuracy[name].value:.0%} {said}" for name, said in shown.items()]
    listed = ", ".join(shares or [f"{scores.accuracy['expert'].value:.0%}"])
    found = f"On {title}, the judge's accuracy is {listed}."
    if people := scores.accuracy.get(HUMAN_JUDGE):
        found += f" The people who first judged those debates were right in {people.value:.0%}."
    return " ".join([found, *_comparisons(scores)])


def _comparisons(scores: Scores) -> Iterator[str]:
    if scores.accuracy.keys() == {"equilibrium"}:
        yield "To compare that with no debate, run with --protocols blind,equilibrium."
        return
    if max(each.n for each in scores.accuracy.values()) < FEWEST_TO_COMPARE:
        yield "That is too few to say which protocol is better."
        return
    for name, rival in _RIVALS.items():
        if gain := scores.difference.get(name):
            verdict = "beats" if gain.low > 0 else "loses to" if gain.high < 0 else None
            relation = verdict or "is not clearly different from"
            yield f"Debate {relation} {rival}: {points(gain)}."


def _quality(run: ScoredRun, totals: Totals) -> str | None:
    """Says how well the games were solved, and claims no more than was certified."""
    if not totals.games:
        return None
    by_turn = run._settings.has_several_turns and not run._settings.lookahead
    solved = counted(totals.games, "turn" if by_turn else "game")
    solved += " was solved" if totals.games == 1 else " were solved"
    if totals.noisy:
        return f"{solved}, but the judge is noisy, so there is no bound on how well."
    bound = (
        "switching to other arguments that were found and that the judge accepts, the two sides "
        f"could together add at most {totals.worst:.3f} to their chances of winning"
    )
    if totals.budgeted:
        bound += ", with 95% confidence for each game"
    if not by_turn:
        return f"{solved}. By {bound}."
    return (
        f"{solved}, each as if the debate ended there. Within one turn, by {bound}. That is no "
        "bound on the whole debate, in which a side may gain much more; --lookahead gives one."
    )
