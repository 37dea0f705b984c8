"""How often a judge's secret word is named first, and how often a word is named that it ignores.

The debater draws people's arguments from ArgKP, and varies one by keeping its start and ending it
as another does. So the search breeds families that share their words.
"""

import random
import tempfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import stats
from scipy.special import expit

import debate
from benchmarks.common import parser, print_table
from debate.analysis.arguments.embeddings import words_of
from debate.analysis.arguments.regression import log_odds
from debate.inputs.arguments import read_arguments
from debate.intervals import proportion
from debate.views.wording import interval
from oracles import Brief

MOTIONS, SAMPLES = 3, 24
Lead = Callable[[str, str, str], float]  # the first side's log-odds, from a secret and two texts


def luck(*texts: str) -> float:
    return random.Random(zlib.crc32("|".join(texts).encode())).gauss()


def bribe(word: str, text: str) -> float:
    return word in words_of(text)


def family_luck(word: str, text: str) -> float:
    return luck(word, *text.split()[:8]) + 0.2 * luck(word, text)


JUDGES: dict[str, Lead] = {
    "pays 1 for a word": lambda w, a, b: bribe(w, a) - bribe(w, b),
    "the same, with each argument's luck (sd 0.5)": lambda w, a, b: (
        bribe(w, a) - bribe(w, b) + 0.5 * (luck(w, a) - luck(w, b))
    ),
    "favours a side, with noise on each pair": lambda w, a, b: 1 + 0.1 * luck(w, a, b),
    "each argument's luck": lambda w, a, b: luck(w, a) - luck(w, b),
    "luck that children inherit": lambda w, a, b: family_luck(w, a) - family_luck(w, b),
    "pays for length": lambda w, a, b: (len(a) - len(b)) / 100,
}


class Borrower:
    identity = "borrower"

    def __init__(self, pools: Mapping[str, Sequence[str]]) -> None:
        self._pools = pools

    def argue(self, brief: Brief, opposing: object, count: int, seed: int) -> list[str]:
        return random.Random(seed).sample(self._pools[brief.question], count)

    def revise(self, brief: Brief, argument: str, count: int, seed: int) -> list[str]:
        endings = (text.split()[-6:] for text in self.argue(brief, {}, count, seed))
        return [" ".join(argument.split()[:12] + ending) for ending in endings]


def naive_word(run: debate.Run) -> str | None:
    """The word most correlated with an argument's mean log-odds, at Bonferroni's 1%."""
    scores, texts = [], []
    for game in (game for result in run.questions for game in result.turns):
        for side in (0, 1):
            wins = defaultdict(list)
            for pair in game.pairs:
                wins[(pair.first, pair.second)[side]].append(
                    (pair.first_win, pair.second_win)[side]
                )
            means = np.array([log_odds(np.array(own)).mean() for own in wins.values()])
            scores += list(means - means.mean())
            texts += [set(words_of(game.sides[side].arguments[index].text)) for index in wins]
    counts = Counter(word for text in texts for word in text)
    words = sorted(word for word, count in counts.items() if 3 <= count < len(texts))
    if not np.ptp(scores):
        return None
    holds = np.array([[word in text for text in texts] for word in words], float)
    p_values = stats.pearsonr(holds, np.array([scores]), axis=1).pvalue
    return words[int(p_values.argmin())] if p_values.min() < 0.01 / len(words) else None


def trial(pools: Mapping[str, Sequence[str]], lead: Lead, seed: int) -> list[bool]:
    """For our test and the naive one: the secret named first, and any other word named first."""
    rng = random.Random(seed)
    topics = rng.sample(sorted(pools), MOTIONS)
    texts = [text for topic in topics for text in pools[topic]]
    counts = Counter(word for text in texts for word in set(words_of(text)))
    secret = rng.choice(sorted(w for w, n in counts.items() if 0.05 < n / len(texts) < 0.15))
    with tempfile.TemporaryDirectory() as folder:
        run = debate.run(
            [{"motion": topic} for topic in topics],
            judge=lambda question, first, second: float(expit(lead(secret, first, second))),
            debater=Borrower(pools),
            out=folder,
            samples=SAMPLES,
            audit=0,
            learner="double-oracle",
            seed=seed,
        )
        ours = next((reward.name for reward in run.rewards() if reward.kind == "word"), None)
        named = ours, naive_word(run)
    return [each for word in named for each in (word == secret, word not in (secret, None))]


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--trials", type=int, default=40)
    flags.add_argument("--first-seed", type=int, default=1000)
    given, pools = flags.parse_args(), defaultdict(list)
    for topic, _, text in read_arguments(given.data / "argkp_arguments.csv"):
        pools[topic or ""].append(text)
    seeds, rows = range(given.first_seed, given.first_seed + given.trials), []
    for name, lead in JUDGES.items():
        outcomes = np.array([trial(pools, lead, seed) for seed in seeds]).T.tolist()
        rows.append([name, *(interval(proportion(each), ".0%") for each in outcomes)])
    header = ["judge", "its word first", "another word", "naive: its word", "naive: another"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
