"""Which of the built-in debaters a model and a brief call for."""

from oracles.models.language_model import LanguageModel, is_large_chat_model
from oracles.text.briefs import Brief
from oracles.text.debater import ModelDebater
from oracles.text.drafts import PromptedDebater, Sampling
from oracles.text.full_debater import FullDebater
from oracles.text.speeches import SpeechDebater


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
