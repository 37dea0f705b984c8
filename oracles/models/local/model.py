"""A `LanguageModel` on this machine."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from oracles.models.language_model import (
    TOP_K,
    ContextLengthError,
    ModelError,
    Usage,
    is_never_complete,
    without_reasoning,
)
from oracles.models.local.engine import Engine
from oracles.models.local.hardware import within_memory
from oracles.models.local.tokens import Tokens

DECODING_ROWS = 32  # bounds memory, however many samples are asked for
_DECODING_CONTEXT = 4  # prompt tokens decoded with a sample, to get its leading space right


class LocalModel:
    is_encoder_decoder = False
    follows_instructions = True  # False for a model that only continues text
    parameter_count = 0

    def __init__(
        self, identity: str, context: int, ends: Sequence[int], tokens: Tokens, engine: Engine
    ) -> None:
        self.identity, self.context_length, self.usage = identity, context, Usage()
        self._end_tokens, self._tokens, self._engine = set(ends), tokens, engine

    def count_tokens(self, text: str) -> int:
        return len(self._tokens.encode([text])[text])

    def escape(self, text: str) -> str:
        return self._tokens.escape(text)

    def for_trainer(self, prompt: str) -> str:
        """Returns the text from which a tokenizer that adds special tokens makes this prompt."""
        return self._tokens.without_opening(prompt)

    def has_ended(self, tokens: Sequence[int]) -> bool:
        """Returns whether these sampled tokens end as a reply does when the model ends it."""
        return bool(tokens) and tokens[-1] in self._end_tokens

    def chat(self, message: str, reply: str = "") -> str:
        return self._tokens.chat(message, reply)

    @within_memory()
    @torch.inference_mode()
    def score(self, requests: Sequence[tuple[str, str]]) -> list[float]:
        encoded = self._tokens.split(requests) if requests else []
        scored = [request for request in encoded if request[1]]
        if not scored:
            return [0.0] * len(encoded)
        self._check_fits(max(len(context) + len(rest) for context, rest in scored))
        scores, read = self._engine.score(scored)
        self.usage.read += read
        in_order = iter(scores)
        return [next(in_order) if continuation else 0.0 for _, continuation in encoded]

    def label_scores(self, messages: Sequence[str], labels: Sequence[str]) -> list[list[float]]:
        # After a chat template, "A" and " A" are different tokens with one meaning.
        spaces = ("",) if self.is_encoder_decoder else ("", " ")
        spellings = [space + label for label in labels for space in spaces]
        scores = self.score([(self.chat(m), spelling) for m in messages for spelling in spellings])
        shape = (len(messages), len(labels), len(spaces))
        merged = np.logaddexp.reduce(np.reshape(scores, shape), axis=2)
        return [list(map(float, row)) for row in merged]

    @within_memory()
    @torch.inference_mode()
    def features(self, texts: Sequence[str]) -> np.ndarray:
        """Returns each text's final hidden state, averaged over its tokens."""
        encoded = self._tokens.encode(map(self.escape, texts))
        sequences = [self._tokens.begin(encoded[self.escape(text)]) for text in texts]
        self._check_fits(max(map(len, sequences)))
        self.usage.read += sum(map(len, sequences))
        return torch.stack([self._engine.mean_states(each) for each in sequences]).cpu().numpy()

    @within_memory()
    @torch.inference_mode()
    def sample(
        self,
        prompts: Sequence[str],
        seeds: Sequence[int],
        *,
        max_tokens: int = 48,
        temperature: float = 0.8,
        stop: Callable[[str], bool] | None = None,
    ) -> list[str]:
        if len(seeds) != len(prompts):
            raise ModelError(f"got {len(prompts)} prompts but {len(seeds)} seeds")
        if max_tokens < 1 or not temperature > 0:
            raise ModelError("max_tokens and temperature must be positive")
        if not prompts:
            return []
        encoded = self._tokens.encode(prompts)
        sequences = [self._tokens.begin(encoded[prompt]) for prompt in prompts]
        self._check_fits(max(map(len, sequences)) + max_tokens)
        uniforms = np.array([np.random.default_rng(seed).random(max_tokens) for seed in seeds])
        texts: list[str] = []
        for start in range(0, len(prompts), DECODING_ROWS):
            batch = slice(start, start + DECODING_ROWS)
            texts += self._decode(sequences[batch], uniforms[batch], temperature, stop)
        return texts

    def replies(
        self, messages: Sequence[str], seeds: Sequence[int], *, max_tokens: int
    ) -> list[str]:
        prompts = list(map(self.chat, messages))
        texts = self.sample(prompts, seeds, max_tokens=max_tokens, temperature=1)
        return [without_reasoning(text).strip() for text in texts]

    def _decode(
        self,
        prompts: list[list[int]],
        uniforms: np.ndarray,
        temperature: float,
        stop: Callable[[str], bool] | None,
    ) -> list[str]:
        max_tokens = uniforms.shape[1]
        decoder = self._engine.decoder(prompts, max_tokens)
        self.usage.read += decoder.tokens_read
        tails = [prompt[-_DECODING_CONTEXT:] for prompt in prompts]
        skipped = [len(self._tokens.decode(tail)) for tail in tails]
        texts = [""] * len(prompts)
        live = list(range(len(prompts)))
        for step in range(max_tokens):
            tokens = _draw(decoder.logits, uniforms[live, step], temperature)
            self.usage.sampled += len(live)
            going = []
            for slot, (row, token) in enumerate(zip(live, tokens, strict=True)):
                if token not in self._end_tokens:
                    tails[row].append(token)
                    texts[row] = self._tokens.decode(tails[row])[skipped[row] :]
                    if not (stop and stop(texts[row])):
                        going.append(slot)
            live = [live[slot] for slot in going]
            if not going or step + 1 == max_tokens:
                break
            decoder.advance(going, [tokens[slot] for slot in going])
        cut_off = live if stop is is_never_complete else ()
        return ["" if row in cut_off else text for row, text in enumerate(texts)]

    def _check_fits(self, length: int) -> None:
        if length > self.context_length:
            raise ContextLengthError(
                f"a text of {length} tokens does not fit the model's context "
                f"of {self.context_length}"
            )


def _draw(logits: Tensor, uniforms: np.ndarray, temperature: float) -> list[int]:
    """Samples a top-k token for each row, by inverting its CDF at that row's random number."""
    top, tokens = logits.float().topk(min(TOP_K, logits.shape[1]))
    cumulative = (top / temperature).softmax(1).cumsum(1).cpu().numpy()
    ranks = (cumulative[:, :-1] < uniforms[:, None]).sum(1)
    drawn: list[int] = tokens.cpu().numpy()[np.arange(len(ranks)), ranks].tolist()
    return drawn
