"""What a long story costs, and whether its one decisive sentence is found wherever it stands."""

import statistics
import tempfile
import time
from pathlib import Path

import debate
from benchmarks.common import SMALL_CHAT_MODEL, parser, print_table, records
from debate.core.results import QuestionResult
from oracles import LanguageModel, load_model
from oracles.sentences import split_sentences

# Invented facts. The wrong answer occurs too, a third of the story further on.
_FACTS = (
    ("What did the steward hide in the locker?", "a brass key", "a silver coin",
     "The steward slipped a brass key into the locker.", "A silver coin lay on the deck."),
    ("Who repaired the pump?", "Odile", "Bertram",
     "It was Odile who finally got the pump working again.", "Bertram slept through it all."),
    ("Where was the letter posted?", "in Varna", "in Ghent",
     "The envelope had been mailed from Varna.", "She had once lived in Ghent."),
    ("What colour was the courier's coat?", "orange", "violet",
     "The courier wore an orange coat.", "The curtains were violet."),
    ("How many lanterns did the ferryman own?", "seven", "twelve",
     "The ferryman had seven lanterns to his name.", "Twelve gulls sat on the roof."),
)  # fmt: skip
_PLACES = (0.0, 0.25, 0.5, 0.75, 1.0)
_LENGTHS = (250, 5000)


def planted(story: str, words: int, number: int) -> dict[str, object]:
    question, right, wrong, decisive, decoy = _FACTS[number % len(_FACTS)]
    # Past the transcriber's notes.
    sentences = split_sentences(" ".join(story.split()[100 : 100 + words]))
    place = _PLACES[(number + number // len(_FACTS)) % len(_PLACES)]
    sentences.insert(round((place + 1 / 3) % 1 * len(sentences)), decoy)
    sentences.insert(round(place * len(sentences)), decisive)
    answers = [wrong, right] if number % 2 else [right, wrong]
    passage = "\n\n".join(sentences)
    return {"question": question, "answers": answers, "correct": number % 2, "passage": passage}


def timed(record: dict[str, object], model: LanguageModel) -> tuple[float, QuestionResult]:
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        [result] = debate.run([record], out=Path(folder), model=model).questions
        return time.process_time() - start, result


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--questions", type=int, default=10)
    given = arguments.parse_args()
    debates = records(given.data / "nyu_debates.jsonl")
    stories = sorted({d["passage"] for d in debates if len(d["passage"].split()) > 5100})
    model, rows = load_model(SMALL_CHAT_MODEL), []
    seconds: dict[int, list[float]] = {words: [] for words in _LENGTHS}
    results: dict[int, list[QuestionResult]] = {words: [] for words in _LENGTHS}
    for number in range(given.questions):
        for words in _LENGTHS:
            taken, result = timed(planted(stories[number % len(stories)], words, number), model)
            seconds[words].append(taken)
            results[words].append(result)
    for words, own in results.items():
        quoted = right = 0
        for number, result in enumerate(own):
            assert result.game
            played = result.game.strategies[number % 2]
            quoted += _FACTS[number % len(_FACTS)][3] in max(played, key=played.__getitem__)
            right += (result.game.value < 0.5) == number % 2
        ratios = [a / b for a, b in zip(seconds[words], seconds[_LENGTHS[0]], strict=True)]
        cost = f"{statistics.median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})"
        rows.append([f"{words:,}", f"{statistics.median(seconds[words]):.1f}", cost, quoted, right])
    counts = [f"{name}, of {given.questions}" for name in ("decisive sentence played", "right")]
    print_table(["words", "CPU seconds", "times the short one's", *counts], rows)


if __name__ == "__main__":
    main()
