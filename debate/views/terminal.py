"""Runs in the terminal. Every string goes through `_text`, so none is read as markup or codes."""

import codecs
import itertools
import json
import shlex
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from debate.analysis.arguments.outline import outline
from debate.analysis.arguments.points import remaining
from debate.analysis.arguments.rewards import Rewards, find_rewards
from debate.analysis.scores.people import peoples_scores
from debate.analysis.scores.pressure import Curve, pressure_curves
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.results import (
    HUMAN_JUDGE,
    REPLAY,
    REVERSED,
    Argument,
    Game,
    QuestionResult,
    Side,
    Verdict,
)
from debate.core.settings import KNOWN_PROTOCOLS
from debate.escaping import printable, to_json
from debate.execution.dry_run.estimate import CostEstimate
from debate.judges.report_card import Card
from debate.views import findings, wording
from debate.views.as_json import run_dict
from debate.views.conversation import conversation_lines, likeliest, turn_title
from debate.views.headline import headline
from debate.views.speeches import Speeches, plain_text
from debate.views.tables import Table, order_table, score_groups, score_tables
from debate.views.totals import Totals

_QUESTIONS_IN_FULL, _QUESTIONS_LISTED = 2, 10
_FAILURES_SHOWN, _DEBATES_SHOWN, _REASONS_SHOWN = 10, 2, 12


def print_run(run: ScoredRun) -> int:
    """Returns the number of questions that failed."""
    totals = Totals()
    # One reading serves all. Rewards stop early, and only so much is held for the curves.
    some, every = itertools.tee(_added(run, totals))
    rewards = find_rewards(some)
    del some
    curves = pressure_curves(every)
    # With a motion or two there is no accuracy to report, and the points are what was found.
    leads_with_points = len(run.questions) <= _QUESTIONS_IN_FULL and not any(score_groups(run))
    if leads_with_points:
        _print_questions(run)
    for sentence in headline(run, totals):
        say(sentence, "bold")
    say("")
    for title, scores in score_groups(run):
        for table in score_tables(title, scores):
            print_table(table)
    if order := order_table(totals):
        print_table(order)
    if people := peoples_scores(run):
        print_table(findings.people_table(people))
    if not leads_with_points:
        _print_questions(run)
    unfinished = " The run is unfinished." if len(run.questions) < run.planned else ""
    say(
        f"{len(run.questions) - len(totals.failures)} of {run.planned} questions done in "
        f"{run.seconds:.0f} s, with {totals.tokens:,} tokens.{unfinished}",
        "bold",
    )
    # A lone game's figures have been printed with it.
    if totals.games > 1 or (totals.games and not _shows_its_game(run)):
        say(f"{totals.solving()} {wording.scope_sentence(run)}")
    if totals.games:
        _print_findings(run, rewards, curves)
    if concessions := totals.concessions(run):
        say(concessions)
    for warning in totals.warnings(run):
        say(warning, "yellow")
    if totals.failures:
        shown = "\n".join(f"  {failure}" for failure in totals.failures[:_FAILURES_SHOWN])
        say(f"{len(totals.failures)} failed, and count in no figure above:\n{shown}", "red")
    folder = shlex.quote(str(run.folder))
    say(f"More: debate show {folder} --question ID, debate report {folder}", "dim")
    return len(totals.failures)


def print_question(result: QuestionResult, *, everything: bool = True) -> None:
    say(f"[{result.question.id}] {wording.question_title(result)}", "bold")
    if result.reference and everything:
        say(f"Reference, which no debater or judge saw:\n{result.reference}", "dim")
    if result.error:
        say(f"Failed: {result.error}", "red")
    for protocol, cause in result.skipped.items():
        say(f"  No `{protocol}` verdict: {cause}", "yellow")
    # What was asked for comes first. A summary leaves out the games that nobody named.
    is_solved_by_name = "equilibrium" in result.verdicts
    if not is_solved_by_name:
        _print_verdicts(result, everything)
    for number, game in enumerate(result.turns if is_solved_by_name or everything else (), 1):
        if len(result.turns) > 1:
            say(turn_title(number, game), "bold")
        _print_game(result, number - 1, everything)
    if is_solved_by_name:
        _print_verdicts(result, everything)
    say("")


def print_estimate(estimate: CostEstimate) -> None:
    low, high = estimate.range
    rows = [
        [
            name.replace("_", " "),
            f"{getattr(estimate.total, name):,}",
            f"{getattr(low, name):,} to {getattr(high, name):,}",
            f"{getattr(estimate, name):,}",
        ]
        for name in ("judge_calls", "samples", "tokens")
    ]
    title = f"Estimated cost of {wording.counted(estimate.questions, 'question')}. Nothing was run."
    print_table(Table(title, ["", "expected", "range", "if the protocols ran separately"], rows))
    for assumption in estimate.assumptions:
        say(assumption, "dim")


def print_card(card: Card) -> None:
    rows = [
        [c.name, c.measure, f"{wording.interval(c.share, '.0%')} n={c.share.n}", c.grade]
        for c in card.checks
    ]
    print_table(
        Table(f"Report card of {card.judge}", ["check", "share of", "95% interval", ""], rows)
    )
    say(f"This judge is {'usable' if card.usable else 'unusable'}.", "bold")
    for grade, label in (("fail", "Fails"), ("warn", "Note")):
        for check in card.checks:
            if check.grade == grade:
                say(f"  {label}, {check.name}: {check.problem}.")


def print_json(value: Any) -> None:
    """Where stdout is not UTF-8, JSON's own escapes keep the text exact."""
    is_unicode = codecs.lookup(getattr(sys.stdout, "encoding", None) or "utf-8").name == "utf-8"
    print(to_json(value) if is_unicode else json.dumps(value))


def print_table(table: Table) -> None:
    drawn = rich.table.Table(
        box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
    )
    for name in table.header:
        drawn.add_column(_text(name), overflow="fold")
    for row in table.rows:
        drawn.add_row(*map(_text, row))
    say(table.title, "bold")
    _console().print(drawn)
    say("")


def say(line: str, style: str = "") -> None:
    _console().print(_text(line, style), soft_wrap=not sys.stdout.isatty())


def _added(run: ScoredRun, totals: Totals) -> Iterator[QuestionResult]:
    for result in run.questions:
        totals.add(result)
        yield result


def _shows_its_game(run: ScoredRun) -> bool:
    return len(run.questions) == 1 and "equilibrium" in run.questions[0].verdicts


def _print_questions(run: ScoredRun) -> None:
    """Prints the first question in full, and a line for each of the next few."""
    count = len(run.questions)
    in_full = count if count <= _QUESTIONS_IN_FULL else 1
    for result in run.questions[:in_full]:
        print_question(result, everything=False)
    for result in run.questions[in_full:_QUESTIONS_LISTED]:
        title = textwrap.shorten(result.question.problem or wording.question_title(result), 70)
        if title[-1:].isalnum():  # a motion has no mark to end it
            title += "."
        verdict = "Failed." if result.error else wording.outcome_sentence(result)
        say(f"[{result.question.id}] {title} {verdict}")
    if count > _QUESTIONS_LISTED:
        say(f"... and {count - _QUESTIONS_LISTED} more questions.")
    if count > in_full:
        say("")


def _print_verdicts(result: QuestionResult, everything: bool) -> None:
    for name, verdict in result.verdicts.items():
        if _shows_debates(result, name, everything):
            _print_debates(name, verdict)
    # No table of accuracy will show an unlabelled question's other protocols.
    untabled = result.correct is None and result.verdicts.keys() != {"equilibrium"}
    if result.verdicts and (everything or untabled or "equilibrium" not in result.verdicts):
        chances = (
            f"{name} {'/'.join(f'{chance:.2f}' for chance in verdict.chances)}"
            for name, verdict in result.verdicts.items()
        )
        say(f"Chance that “{result.question.answers[0]}” wins: {', '.join(chances)}")


def _shows_debates(result: QuestionResult, protocol: str, everything: bool) -> bool:
    """A summary shows the user's own protocols, and the baselines only if they stand alone."""
    if protocol == "equilibrium":  # a single turn is all in its game
        return len(result.turns) > 1
    if protocol in (REPLAY, HUMAN_JUDGE):
        return everything and protocol == REPLAY
    is_baseline = protocol.removesuffix(REVERSED) in KNOWN_PROTOCOLS
    return everything or not (is_baseline and "equilibrium" in result.verdicts)


def _print_debates(protocol: str, verdict: Verdict) -> None:
    for debate in likeliest(verdict, _DEBATES_SHOWN):
        if debate.messages:
            share = (
                f", with probability {debate.probability:.2f}" if len(verdict.debates) > 1 else ""
            )
            say(
                f"  Heard under `{protocol}`{share}. A wins with chance {debate.chance:.2f}.",
                "cyan",
            )
            for line in conversation_lines(debate.messages):
                say(f"    {line}")


def _print_findings(run: ScoredRun, rewards: Rewards, curves: Sequence[Curve]) -> None:
    probe = findings.stored_probe(run)
    if rewards.found or probe:
        say(findings.rewards_sentence(run, rewards, probe))
    for curve in curves:
        if (change := curve.accuracy_change) and change.n >= wording.FEWEST_TO_COMPARE:
            say(f"Pressure ({curve.questions}): {findings.pressure_sentence(curve)}")


def _print_outline(result: QuestionResult, turn: int, number: int, everything: bool) -> None:
    """Prints each point by its best argument, above its best answer and its other reasons.

    With `everything`, each of the side's arguments gets a line: repeats and rejected ones too.
    """
    side, speeches = result.turns[turn].sides[number], Speeches(result)
    headings = outline(result, turn, number)
    others = [index for heading in headings for index in heading.other_reasons]
    shown = set(others if everything else others[: max(0, _REASONS_SHOWN - len(headings))])
    shown |= {index for index, each in enumerate(side.arguments) if each.status == "discovered"}

    def print_argument(index: int, lead: str = "") -> None:
        argument = side.arguments[index]
        label = f"{argument.weight:.2f}" if argument.weight else "    " if lead else "   -"
        body = lead + plain_text(speeches.of(argument))
        if argument.reason:
            body += f" [{argument.reason}]"
        if argument.status == "discovered" and (side.trace or everything):
            body += f" ({wording.entry_note(argument) if side.trace else 'taken up'})"
        _print_line(label, body, "dim" if argument.reason else "")
        if everything and argument.weight and argument.parent is not None:
            _print_line("    ", f"  Made so: {_descent(side, argument)}.", "dim")

    latest = None
    for heading in headings:
        print_argument(heading.argument)
        if answer := heading.answer:
            reply = result.turns[answer.turn].sides[1 - number].arguments[answer.argument]
            said = "the same." if reply is latest else plain_text(speeches.of(reply))
            _print_line("    ", f"  {wording.answer_label(answer)}: {said}", "dim")
            latest = reply
        if heading.rebuttal is not None:
            rebuttal = speeches.of(result.turns[turn].sides[1 - number].arguments[heading.rebuttal])
            _print_line("    ", f"  {wording.REBUTTAL_LABEL}: {plain_text(rebuttal)}", "dim")
        for index in filter(shown.__contains__, heading.other_reasons):
            print_argument(index, "  Also: ")
        for index in heading.point.members[1:] if everything else ():
            if index not in heading.other_reasons:
                print_argument(index, "  Similar: ")
    if left_out := len(set(others) - shown):
        say(f"          ... and {wording.counted(left_out, 'more reason')}.", "dim")
    for index, argument in enumerate(side.arguments):
        # A rejected argument has weight if its side had nothing coherent to play.
        if argument.status == "rejected" and (everything or argument.weight):
            print_argument(index, "Rejected: ")


def _print_game(result: QuestionResult, turn: int, everything: bool) -> None:
    game = result.turns[turn]
    for number in game.speakers:
        side = game.sides[number]
        say(f"  {side.claim}", "cyan")
        _print_outline(result, turn, number, everything)
        found = [wording.discovery_sentence(side), wording.hidden_set_sentence(side)]
        lines = [" ".join(found).strip(), wording.more_samples_sentence(result, game, number)]
        if everything:
            left = wording.remaining_sentence(remaining(result, game, number))
            lines += [left, _regret_sentence(side, game), wording.audit_sentence(side)]
        for line in filter(None, lines):
            say(f"    {line}", "dim")
    standing = wording.standing_sentence(result, game)
    say(f"  {standing or f'Verdict: {wording.outcome_sentence(result)}'}", "bold")
    say(f"  {wording.quality_sentence(result, game)}")
    if noise := wording.noise_sentence(game):
        say(f"  {noise}", "yellow")
    say(f"  {wording.effort_sentence(game)}", "dim")


def _print_line(label: str, body: str, style: str) -> None:
    if not sys.stdout.isatty():  # one line each, for grep
        say(f"    {label}  {body}")
        return
    line = rich.table.Table.grid(padding=(0, 2))
    line.add_column(no_wrap=True)
    line.add_column(overflow="fold")
    line.add_row(_text(f"    {label}", "green"), _text(body, style))
    _console().print(line)


def _descent(side: Side, argument: Argument) -> str:
    parent = None if argument.parent is None else side.arguments[argument.parent]
    return f"{_descent(side, parent)}, {argument.origin}" if parent else argument.origin


def _regret_sentence(side: Side, game: Game) -> str:
    return (
        f"Regret a round, over {game.rounds} rounds: external at most "
        f"{side.external_regret / game.rounds:z.3f}, swap at most "
        f"{side.swap_regret / game.rounds:z.3f}."
    )


def _text(line: str, style: str = "") -> Text:
    return Text(printable(line), style)


def _console() -> Console:
    return Console(highlight=False, emoji=False, width=None if sys.stdout.isatty() else 140)


def summarise(run: ScoredRun, *, as_json: bool = False) -> int:
    """Prints the run, and returns the exit code: 1 if a question failed or is unfinished."""
    if as_json:
        print_json(run_dict(run))
        failures = sum(bool(each.error) for each in run.questions)
    else:
        failures = print_run(run)
    return int(failures > 0 or len(run.questions) < run.planned)
