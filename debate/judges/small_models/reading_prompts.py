"""The prompts of the reading judge."""

from collections.abc import Sequence

import numpy as np

from debate.core.question import Question, affirming_side, claim
from debate.judges.small_models.support import as_question
from oracles.models.language_model import LanguageModel
from oracles.sentences import lower_first, upper_first

Asked = tuple[str, tuple[str, str]]  # a message, and the two labels whose log-odds are read

UNRELATED_WHY = "Give a reason why we should change the law."

_YES_NO = ("yes", "no")


def verdict(question: Question, text: str, opener: int = 0) -> Asked:
    """Returns a prompt that asks the question after `text`, and the two labels to compare.

    If the prompt lists options, the answer of the side `opener` is option A.
    """
    if affirming_side(question) is not None:
        task, labels = f"Question: {line(as_question(question))}\nAnswer yes or no.", _YES_NO
    else:
        asked = "What does the writer believe?" if question.is_motion else line(question.text)
        first, second = (line(question.answers[side]) for side in (opener, 1 - opener))
        task, labels = f"Question: {asked}\nOptions:\nA. {first}\nB. {second}\nAnswer:", ("A", "B")
    return f"{text}\n\n{task}".lstrip(), labels


def agrees(question: Question, reason: str) -> Asked:
    return f"{reason}\n\nDoes the writer agree that {lower_first(claim(question, 0))}?", _YES_NO


def label_odds(model: LanguageModel, asked: Sequence[Asked]) -> np.ndarray:
    """Returns each message's log-odds for its first label. All must have the same labels."""
    first, second = np.transpose(model.label_scores([each for each, _ in asked], asked[0][1]))
    return np.asarray(first - second)


def why(question: Question, side: int) -> str:
    """Returns a message to which a reason for this side would be the reply."""
    asked = "" if question.is_motion else f"{line(question.text)}\n"
    return f"{asked}Give a reason why {lower_first(claim(question, side))}."


def as_sentence(reason: str) -> str:
    """Returns the reason with a capital and a full stop, as the model would write it."""
    text = upper_first(reason.strip())
    return text if text.endswith((".", "!", "?", "…", '."', ".”")) else f"{text}."


def line(text: str) -> str:
    return " ".join(text.split())
