"""Points against ArgKP's key points, and the chance of a new point against further arguments."""

import csv
import random
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from benchmarks.common import held_out_topics, mean_interval, parser, print_table
from debate.analysis.arguments.embeddings import meaning, unit, words_of
from debate.analysis.arguments.points import Grouping, is_new, new_point_chance
from debate.core.question import Question
from debate.evidence.words import content_stems

Labelled = list[tuple[str, str | None]]  # arguments, each with its key point if it has just one
Sides = list[tuple[str, int, Labelled]]
Vectors = Callable[[str, Sequence[str]], np.ndarray]

THRESHOLDS = np.arange(0.02, 0.7, 0.02)
POOLS: dict[str, Callable[[Labelled], Labelled]] = {
    "arguments with one key point": lambda side: [each for each in side if each[1]],
    "all arguments, scored on those": lambda side: side,
    "30 with one key point": lambda side: [each for each in side if each[1]][:30],
}


def read_sides(data: Path, *, tuning: bool) -> Sides:
    def rows(name: str) -> list[dict[str, str]]:
        with (data / name).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    matches: dict[str, list[str]] = defaultdict(list)
    sides = defaultdict(list)
    for row in rows("argkp_matches.csv"):
        matches[row["arg_id"]] += [row["key_point_id"]] * (row["label"] == "1")
    topics = held_out_topics(data, tuning=tuning)
    for row in rows("argkp_arguments.csv"):
        if row["topic"] in topics:
            own = matches[row["arg_id"]]
            labelled = row["argument"], own[0] if len(own) == 1 else None
            sides[row["topic"], int(row["stance"] != "1")].append(labelled)
    return [(*key, random.Random(0).sample(own, len(own))) for key, own in sides.items()]


def adjusted_rand(labels: Sequence[int], pool: Labelled) -> float:
    pairs = [(label, key) for label, (_, key) in zip(labels, pool, strict=True) if key]
    upper = np.triu_indices(len(pairs), 1)
    ours, theirs = ((np.array(c)[:, None] == np.array(c))[upper] for c in zip(*pairs, strict=True))
    expected = ours.mean() * theirs.mean()
    best = (ours.mean() + theirs.mean()) / 2
    return (
        float(((ours & theirs).mean() - expected) / (best - expected)) if best > expected else 1.0
    )


def stems(topic: str, texts: Sequence[str]) -> np.ndarray:
    """TF-IDF, less the topic's words."""
    own = [content_stems(text) - content_stems(topic) for text in texts]
    vocabulary = sorted(set().union(*own))
    counts = np.array([[stem in each for stem in vocabulary] for each in own], float)
    return unit(counts * np.log(1 + len(texts) / counts.sum(0)))


def embeddings(topic: str, texts: Sequence[str]) -> np.ndarray:
    """The same word vectors, summed, less the topic's words."""
    given = content_stems(topic)
    return np.array([meaning(w for w in words_of(text) if w[:5] not in given) for text in texts])


def baseline(vectors: Vectors, sides: Sides) -> np.ndarray:
    """The index of average linkage, for each side and threshold."""
    scores = []
    for topic, _, pool in sides:
        rows = vectors(topic, [text for text, _ in pool])
        tree = linkage(squareform((1 - rows @ rows.T).clip(0), checks=False), "average")
        scores.append([adjusted_rand(fcluster(tree, 1 - t, "distance"), pool) for t in THRESHOLDS])
    return np.array(scores)


def by_topic(values: Sequence[float] | np.ndarray, sides: Sides, style: str = ".2f") -> str:
    topics = np.array([topic for topic, _, _ in sides])
    return mean_interval([np.array(values)[topics == t].mean() for t in np.unique(topics)], style)


def agreement(tuning: Sides, held_out: Sides) -> None:
    rows = []
    for name, chosen in POOLS.items():
        tune, test = ([(t, s, chosen(own)) for t, s, own in each] for each in (tuning, held_out))
        found = [
            (Grouping(Question.from_motion(topic), side).labels([t for t, _ in pool]), pool)
            for topic, side, pool in test
        ]
        ours = np.array([adjusted_rand(*each) for each in found])
        # Unlike ours, each baseline gets a threshold of its own for each kind of pool.
        others = [
            baseline(v, test)[:, baseline(v, tune).mean(0).argmax()] for v in (embeddings, stems)
        ]
        points = np.mean([len(set(labels)) for labels, _ in found])
        keys = np.mean([len({key for _, key in pool if key}) for _, pool in found])
        cells = [by_topic(each, test) for each in (ours, *others)]
        lead = by_topic(ours - others[0], test, "+.2f")
        rows.append([name, *cells, lead, f"{points:.1f}", f"{keys:.1f}"])
    header = ["pool", "points", "plain embeddings", "word stems", "lead", "points a side"]
    print_table([*header, "key points"], rows)


def new_points(sides: Sides) -> None:
    rows = []
    for size in (5, 10, 30):
        estimated, observed = [], []
        for topic, side, labelled in sides:
            grouping, draws = Grouping(Question.from_motion(topic), side), []
            for seed in range(4):
                texts = [text for text, _ in random.Random(seed).sample(labelled, size + 20)]
                pool = list(dict.fromkeys(texts[:size]))
                further = np.mean([is_new(grouping, pool, text) for text in texts[size:]])
                draws.append([new_point_chance(grouping, pool, texts[:size]).value, float(further)])
            estimate, seen = np.mean(draws, 0)
            estimated.append(estimate)
            observed.append(seen)
        rows.append([size, by_topic(estimated, sides), by_topic(observed, sides)])
    print_table(["arguments seen", "estimated chance of a new point", "in 20 further ones"], rows)


def main() -> None:
    data = parser(__doc__).parse_args().data
    held_out = read_sides(data, tuning=False)
    print(f"{len(held_out)} sides of {len(held_out_topics(data))} held-out topics\n")
    agreement(read_sides(data, tuning=True), held_out)
    new_points(held_out)


if __name__ == "__main__":
    main()
