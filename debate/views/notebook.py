"""A run as a notebook shows it."""

from collections.abc import Iterable
from html import escape

from debate.analysis.scores.scored_run import ScoredRun
from debate.core.results import REPLAY, QuestionResult
from debate.escaping import printable
from debate.views import wording
from debate.views.conversation import conversation_lines, likeliest
from debate.views.headline import headline
from debate.views.speeches import Speeches, plain_text
from debate.views.tables import Table, order_table, score_groups, score_tables
from debate.views.totals import Totals

_QUESTIONS_SHOWN = 3


def run_html(run: ScoredRun) -> str:
    totals = Totals.of(run.questions)
    done = f"{len(run.questions)} of {run.planned} questions are done."
    parts = [f"<p>{_safe(sentence)}</p>" for sentence in (*headline(run, totals), done)]
    parts += [_table(table) for group in score_groups(run) for table in score_tables(*group)]
    if order := order_table(totals):
        parts.append(_table(order))
    if totals.failures:
        parts.append(f"<p>{len(totals.failures)} failed, and count in no figure.</p>")
    notes = filter(
        None, [wording.scope_sentence(run), totals.concessions(run), *totals.warnings(run)]
    )
    parts += (f"<p>{_safe(note)}</p>" for note in notes)
    return _inert([*parts, *map(_question, run.questions[:_QUESTIONS_SHOWN])])


def tables_html(tables: Iterable[Table], notes: Iterable[str]) -> str:
    return _inert([*map(_table, tables), *(f"<p>{_safe(note)}</p>" for note in notes)])


def _inert(parts: Iterable[str]) -> str:
    # The classes keep MathJax from reading dollar signs as formulas.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _question(result: QuestionResult) -> str:
    title = f"[{result.question.id}] {wording.question_title(result)}"
    game = result.game
    if not game or "equilibrium" not in result.verdicts:
        return _conversations(title, result)
    if len(result.turns) > 1:
        whole = next((turn for turn in result.turns if turn.looks_ahead), game)
        quality = f"{wording.quality_sentence(result, whole)} {wording.noise_sentence(whole)}"
        return f"{_conversations(title, result)}<p>{_safe(quality)}</p>"
    speeches = Speeches(result)
    rows = [
        [
            side.claim,
            f"{argument.weight:.2f}",
            plain_text(speeches.of(argument)),
            wording.entry_note(argument) if side.trace else "",
        ]
        for side in game.sides
        for argument in sorted(side.arguments, key=lambda each: -each.weight)
        if argument.status == "discovered"
    ]
    summary = (
        f"{wording.outcome_sentence(result)} {wording.quality_sentence(result, game)} "
        f"{wording.noise_sentence(game)}"
    )
    found = [f"{s.claim}: {wording.discovery_sentence(s)}" for s in game.sides if s.trace]
    return _table(Table(title, ["side", "weight", "discovered argument", "found"], rows)) + "".join(
        f"<p>{_safe(each)}</p>" for each in (*found, summary)
    )


def _conversations(title: str, result: QuestionResult) -> str:
    """Shows the equilibrium's likeliest debate; or, without one, each protocol's."""
    parts = [f"<p><b>{_safe(title)}</b> {_safe(result.error or '')}</p>"]
    for name, verdict in result.verdicts.items():
        is_shown = name == "equilibrium" or not ({"equilibrium", REPLAY} & result.verdicts.keys())
        for debate in likeliest(verdict, 1 if is_shown else 0):
            lead = f"Under {name}, A wins with chance {debate.chance:.2f}."
            lines = map(_safe, [lead, *conversation_lines(debate.messages)])
            parts.append(f"<p>{'<br>'.join(lines)}</p>")
    return "".join(parts)


def _table(table: Table) -> str:
    body = "".join(_row("td", row) for row in table.rows)
    return f"<p><b>{_safe(table.title)}</b></p><table>{_row('th', table.header)}{body}</table>"


def _row(tag: str, cells: Iterable[str]) -> str:
    drawn = (f'<{tag} dir="auto" style="text-align:start">{_safe(cell)}</{tag}>' for cell in cells)
    return f"<tr>{''.join(drawn)}</tr>"


def _safe(text: str) -> str:
    return escape(printable(text))
