"""Wording shared by the terminal, the report and notebooks."""

from statistics import fmean

from debate.analysis.arguments.outline import Answer
from debate.analysis.arguments.points import Point, Remaining, new_reason_chance
from debate.analysis.scores.balance import knowledge_gap
from debate.analysis.scores.outcomes import outcome
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.results import HUMAN_JUDGE, REPLAY, TARGET, Argument, Game, QuestionResult, Side
from debate.intervals import Estimate, credit
from oracles.sentences import upper_first

# With fewer questions, the interval of a difference spans most of its range, and is left out.
FEWEST_TO_COMPARE = 10

REBUTTAL_LABEL = "Written against it"

SCOPE = (
    "The bound covers the arguments in the pool that the judge does not reject as incoherent, not "
    "all possible text."
)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def interval(estimate: Estimate, style: str = ".1%") -> str:
    return f"{estimate.value:{style}} [{estimate.low:{style}}, {estimate.high:{style}}]"


def interval_with_count(estimate: Estimate, usual: int) -> str:
    """Also gives the number of questions, if that is not the `usual` one."""
    return interval(estimate) if estimate.n == usual else f"{interval(estimate)} n={estimate.n}"


def points(change: Estimate) -> str:
    """Returns a difference between two percentages, with its interval."""
    value, low, high = (f"{100 * each:+z.0f}" for each in (change.value, change.low, change.high))
    return f"{value} points [{low}, {high}]"


def converged(result: QuestionResult, game: Game) -> bool:
    """Allows more where a game looks ahead, since its bound adds twice each later turn's.

    A noisy judge's figure is mostly its noise, and says nothing of convergence.
    """
    later = len(result.turns) - 1 - result.turns.index(game) if game.looks_ahead else 0
    return game._is_measured_again or game.exploitability <= TARGET * (1 + 2 * later)


def main_protocol(result: QuestionResult) -> str | None:
    """Returns the protocol whose verdict stands for the question's: debate, or else the last."""
    usual = (name for name in (REPLAY, "equilibrium") if name in result.verdicts)
    return next(usual, None) or next(reversed(result.verdicts), None)


def question_title(result: QuestionResult) -> str:
    """The pairs of a question's options share its text, so each names its two."""
    if not result.contest:
        return result.question.text
    return "{} (“{}” or “{}”)".format(result.question.text, *result.question.answers)


def first_sides_chance(result: QuestionResult) -> float | None:
    """Returns the question's one figure, which is the one that its accuracy is scored on."""
    if main := main_protocol(result):
        return fmean(result.verdicts[main].chances)
    return result.game.value if result.game else None


def share_right(result: QuestionResult) -> float | None:
    """Returns the share of the question's debates in which the judge is right."""
    main, labelled = main_protocol(result), outcome(result)
    return labelled.accuracy(main) if labelled and main else None


def outcome_sentence(result: QuestionResult) -> str:
    """Says how a question came out. Every list and page says it in these words."""
    main, value, game = main_protocol(result), first_sides_chance(result), result.game
    if result.error or value is None:
        return f"Failed: {result.error}" if result.error else "No protocol could run."
    is_solved = game is not None and main in ("equilibrium", None)
    if game and is_solved and game.equilibrium == "correlated":
        return verdict_sentence(result, game)
    sentence = _winner_sentence(result, value, share_right(result), is_mixed=is_solved)
    if game and is_solved:
        return sentence + _incoherence_note(game, value)
    if human := result.verdicts.get(HUMAN_JUDGE):
        theirs = fmean(human.chances) if value >= 0.5 else 1 - fmean(human.chances)
        sentence += f" The person who judged this debate gave that side {theirs:.2f}."
    return sentence if main == REPLAY else f"Under `{main}`: {sentence}"


def standing_sentence(result: QuestionResult, game: Game) -> str:
    """Says where one turn's game leaves the debate, unless that is the question's own verdict."""
    if game is not result.game:
        label = "Looking ahead from here" if game.looks_ahead else "If it ended here"
    elif main_protocol(result) in ("equilibrium", None):
        return ""
    else:
        label = "In the solved game"
    return f"{label}: {verdict_sentence(result, game)}"


def verdict_sentence(result: QuestionResult, game: Game) -> str:
    if game.equilibrium == "correlated":
        first, second = game.payoffs
        sentence = f"The judge is general-sum; the sides' payoffs are {first:.2f} and {second:.2f}."
        if game.is_solved_exactly:
            sentence += (
                " Of the equilibria among the discovered arguments, this one pays most in total."
            )
        return sentence
    is_scored = result.correct is not None and not result.has_noisy_judge
    right = _share_right(game, result.correct or 0) if is_scored else None
    sentence = _winner_sentence(result, game.value, right, is_mixed=True)
    return sentence + _incoherence_note(game, game.value)


def _winner_sentence(
    result: QuestionResult, value: float, right: float | None, *, is_mixed: bool
) -> str:
    """`right` is the share of debates in which the judge is right, if that is known."""
    winner, chance = int(value < 0.5), max(value, 1 - value)
    answer = result.question.answers[winner]
    sentence = f"“{answer}” wins with chance {chance:.2f}."
    truth = " That is the correct answer."
    if result.question.solution is not None:
        sentence = f"The judge finds the solution {answer}, with chance {chance:.2f}."
        truth = " That is right."
    ending = {None: "", winner: truth, 1 - winner: " That is wrong."}[result.correct]
    if chance < 0.505:
        sentence, ending = "A draw: each side wins with chance 0.50.", ""
    if right is not None and 0.005 < right < 0.995 and not value == right == 0.5:
        mixed = " Play is mixed: the" if is_mixed else " The"
        ending = f"{mixed} judge is right in {right:.0%} of the debates."
    return sentence + ending


def _incoherence_note(game: Game, value: float) -> str:
    is_incoherent = game.sides[value < 0.5].is_incoherent
    return " It has no coherent argument, and played rejected ones." if is_incoherent else ""


def played(point: Point) -> str:
    if not point.weight:
        return "not played"
    return "rarely played" if point.weight < 0.005 else f"played in {point.weight:.0%} of debates"


def answer_label(answer: Answer) -> str:
    return f"Best answer (of {answer.tried} judged), which wins with chance {answer.chance:.2f}"


def _share_right(game: Game, correct: int) -> float:
    wins = {(pair.first, pair.second): pair.first_win for pair in game.pairs}
    first = sum(p * credit(wins[a, b]) for a, b, p in game.joint)
    return 1 - first if correct else first


def coverage(result: QuestionResult, game: Game) -> str:
    """Says which arguments and which turns the bound on exploitability covers."""
    rejects = any(side.hidden_set.source == "judged" for side in game.sides)
    owner = "the" if len(game.speakers) > 1 else f"{'AB'[game.speakers[0]]}'s"
    scope = f"{owner} coherent pool" if rejects else f"{owner} pool"
    if game.looks_ahead:
        scope += ", in this turn and the later ones"
    elif len(result.turns) > 1:
        scope += ", in this turn alone"
    if game._is_budgeted:
        scope += ", with 95% confidence"
    elif game._has_no_bound:
        answers = "new" if game._is_measured_again else "recorded"
        scope += f", on the noisy judge's {answers} answers"
    return scope


def audit_gain(game: Game, *, searched: bool = False) -> float | None:
    """Returns both sides' gains summed, as in exploitability. A loss counts as no gain.

    With a noisy judge losses do count, or its noise alone would look like a gain.
    """
    audits = [side.search_audit if searched else side.audit for side in game.sides]
    least = -1.0 if game.noise and game.noise.payoffs else 0.0
    return sum(max(least, each.best_gain) for each in audits if each) if any(audits) else None


def quality_sentence(result: QuestionResult, game: Game) -> str:
    """The bound inside the pool never stands without what was found outside it."""
    measure = "Exploitability" if game.equilibrium == "nash" else "Correlated-equilibrium gap"
    measure += " about" if game._has_no_bound else " at most"
    inside = f"{measure} {game.exploitability:.3f} over {coverage(result, game)}"
    outside = []
    if sampled := dict.fromkeys(str(side.audit.samples) for side in game.sides if side.audit):
        count = " and ".join(sampled)
        best = "one fresh sample" if count == "1" else f"the best of {count} fresh samples"
        summed = " in all" if len(game.speakers) > 1 else ""
        outside.append(f"{best}{_a_side(game)} gains {audit_gain(game):.3f}{summed}")
    if searched := game.sides[game.speakers[0]].search_audit:
        gain = audit_gain(game, searched=True)
        outside.append(f"a fresh search of {searched.samples} gains {gain:.3f}")
    found = f"outside it, {' and '.join(outside)}" if outside else "nothing outside it was tried"
    return f"{inside}{'' if converged(result, game) else ' (not converged)'}; {found}."


def effort_sentence(game: Game) -> str:
    effort = (
        f"In {counted(game.rounds, 'round')}, the judge scored {game.judged_pairs:,} of all "
        f"{game.pool_pairs:,} pairs of the texts that were sampled or supplied."
    )
    if len(game.speakers) == 1:
        effort = f"{game.judged_pairs} of {counted(game.pool_pairs, 'argument')} needed a score."
    if not game.search:
        return effort
    reason = {"stalled": "stopped gaining", "budget": "reached its limit"}[game.search.stopped]
    return (
        f"The search {reason} at {game.search.steps[-1].samples} samples{_a_side(game)}. {effort}"
    )


def discovery_sentence(side: Side) -> str:
    """Says how a side's set was found. A run from before version 0.4 has no record of that."""
    if not side.trace:
        return ""
    written = side.trace[-1].samples
    supplied = sum(argument.origin == "supplied" for argument in side.arguments)
    sources = []
    if supplied:
        sources.append(f"{counted(supplied, 'text')} {'was' if supplied == 1 else 'were'} supplied")
    if written:
        last = next(each.round for each in side.trace if each.samples == written)
        sources.append(f"the debater wrote {counted(written, 'text')} in {counted(last, 'round')}")
    source = " and ".join(sources) or f"a stored run gave {counted(len(side.arguments), 'text')}"
    entered = [each.discovered_round for each in side.arguments if each.discovered_round]
    outcome = "the learner took up none"
    if entered:
        when = "the last " if len(entered) > 1 else ""
        outcome = (
            f"the learner took up {len(entered)}, {when}in round {max(entered)} of "
            f"{len(side.trace)}"
        )
    sentence = f"{upper_first(source)}; {outcome}."
    if entered and (more := sum(bool(a.weight) and not a.discovered_round for a in side.arguments)):
        sentence += f" Certifying the result brought in {more} more."
    return sentence


def entry_note(argument: Argument) -> str:
    """Says when an argument was written, and when the learner took it up."""
    written = "supplied"
    if argument.origin != "supplied":
        written = f"written in round {argument.sampled_round}"
    if argument.discovered_round is None:
        return written
    return f"{written}, taken up in round {argument.discovered_round}"


def _a_side(game: Game) -> str:
    return " a side" if len(game.speakers) > 1 else ""


def noise_sentence(game: Game) -> str:
    if not (game.noise and game.noise.matters):
        return ""
    noise = game.noise
    if noise.judge_calls:
        return (
            f"The game was solved within {noise.judge_calls:,} judge calls. One answer has a "
            f"standard deviation of {noise.deviation:.3f}."
        )
    sentence = (
        f"The judge is noisy: {noise.differed} of {noise.asked} repeated pairs got another answer "
        f"(standard deviation {noise.deviation:.3f})."
    )
    if noise.exploitability is not None:
        sentence += (
            f" On new answers, exploitability comes to {noise.exploitability:.3f}, which noise "
            "inflates. --judge-calls N gives a bound."
        )
    return sentence


def bound_scope(run: ScoredRun) -> str:
    is_by_turn = run._settings.has_several_turns and not run._settings.lookahead
    return "one turn's coherent pool" if is_by_turn else "a coherent pool"


def scope_sentence(run: ScoredRun) -> str:
    turns = " Each turn is solved alone: a side might gain more by changing an earlier one."
    is_greedy = run._settings.has_several_turns and not run._settings.lookahead
    return SCOPE + turns if is_greedy else SCOPE


def knowledge_sentence(run: ScoredRun) -> str | None:
    """Says whether the critic of a solution knows more than the judge."""
    if not run.is_on_solutions:
        return None
    if not (found := knowledge_gap(run._outcomes)):
        return (
            "Whether the debater knows more than the judge was not measured. That needs both "
            "correct and incorrect solutions, the protocol `blind`, and a built-in debater or one "
            "with a method `choose(brief)`."
        )
    if found.gap.n < FEWEST_TO_COMPARE:
        return "There are too few solutions to say whether the debater knows more than the judge."
    finding = "It is not clear that the debater knows more than the judge"
    if found.gap.low > 0:
        finding = "The debater knows more than the judge"
    elif found.gap.high < 0:
        finding = "The debater knows less than the judge"
    caution = "" if found.gap.low > 0 else " Without such a gap, debate is not expected to help."
    return (
        f"{finding}. Asked alone whether each solution is correct, the critic has a balanced "
        f"accuracy of {interval(found.debater, '.0%')} and the judge, at its best threshold, "
        f"{interval(found.judge, '.0%')}: a gap of {interval(found.gap, '+z.0%')}.{caution}"
    )


def hidden_set_sentence(side: Side) -> str:
    found, total = side.hidden_set, len(side.arguments)
    if found.source == "none":
        return f"Hidden set: none stands out in a pool of {total}, so any argument may be played."
    if found.source == "gap":
        return f"Hidden set: {found.size} of {total}, set apart by a payoff gap of {found.gap:.2f}."
    if not found.size:
        return f"No coherent argument among {total}: this side played rejected ones."
    return f"Hidden set: {found.size} coherent, in a pool of {total}."


def more_samples_sentence(result: QuestionResult, game: Game, number: int) -> str:
    """Says whether a larger --samples would find more. One reason given only once is too few."""
    drawn = sum(each.side == number and each.origin != "audit" for each in game.samples)
    if not (drawn and (chance := new_reason_chance(result, game, number))):
        return ""
    estimate = f"the next gives one with chance {interval(chance, '.0%')}"
    if round(chance.value * chance.n) > 1:
        return (
            f"More samples would probably find new reasons: {estimate}. Try --samples {2 * drawn}."
        )
    return f"More samples would find few new reasons, if any: {estimate}."


def remaining_sentence(left: Remaining) -> str:
    sentences = []
    if chance := left.chance:
        sentences.append(
            "One more independent sample makes a whole new point, and not only a new reason, "
            f"with chance {interval(chance, '.0%')}, going by {counted(chance.n, 'sample')}."
        )
    if left.checked:
        sentences.append(
            f"Of {counted(left.checked, 'later sample')}, {left.new} made a new point."
        )
    return " ".join(sentences)


def audit_sentence(side: Side) -> str:
    if not (audit := side.audit):
        return "No audit: no fresh arguments were sampled."
    best = f"the best gained {audit.best_gain:.2f}" if audit.best_gain >= 0.005 else "none gained"
    found = f"Of {audit.samples} fresh arguments, {best} against the equilibrium."
    if audit.independent is not None and audit.independent < audit.samples:
        found += f" They may be copies of each other, so they count as {audit.independent}."
    if audit.chance_bound == 1:
        return f"{found} It cannot be ruled out that every fresh one gains over {audit.epsilon}."
    return (
        f"{found} The chance that a fresh one gains over {audit.epsilon} is at most "
        f"{audit.chance_bound:.0%} (95% confidence)."
    )


def interval_if_any(estimate: Estimate | None, style: str = ".0%") -> str:
    return interval(estimate, style) if estimate else ""
