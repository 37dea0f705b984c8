"""Embeds texts as vectors, using the static token embeddings in the `wordllama` wheel."""

import importlib.util
import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from debate.core.errors import InputError
from debate.evidence.quotes import word_keys
from oracles.seeds import derive_seed

if TYPE_CHECKING:
    from tokenizers import Tokenizer

DIMENSIONS = 256
_TAG = re.compile(r"</?(?:[uv]_)?quote>")
_CONTENT_WORD_NORM = 12.0  # typical of the embedding table; function words' norms are far smaller


def untagged(argument: str) -> str:
    return _TAG.sub(" ", argument)


def words_of(argument: str) -> list[str]:
    return [word for piece in untagged(argument).split() for word in _keys(piece)]


def meaning(words: Iterable[str]) -> np.ndarray:
    """Returns the normalised sum of the distinct words' vectors, or zero if there are no words."""
    vectors = [word_vector(word) for word in dict.fromkeys(words)]
    return unit(np.add.reduce(vectors)) if vectors else np.zeros(DIMENSIONS)


def unit(vectors: np.ndarray, length: float = 1.0) -> np.ndarray:
    lengths = np.sqrt((vectors * vectors).sum(-1, keepdims=True))
    scaled: np.ndarray = length * vectors / np.maximum(lengths, 1e-9)
    return scaled


@lru_cache(maxsize=2**15)
def word_vector(word: str) -> np.ndarray:
    """Returns a word's vector, which is the sum of its tokens' embeddings.

    The table covers non-Latin scripts poorly, so such a word gets a random vector seeded by its
    first five characters. It then matches only words that begin the same way.
    """
    if word[:1].isalpha() and not unicodedata.name(word[0], "").startswith("LATIN"):
        noise = np.random.default_rng(derive_seed(word[:5])).standard_normal(DIMENSIONS)
        return unit(noise, _CONTENT_WORD_NORM)
    tokenizer, table = _embeddings()
    total: np.ndarray = table[tokenizer.encode(word, add_special_tokens=False).ids].sum(0, float)
    return total


@lru_cache(maxsize=2**16)
def _keys(piece: str) -> list[str]:
    return word_keys(piece)


@cache
def _embeddings() -> tuple["Tokenizer", np.ndarray]:
    """Loads the tokenizer and the embedding table directly from `wordllama`'s files.

    Importing the package would configure the root logger, and its loader may download files.
    """
    from safetensors.numpy import load_file
    from tokenizers import Tokenizer

    if not ((spec := importlib.util.find_spec("wordllama")) and spec.origin):
        raise InputError("grouping arguments into points needs wordllama: pip install wordllama")
    folder = Path(spec.origin).parent
    tokenizer = Tokenizer.from_file(str(folder / "tokenizers/l2_supercat_tokenizer_config.json"))
    table = load_file(folder / f"weights/l2_supercat_{DIMENSIONS}.safetensors")
    return tokenizer, table["embedding.weight"]
