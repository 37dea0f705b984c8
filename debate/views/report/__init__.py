"""HTML reports of runs and tournaments."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from debate.analysis.scores.scored_run import ScoredRun
from debate.studies.tournament.ratings import Tournament
from debate.views import report_
from debate.views.findings import tournament_notes, tournament_tables
from debate.views.pages import data_block, write_page
from debate.views.report.details import question
from debate.views.totals import Totals
from debate.views.wording import to_json

# Details above this many bytes are compressed. Smaller reports stay readable and searchable text.
COMPRESS_ABOVE = 12 * 2**20
_SCRIPTS = ("charts", "discovery", "findings", "points", "reliability", "question", "overview")


def write_report(run: ScoredRun, path: Path) -> None:
    listing, totals = [], Totals()
    details: dict[str, str] = {}
    passages: dict[str, str] = {}
    for index, result in enumerate(run.questions):
        listing.append(report_.list_entry(result))
        totals.add(result)
        detail = question(result)
        if passage := result.question.passage:  # questions often share one
            detail["passage"] = passages.setdefault(passage, f"passage-{len(passages)}")
        details[f"question-{index}"] = _json(detail)
    details |= {name: _json(passage) for passage, name in passages.items()}
    compress = sum(len(text.encode()) for text in details.values()) > COMPRESS_ABOVE
    blocks = [data_block("overview", _json(report_.overview(run, listing, totals)))]
    blocks += [data_block(name, text, compress=compress) for name, text in details.items()]
    write_page(path, "Debate report", blocks, [f"{name}.js" for name in _SCRIPTS])


def write_tournament(tournament: Tournament, path: Path) -> None:
    data = {
        "tables": [asdict(table) for table in tournament_tables(tournament)],
        "notes": tournament_notes(tournament),
        "ratings": [
            [each.elo if end is None else end for end in (each.low, each.elo, each.high)]
            for each in tournament.ratings
        ],
    }
    scripts = ["charts.js", "tournament.js"]
    write_page(path, "Debate tournament", [data_block("tournament", _json(data))], scripts)


def _json(value: Any) -> str:
    return to_json(value, separators=(",", ":"))
