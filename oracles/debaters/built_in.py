"""Which of the built-in debaters a model and a brief call for."""

from oracles.debaters.briefs import Brief
from oracles.debaters.drafts import PromptedDebater, Sampling
from oracles.debaters.full import FullDebater
from oracles.debaters.small.debater import ModelDebater
from oracles.debaters.small.speeches import SpeechDebater
from oracles.models.language_model import LanguageModel, is_large_chat_model


def chosen_prompts(model: LanguageModel, prompts: str = "auto") -> str:
    """Returns "full" or "small"."""
    if prompts != "auto":
        return prompts
    return "full" if is_large_chat_model(model) else "small"


def built_in_debater(
    sampling: Sampling, brief: Brief, *, seed: int, budget: int, prompts: str = "auto"
) -> PromptedDebater:
    if chosen_prompts(sampling.model, prompts) == "full":
        return FullDebater(sampling, brief, seed=seed)
    kind = SpeechDebater if brief.words else ModelDebater
    return kind(sampling, brief, seed=seed, budget=budget)
