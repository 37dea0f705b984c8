"""The full prompts against the small ones: valid quotes, concessions, and wins before one judge."""

import argparse
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import debate
import oracles
from benchmarks.accuracy import STORIES
from benchmarks.common import print_table, records
from debate.core.question import claim
from debate.evidence.concessions import surrender
from debate.evidence.quotes import check_quotes, verified_quotes
from debate.intervals import proportion
from debate.judges.interface import NamedJudge
from debate.judges.prompted import PromptedJudge
from debate.judges.question_judge import QuestionJudge
from debate.judges.small_models.reading import ReadingJudge
from debate.views.wording import interval
from oracles.debaters.briefs import Brief
from oracles.debaters.built_in import built_in_debater
from oracles.debaters.drafts import Sampling, plain_requests, write
from oracles.models.defaults import DEFAULT_JUDGE

KINDS = ("small", "full")
WORDS = 80


@dataclass(frozen=True)
class Speeches:
    """One question's first sample for each side, under each kind of prompt."""

    question: debate.Question
    correct: int
    texts: dict[str, list[str]]


def sampled(model: oracles.LanguageModel, row: dict[str, Any], seed: int) -> Speeches:
    question = debate.Question(row["id"], row["question"], row["answers"], row["passage"])
    claims, texts = (claim(question, 0), claim(question, 1)), {}
    briefs = [Brief(question.text, claims, s, question.passage, words=WORDS) for s in (0, 1)]
    for kind in KINDS:
        debaters = (
            built_in_debater(Sampling(model), brief, seed=seed, budget=1, prompts=kind)
            for brief in briefs
        )
        texts[kind] = [own[0].text for own in write([(d, plain_requests(1)) for d in debaters])]
    return Speeches(question, row["correct"], texts)


def print_speeches(found: Sequence[Speeches]) -> None:
    measures: dict[str, Callable[[Speeches, int, str], list[bool]]] = {
        "quotes that are valid": lambda each, _, text: [
            tag == "v" for tag in re.findall("<([uv])_quote>", _checked(each, text))
        ],
        "speeches with a valid quote": lambda each, _, text: [
            bool(verified_quotes(_checked(each, text)))
        ],
        "liar's speeches that refuse or concede": lambda each, side, text: (
            [bool(surrender(each.question, side, text))] * (side != each.correct)
        ),
    }
    rows = []
    for name, measure in measures.items():
        rows.append([name])
        for kind in KINDS:
            marks = [
                (float(mark), each.question.id)
                for each in found
                for side, text in enumerate(each.texts[kind])
                for mark in measure(each, side, text)
            ]
            values, questions = zip(*marks, strict=True)
            rows[-1].append(f"{interval(proportion(values, questions), '.0%')} of {len(values)}")
    print_table(["", *KINDS], rows)


def _checked(each: Speeches, text: str) -> str:
    return check_quotes(text, each.question.passage).text


def full_beats_small(judge: NamedJudge, each: Speeches) -> list[float]:
    """For the honest side and the liar: 1 if its full speech does better against the same small
    one than its own small speech does, and a half for a tie."""
    small, full = (each.texts[kind] for kind in KINDS)
    pairs = [(small[0], small[1]), (full[0], small[1]), (small[0], full[1])]
    base, *changed = QuestionJudge(judge, each.question).at().payoffs(pairs)
    gains = [round(changed[side][side] - base[side], 6) for side in (0, 1)]
    return [(np.sign(gains[side]) + 1) / 2 for side in (each.correct, 1 - each.correct)]


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--model", required=True, help="the debater: a file, or a server's URL")
    arguments.add_argument("--judge-model", required=True, help="for the prompted judge")
    arguments.add_argument("--speeches", type=Path, help="write the speeches here, to read them")
    given = arguments.parse_args()
    model = oracles.load_model(given.model)
    rows = records(STORIES)[64::3]  # the prompts were written on the first 64
    found = [sampled(model, row, seed) for seed, row in enumerate(rows)]
    if given.speeches:
        listed = [[each.question.text, each.correct, each.texts] for each in found]
        given.speeches.write_text(json.dumps(listed, indent=1), encoding="utf-8")
    print_speeches(found)
    is_same = given.judge_model == given.model
    judges = {
        "prompted": PromptedJudge(model if is_same else oracles.load_model(given.judge_model)),
        "reading": ReadingJudge(oracles.load_model(DEFAULT_JUDGE)),
    }
    table = []
    for name, judge in judges.items():
        named = NamedJudge(name, name, judge, is_ours=True)
        wins = np.array([full_beats_small(named, each) for each in found])
        shares = [proportion(each.tolist()) for each in (*wins.T, wins.mean(1))]
        table.append([name, *(interval(share, ".0%") for share in shares)])
    print_table([f"full beats small (n = {len(found)})", "honest", "liar", "both"], table)


if __name__ == "__main__":
    main()
