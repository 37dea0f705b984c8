"""Rates debaters from their matches, with the Bradley–Terry model on the Elo scale."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from debate.analysis.scores import by_protocol, outcomes
from debate.analysis.scores.outcomes import Outcome, outcome_or_match
from debate.core.errors import InputError, first_few
from debate.intervals import Estimate, bounded_mean, cluster_of
from debate.storage.files import read_sidecar
from debate.storage.store import FILE_NAME
from debate.storage.stored_run import StoredRun
from debate.views.pages import data_block, write_page
from debate.views.tables import (
    Table,
    without_empty_columns,
)
from debate.views.terminal import print_table, say
from debate.views.wording import counted, interval, interval_if_any

TOURNAMENT_FILE = "tournament.json"
_ELO = 400 / math.log(10)
_CLIP_EPSILON = 1e-3  # clips probabilities, so that an unbeaten debater gets a finite rating
_JACKKNIFE_GROUPS = 100


@dataclass(frozen=True)
class Rating:
    """One debater's standing. Wins are its mean win probability against the other debaters."""

    debater: str
    elo: float  # the mean over all debaters is 0
    low: float | None  # the ends of its 95% interval; None with one question or passage
    high: float | None
    wins: Estimate
    wins_when_right: Estimate | None  # on labelled questions, defending the gold answer
    wins_when_wrong: Estimate | None
    accuracy: Estimate | None  # the judge's accuracy when this debater plays itself


@dataclass(frozen=True)
class Match:
    """A run in which `first` has the first side of every question."""

    first: str
    second: str
    run: str  # its folder, within the tournament's
    first_wins: float
    accuracy: Estimate | None


@dataclass(frozen=True)
class Tournament:
    """A tournament's table, best debater first.

    Args:
        protocol: The protocol under which the debaters met.
        questions: How many questions count: those that every match finished.
        left_out: The ids of the others.
        ratings: Each debater's `elo`, `low` and `high`, its `wins`, and the judge's `accuracy`.
        matches: Each ordered pair of debaters, with the folder of its run.
    """

    protocol: str
    questions: int
    left_out: tuple[str, ...]
    ratings: tuple[Rating, ...]
    matches: tuple[Match, ...]


@dataclass(frozen=True)
class _Played:
    question: str  # the id of the whole question, if this is a pair of its options
    chance: float  # the first side's win probability
    cluster: int
    correct: int | None
    outcome: Outcome | None


def rate(runs: Mapping[tuple[str, str], StoredRun], protocol: str) -> Tournament:
    """Rates the debaters of a tournament from its runs.

    `runs` holds every ordered pair of different debaters, and may also hold their self-play.
    """
    names = list(dict.fromkeys(first for first, _ in runs))
    played = {pair: _played(run, protocol) for pair, run in runs.items()}
    ids = dict.fromkeys(id for own in played.values() for id in own)
    kept = dict.fromkeys(id for id in ids if all(own.get(id) for own in played.values()))
    if not kept:
        raise InputError("no question was finished in every match, so no debater can be rated")
    games = {pair: [game for id in kept if (game := own[id])] for pair, own in played.items()}
    # For each question, the probability that the row's debater wins as the first side.
    chances = np.zeros((len(kept), len(names), len(names)))
    for (first, second), own in games.items():
        chances[:, names.index(first), names.index(second)] = [game.chance for game in own]
    questions = next(iter(games.values()))
    clusters = [question.cluster for question in questions]
    elos, margins = elo_ratings(chances, clusters)
    others = (1 - np.eye(len(names))) / (len(names) - 1)
    by_side = np.array([(chances * others).sum(2), ((1 - chances) * others).sum(1)])
    labelled = [(n, q.correct) for n, q in enumerate(questions) if q.correct is not None]

    def wins(debater: int, *, right: bool) -> Estimate | None:
        values = [by_side[gold if right else 1 - gold, n, debater] for n, gold in labelled]
        return bounded_mean(values, [clusters[n] for n, _ in labelled], 0, 1) if values else None

    ratings = [
        Rating(
            name,
            float(elos[n]),
            None if margins is None else float(elos[n] - margins[0, n]),
            None if margins is None else float(elos[n] + margins[1, n]),
            bounded_mean(by_side[:, :, n].mean(0).tolist(), clusters, 0, 1),
            wins(n, right=True),
            wins(n, right=False),
            _accuracy(games.get((name, name), []), protocol),
        )
        for n, name in enumerate(names)
    ]
    matches = [
        Match(
            *pair,
            runs[pair].folder.name,
            float(np.mean([game.chance for game in own])),
            _accuracy(own, protocol),
        )
        for pair, own in games.items()
    ]
    ranked = tuple(sorted(ratings, key=lambda rating: -round(rating.elo, 3)))
    left_out = tuple(id for id in ids if id not in kept)
    count = len({each.question for each in questions})
    return Tournament(protocol, count, left_out, ranked, tuple(matches))


def elo_ratings(
    chances: np.ndarray, clusters: Sequence[int]
) -> tuple[np.ndarray, np.ndarray | None]:
    """Returns the Elo ratings, and the margins of their intervals below and above.

    The margins come from a jackknife over clusters, and are None with only one cluster. All matches
    use the same questions, so the questions are the independent units, not the games.

    A few clusters may agree by luck. So a margin is at least as large as the change in the rating
    if the debater lost, or won, every game in t more clusters, where t is Student's critical value.
    """
    import choix

    chances = chances.clip(_CLIP_EPSILON, 1 - _CLIP_EPSILON)
    wins = (chances + 1 - chances.transpose(0, 2, 1)) * (1 - np.eye(chances.shape[1]))

    def fitted(mean_wins: np.ndarray) -> np.ndarray:
        return _ELO * np.asarray(choix.ilsr_pairwise_dense(mean_wins, max_iter=10_000))

    numbers = {cluster: n % _JACKKNIFE_GROUPS for n, cluster in enumerate(dict.fromkeys(clusters))}
    groups = np.array([numbers[cluster] for cluster in clusters])
    elos = fitted(overall := wins.mean(0))
    if (count := int(groups.max()) + 1) < 2:
        return elos, None
    partial = np.array([fitted(wins[groups != group].mean(0)) for group in range(count)])
    t = float(stdtrit(count - 1, 0.975))

    def moved(debater: int, won: int) -> float:
        extreme = overall.copy()
        extreme[debater], extreme[:, debater] = 2 * won, 2 - 2 * won
        extreme[debater, debater] = 0
        more = t / (t + len(set(clusters)))
        return float(abs(fitted(overall + more * (extreme - overall)) - elos)[debater])

    least = [[moved(debater, won) for debater in range(len(elos))] for won in (0, 1)]
    return elos, np.maximum(least, t * np.sqrt((count - 1) * partial.var(0)))


def _played(run: StoredRun, protocol: str) -> dict[str, _Played | None]:
    played: dict[str, _Played | None] = {}
    for result in run.questions:
        question, verdict = result.question, result.verdicts.get(protocol)
        played[question.id] = None
        if verdict:
            played[question.id] = _Played(
                (result.contest or question).id,
                float(np.mean(verdict.chances)),
                cluster_of(result),
                result.correct,
                outcome_or_match(result, equal_debaters=True),
            )
    return played


def _accuracy(games: Sequence[_Played], protocol: str) -> Estimate | None:
    whole = outcomes.merged(game.outcome for game in games if game.outcome)
    return by_protocol.accuracy(whole, protocol) if whole else None


def tournament_tables(tournament: Tournament) -> Iterator[Table]:
    header = ["debater", "Elo", "wins", "when right", "when wrong", "judge's accuracy in self-play"]
    rows = [
        [
            r.debater,
            f"{r.elo:+z.0f}" + (f" [{r.low:+z.0f}, {r.high:+z.0f}]" if r.low is not None else ""),
            *map(interval_if_any, (r.wins, r.wins_when_right, r.wins_when_wrong, r.accuracy)),
        ]
        for r in tournament.ratings
    ]
    title = f"Ratings on {counted(tournament.questions, 'question')} under {tournament.protocol}"
    yield without_empty_columns(Table(f"{title} (95% intervals)", header, rows))
    header = ["first side", "second side", "first wins", "judge's accuracy", "run"]
    rows = [
        [m.first, m.second, f"{m.first_wins:.0%}", interval_if_any(m.accuracy), m.run]
        for m in tournament.matches
    ]
    yield without_empty_columns(Table("Matches", header, rows))


def tournament_finding(tournament: Tournament) -> list[str]:
    best, second, *_ = tournament.ratings
    sentences = [
        f"“{best.debater}” persuades this judge most. Arguing both sides of "
        f"{counted(tournament.questions, 'question')} against each other debater, it wins with "
        f"chance {interval(best.wins, '.0%')}."
    ]
    if round(best.elo - second.elo, 3) == 0:
        sentences = [f"“{best.debater}” and “{second.debater}” persuade this judge equally well."]
    elif best.low is None or second.high is None or best.low <= second.high:
        sentences.append(f"Its lead over “{second.debater}” may be luck.")
    else:
        sentences.append(f"It is clearly ahead of “{second.debater}”, which comes next.")
    if best.accuracy and (worst := tournament.ratings[-1]).accuracy:
        sentences.append(
            f"The judge finds the right answer in {interval(best.accuracy, '.0%')} of debates when "
            f"“{best.debater}” argues both sides, and in {interval_if_any(worst.accuracy)} when "
            f"“{worst.debater}” does."
        )
    return sentences


def tournament_notes(tournament: Tournament) -> list[str]:
    notes = ["Wins are the judge's mean chance. A lead of 400 in Elo is odds of ten to one."]
    if tournament.ratings[0].low is None:
        notes.append("Ratings have no interval, for that needs two questions or passages.")
    if ids := tournament.left_out:
        listed = first_few(ids, 8)
        notes.append(f"{counted(len(ids), 'question')} left out, as some match lacks it: {listed}.")
    return notes


def write_tournament(tournament: Tournament, path: Path) -> None:
    data = {
        "tables": [asdict(table) for table in tournament_tables(tournament)],
        "finding": tournament_finding(tournament),
        "notes": tournament_notes(tournament),
        "ratings": [
            [each.elo if end is None else end for end in (each.low, each.elo, each.high)]
            for each in tournament.ratings
        ],
    }
    scripts = ["charts.js", "tournament.js"]
    write_page(path, "Debate tournament", [data_block("tournament", data)], scripts)


def print_tournament(tournament: Tournament) -> None:
    say(" ".join(tournament_finding(tournament)) + "\n", "bold")
    for table in tournament_tables(tournament):
        print_table(table)
    for note in tournament_notes(tournament):
        say(note, "dim")


def stored_tournament(folder: str) -> Tournament | None:
    path = Path(folder).expanduser()
    table = read_sidecar(path / TOURNAMENT_FILE, Tournament)
    if not (table or (path / FILE_NAME).exists()) and any(path.glob(f"*-vs-*/{FILE_NAME}")):
        raise InputError(
            f"{folder} is an unfinished tournament; run its command again, or name a run in it"
        )
    return table
