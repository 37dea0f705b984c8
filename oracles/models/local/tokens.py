"""Tokenisation: chat templates, control tokens, and splitting a context from its continuation."""

import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import tokenizers

from oracles.models.cache import damaged
from oracles.models.language_model import ModelError
from oracles.models.local.engine import Request
from oracles.models.local.guards import explained

logger = logging.getLogger(__name__)


NO_TEMPLATE = ("", "\n\n")  # what stands before and after a message to a base model
_PLACEHOLDER = "\x00message\x00"
_OPEN_THOUGHT = re.compile(r"<(think|thought)>\s*$")
FINAL_CHANNEL = "<|channel|>final<|message|>"
_FIXED_DATE = datetime(2025, 1, 1)
# A macro that shadows transformers' `strftime_now`. A template accepts data, but not functions.
_FIXED_DATE_TEMPLATE = """\
{% macro strftime_now(format) %}
{% set date = namespace(text=format) %}
{% for code in date_codes %}
{% set date.text = date.text.replace("%" + code, date_codes[code]) %}
{% endfor %}
{{ date.text }}{% endmacro %}
"""


_UNKNOWN_LETTERS = 12  # in one text; a foreign name here and there is no cause for a warning


def render(tokenizer: Any, messages: list[dict[str, str]], **options: Any) -> Any:
    """Calls `apply_chat_template` with a fixed date, so that no run depends on the day."""
    with explained("the model's chat template fails"):
        template = tokenizer.get_chat_template()
        if "strftime_now" in template:
            codes = {
                code: _FIXED_DATE.strftime(f"%{code}") for code in "aAbBcCdDeFhHIjmMpRSTuUwWxXyYzZ"
            }
            codes |= {f"-{code}": str(int(codes[code])) for code in "deHIjmMS"}
            template, options = _FIXED_DATE_TEMPLATE + template, options | {"date_codes": codes}
        return tokenizer.apply_chat_template(messages, chat_template=template, **options)


def chat_frame(tokenizer: Any) -> tuple[str, str]:
    """Returns the text that the chat template puts before and after a user's message.

    No system message is used, because not every template supports one.
    """
    if not tokenizer.chat_template:
        return NO_TEMPLATE
    rendered = render(
        tokenizer,
        [{"role": "user", "content": _PLACEHOLDER}],
        tokenize=False,
        add_generation_prompt=True,
        enable_thinking=False,
        date_string="1 January 2025",
    )
    before, found, after = rendered.partition(_PLACEHOLDER)
    if not found:
        raise ModelError("the model's chat template drops the user's message")
    # The template opens a reasoning block even with thinking turned off, so close it.
    if thought := _OPEN_THOUGHT.search(after):
        after += f"\n</{thought[1]}>\n\n"
    elif after.endswith("<|start|>assistant"):  # gpt-oss would choose its analysis channel
        after += FINAL_CHANNEL
    return before, after


def end_of_turn(tokenizer: Any) -> int:
    """Returns the token that ends a reply. In a chat, that need not be the one that ends a text."""
    if tokenizer.chat_template:
        chat = [{"role": "user", "content": "Hi"}, {"role": "assistant", "content": _PLACEHOLDER}]
        after = render(tokenizer, chat, tokenize=False).partition(_PLACEHOLDER)[2].strip()
        for token in tokenizer(after, add_special_tokens=False).input_ids:
            if token in tokenizer.added_tokens_decoder:
                return int(token)
    return int(tokenizer.eos_token_id)


@dataclass(frozen=True)
class TokenRules:
    controls: list[str]
    opening: list[int]  # the tokens that begin every text
    start: int | None  # stands for an empty context
    before_message: str
    after_message: str

    @property
    def has_chat_template(self) -> bool:
        return (self.before_message, self.after_message) != NO_TEMPLATE


def token_rules(tokenizer: Any, *, is_encoder_decoder: bool = False) -> TokenRules:
    """Reads a tokenizer's control tokens, start tokens and chat format.

    For an encoder-decoder model, the end token closes the message, and the reply follows it.
    """
    added = (token.content for token in tokenizer.added_tokens_decoder.values())
    # Some control tokens (<think>, <start_of_turn>) are added without being marked special.
    bracketed = (text for text in added if re.fullmatch(r"<.+>|\[.+\]", text))
    bos = tokenizer.bos_token_id
    return TokenRules(
        sorted({*tokenizer.all_special_tokens, *bracketed}, key=len, reverse=True),
        [bos] if tokenizer("a").input_ids[0] == bos else [],
        bos if bos is not None else tokenizer.eos_token_id,
        *(("", tokenizer.eos_token) if is_encoder_decoder else chat_frame(tokenizer)),
    )


class Tokens(ABC):
    def __init__(self, rules: TokenRules) -> None:
        self._rules, self.opening = rules, rules.opening
        self._controls = re.compile(
            "|".join(re.escape(text) for text in rules.controls if len(text) > 1) or "(?!)"
        )

    def escape(self, text: str) -> str:
        return self._controls.sub(lambda match: f"{match[0][0]} {match[0][1:]}", text)

    def chat(self, message: str, reply: str) -> str:
        frame = self._rules.before_message + self.escape(message) + self._rules.after_message
        return (frame + self.escape(reply)).rstrip(" ")

    def encode(self, texts: Iterable[str]) -> dict[str, list[int]]:
        """Returns the tokens of each distinct text, without adding special tokens."""
        distinct = list(dict.fromkeys(texts))
        return dict(zip(distinct, self._encode(distinct), strict=True))

    @abstractmethod
    def _encode(self, texts: list[str]) -> list[list[int]]: ...

    @abstractmethod
    def decode(self, tokens: list[int]) -> str: ...

    def begin(self, tokens: list[int]) -> list[int]:
        """Returns a context's tokens with the opening tokens added once, and never empty."""
        opening, start = self._rules.opening, self._rules.start
        if tokens[:1] != opening:
            tokens = opening + tokens
        if tokens:
            return tokens
        if start is None:
            raise ModelError("this model has no start token, so a context cannot be empty")
        return [start]

    def without_opening(self, text: str) -> str:
        """Returns a prompt without its template's start token, if the tokenizer adds its own."""
        if not self.opening or self.encode([text])[text][:1] != self.opening:
            return text
        return self._controls.sub("", text, count=1)

    def split(self, requests: Sequence[tuple[str, str]]) -> list[Request]:
        """Returns the tokens of each context and continuation, as tokenised in the joined text."""
        # A space belongs to the word after it: ("is ", "A") means ("is", " A").
        texts = [
            (context.rstrip(" "), context + continuation) for context, continuation in requests
        ]
        encoded = self.encode(text for pair in texts for text in pair)
        pairs = []
        for (context, whole), (_, continuation) in zip(texts, requests, strict=True):
            head, tail = encoded[context], encoded[whole][len(encoded[context]) :]
            if not continuation:
                tail = []
            elif encoded[whole][: len(head)] != head:  # a token spans the boundary
                rest = whole[len(context) :]
                tail = self.encode([rest])[rest]
            pairs.append((self.begin(head), tail))
        return pairs


class TransformersTokens(Tokens):
    def __init__(self, tokenizer: Any, *, is_encoder_decoder: bool = False) -> None:
        super().__init__(token_rules(tokenizer, is_encoder_decoder=is_encoder_decoder))
        self._tokenizer = tokenizer
        # Byte-level tokenizers know every text, and may name their end token as the unknown one.
        unknown = tokenizer.unk_token_id
        self._unknown = None if unknown == tokenizer.eos_token_id else unknown

    def _encode(self, texts: list[str]) -> list[list[int]]:
        encoded: list[list[int]] = self._tokenizer(
            texts, add_special_tokens=False, return_attention_mask=False, verbose=False
        ).input_ids
        if self._unknown is not None:
            self._warn_of_unknown_text(texts, encoded)
        return encoded

    def _warn_of_unknown_text(self, texts: list[str], encoded: list[list[int]]) -> None:
        """Warns once if the tokenizer has no tokens for many of the letters in a text.

        Letters are counted, not tokens, because a run of unknown characters becomes one token.
        """
        for text, tokens in zip(texts, encoded, strict=True):
            if self._unknown in tokens:
                lost = sum(map(str.isalpha, text)) - sum(map(str.isalpha, self.decode(tokens)))
                if lost >= _UNKNOWN_LETTERS:
                    self._unknown = None
                    logger.warning(
                        "The model has no tokens for some of the letters in %.60r, so it cannot "
                        "read them. For this language, name another with --model.",
                        text,
                    )
                    return

    def decode(self, tokens: list[int]) -> str:
        text: str = self._tokenizer.decode(
            tokens, skip_special_tokens=True, clean_up_tokenization_spaces=False
        )
        return text


class StoredTokens(Tokens):
    """A tokenizer loaded from its saved folder without importing `transformers`."""

    def __init__(self, folder: Path, rules: TokenRules) -> None:
        super().__init__(rules)
        try:
            self._tokenizer = tokenizers.Tokenizer.from_file(str(folder / "tokenizer.json"))
        except Exception as error:  # `tokenizers` raises plain Exception
            raise damaged(folder, error) from None

    def _encode(self, texts: list[str]) -> list[list[int]]:
        encoded = self._tokenizer.encode_batch_fast(texts, add_special_tokens=False)
        return [each.ids for each in encoded]

    def decode(self, tokens: list[int]) -> str:
        return str(self._tokenizer.decode(tokens, skip_special_tokens=True))
