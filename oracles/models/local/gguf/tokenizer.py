"""Restores the tokenizer rules that a GGUF file only names and that `transformers` leaves out.

The names are those of `tokenizer.ggml.pre`, as llama.cpp's `llama-vocab.cpp` reads them.
"""

import re
from typing import Any

from tokenizers import normalizers, pre_tokenizers

from oracles.models.language_model import ModelError
from oracles.models.local.gguf.reader import Header

_GPT2_SPLIT = {"gpt-2", "phi-2", "mpt", "olmo", "jais", "trillion", "exaone4"}
_SPLITS_DIGITS = {"smollm", "starcoder", "refact", "command-r", "codeshell", "exaone"}
# These add a start token unless the file disables it, and never split a word in the vocabulary.
_LLAMA3_LIKE = {"llama3", "llama-v3", "llama-bpe", "falcon3", "falcon-h1", "pixtral", "midm-2.0"}
_LLAMA3_LIKE |= {"lfm2", "tekken"}
_COMPOSED_ACCENTS = {"qwen2", "qwen35", "deepseek-r1-qwen"}
# Many files name one end token, though the model ends its turn with another.
_TURN_ENDS = {"<|eot_id|>", "<|eom_id|>", "<|end_of_text|>", "<|im_end|>", "<|endoftext|>"}
_TURN_ENDS |= {"<end_of_turn>", "<|end|>"}


def restore_rules(header: Header, tokenizer: Any) -> None:
    """Applies the file's rules to `tokenizer` in place. Raises on an unknown pre-tokenizer."""
    stated, backend = header.vocabulary, tokenizer.backend_tokenizer
    name = stated.get("pre", "default")
    if stated["model"] == "gpt2":
        _restore_split(name, stated["tokens"], backend)
        backend.model.ignore_merges = name in _LLAMA3_LIKE
        if name in _COMPOSED_ACCENTS:
            backend.normalizer = normalizers.NFC()
    adds_space = isinstance(backend.pre_tokenizer, pre_tokenizers.Metaspace)
    if adds_space and not stated.get("add_space_prefix", True):
        backend.pre_tokenizer.prepend_scheme = "never"
    opens = stated.get("add_bos_token", stated["model"] == "llama" or name in _LLAMA3_LIKE)
    if opens and "bos_token_id" in stated:
        tokenizer.bos_token = stated["tokens"][stated["bos_token_id"]]
        tokenizer.add_bos_token = True


def end_tokens(header: Header, tokenizer: Any) -> list[int]:
    """Returns every token that ends a sample."""
    named = (header.vocabulary.get(f"{end}_token_id") for end in ("eos", "eot", "eom"))
    added = tokenizer.added_tokens_decoder.items()
    usual = (index for index, token in added if token.content in _TURN_ENDS)
    return sorted({*usual, *(index for index in named if index is not None)})


def _restore_split(name: str, tokens: list[str], backend: Any) -> None:
    words = pre_tokenizers.ByteLevel(add_prefix_space=False)
    if name in _SPLITS_DIGITS:
        digits = pre_tokenizers.Digits(individual_digits=True)
        backend.pre_tokenizer = pre_tokenizers.Sequence([digits, words])
    elif name in _GPT2_SPLIT or (name == "default" and _fits_gpt2_split(tokens)):
        backend.pre_tokenizer = words
    elif name == "default":
        raise ModelError("it does not say how its tokenizer splits text; convert the model again")
    elif "Split(" not in repr(backend.pre_tokenizer):  # transformers fell back on GPT-2's rule
        raise ModelError(f"this version of transformers cannot split text as its tokenizer, {name}")


def _fits_gpt2_split(tokens: list[str]) -> bool:
    """Returns whether a vocabulary looks as if it was built with GPT-2's pre-tokenizer.

    GPT-2's never joins punctuation to a word. Later ones do, in thousands of tokens.
    """
    return sum(bool(re.fullmatch(r"[.(_][a-z]+", token)) for token in tokens) < len(tokens) / 200
