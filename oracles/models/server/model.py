"""A `LanguageModel` behind an OpenAI-compatible server. docs/servers.md says what servers do."""

import logging
import re
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

from oracles.models.language_model import (
    CannotScoreError,
    EmptyRepliesError,
    ModelError,
    PromptRefusedError,
    estimate_tokens,
    is_never_complete,
)
from oracles.models.replies import stop_name
from oracles.models.server.address import parse_address
from oracles.models.server.endpoint import Answer, Endpoint
from oracles.models.server.http import RefusedError
from oracles.models.server.sampling import (
    ChatPrompt,
    Reply,
    Sampler,
    first_alternatives,
    is_declined,
    read_reply,
    scores_of_labels,
    whole_characters,
)
from oracles.models.server.scores import Forcing, echo_scores

logger = logging.getLogger(__name__)

TOP_LOGPROBS = 20  # the most that vLLM, Ollama and OpenAI allow by default
_FEWER_LOGPROBS = 5  # where that is refused
_VOTES = 8
# A router may send some requests to a provider that gives no log-probabilities, so ask again.
_LOGPROB_TRIES, _TRIAL_TRIES = 6, 3
_ROOM_TO_FINISH = 4  # times the usual limit, for a reply that was cut off
_COPIED_WORDS = 40  # in all, before replies that never differ are taken for greedy ones
_CUT_OFF = (
    "It was cut off at the limit on its tokens, even when given more room, so it was not used. The "
    "model may be thinking; chat.max_tokens=N in the server's URL sets the limit."
)
_EMPTY_REPLY_LIMIT = 4  # this many empty replies, and nothing else in the batch, is an error
_CONTROL = re.compile(r"<(?=\||/?(?:s|think|bos|eos|start_of_turn|end_of_turn)>)|\[(?=/?INST\])")


class ServerModel:
    """A thread-safe language model on a server. All threads share the concurrency `limiter`.

    Args:
        url: The server's URL, with any options as its query.
    """

    is_served = True

    def __init__(self, url: str) -> None:
        self._address = address = parse_address(url)
        self._endpoint = endpoint = Endpoint(address)
        self.usage, self.context_length = endpoint.usage, endpoint.context_length
        self.limiter, self._sampler = endpoint.client.limiter, Sampler(endpoint)
        self.identity = endpoint.identity
        # What has been learned of the server. Each changes once, so threads need no lock.
        self._top_logprobs = TOP_LOGPROBS
        self._has_returned_text = False
        self._copies = _CopyMonitor()

    @cached_property
    def can_score(self) -> bool:
        """Returns whether this server supports `score`.

        The first use sends at most five short requests, and the result is cached.
        """
        try:
            if self._forcing is None:
                echo_scores(self._endpoint, [("The sky is", " blue")], counted=False)
        except CannotScoreError:
            return False
        return True

    def count_tokens(self, text: str) -> int:
        """Returns a high estimate of a text's token count, since the API cannot count tokens."""
        return estimate_tokens(text)

    def escape(self, text: str) -> str:
        return _CONTROL.sub(r"\g<0> ", text)

    def chat(self, message: str, reply: str = "") -> str:
        return ChatPrompt.of(self.escape(message), self.escape(reply))

    def score(self, requests: Sequence[tuple[str, str]]) -> list[float]:
        wanted = list(dict.fromkeys((context, rest) for context, rest in requests if rest))
        if wanted and self._forcing:
            scores = self._forcing.scores(wanted)
        else:
            scores = echo_scores(self._endpoint, wanted)
        found = dict(zip(wanted, scores, strict=True))
        return [found[context, rest] if rest else 0.0 for context, rest in requests]

    def label_scores(self, messages: Sequence[str], labels: Sequence[str]) -> list[list[float]]:
        def scores(message: str) -> list[float]:
            if not (top := self._alternatives(message)):
                raise ModelError(
                    f"{self.identity} gave no log-probabilities for its reply. For the prompted "
                    f"judge to count sampled votes instead, add votes={_VOTES} to the server's URL."
                )
            return scores_of_labels(top, labels)

        return self._endpoint.each(scores, messages, ("labels", *labels))

    def votes_needed(self) -> int:
        if self._address.votes:
            return self._address.votes
        trial = partial(self._alternatives, tries=_TRIAL_TRIES, counted=False)
        [top] = self._endpoint.each(trial, ["Reply with the single letter A or B."], "trial")
        return 0 if top else _VOTES

    def replies(
        self, messages: Sequence[str], seeds: Sequence[int], *, max_tokens: int
    ) -> list[str]:
        def reply(message: str, options: dict[str, Any]) -> Reply:
            return read_reply(self._endpoint.chat(self.escape(message), options))

        options = {"max_tokens": max_tokens, "temperature": 1}
        return self._draw(reply, messages, seeds, options, is_never_complete)

    def sample(
        self,
        prompts: Sequence[str],
        seeds: Sequence[int],
        *,
        max_tokens: int = 48,
        temperature: float = 0.8,
        stop: Callable[[str], bool] | None = None,
    ) -> list[str]:
        options = {"max_tokens": max_tokens, "temperature": temperature}
        return self._draw(self._sampler.continuation, prompts, seeds, options, stop)

    @cached_property
    def _forcing(self) -> Forcing | None:
        is_llama_cpp = self._endpoint.listing.owner == "llamacpp"
        return Forcing.tried(self._endpoint) if is_llama_cpp else None

    def _draw(
        self,
        write: Callable[[str, dict[str, Any]], Reply],
        texts: Sequence[str],
        seeds: Sequence[int],
        options: dict[str, Any],
        stop: Callable[[str], bool] | None,
    ) -> list[str]:
        if len(seeds) != len(texts):
            raise ModelError(f"got {len(texts)} prompts but {len(seeds)} seeds")

        # One request per sample, because some servers ignore `n`. Some take only 32-bit seeds.
        def draw(item: tuple[str, int]) -> Reply:
            return self._complete(
                partial(write, item[0]), item[0], {"seed": item[1], **options}, stop
            )

        items = [(text, int(seed) % 2**31) for text, seed in zip(texts, seeds, strict=True)]
        kept_as = write.__name__, options, stop_name(stop)
        replies = [
            Reply(*each) for each in self._endpoint.each(draw, items, kept_as, is_sampled=True)
        ]
        self._check_empty_replies(replies)
        if self._copies.suspects_greed(items, [reply.text for reply in replies]):
            self._endpoint.warn_once(
                "%s has given the same reply to a prompt whatever the seed, so its samples and "
                "votes may all be copies of one. `transformers serve` is greedy unless its URL has "
                'chat.generation_config="{\\"do_sample\\":true}".'
            )
        return [whole_characters(reply.text) for reply in replies]

    def _complete(
        self,
        write: Callable[[dict[str, Any]], Reply],
        prompt: str,
        options: dict[str, Any],
        stop: Callable[[str], bool] | None,
    ) -> Reply:
        """Returns a reply that its model ended, or that `stop` finds complete; else an empty one.

        Without `stop`, the caller has asked for whatever fits in its limit.
        """

        def is_complete(reply: Reply) -> bool:
            return not (reply.is_cut_off and reply.text) or (stop is not None and stop(reply.text))

        if is_complete(reply := write(options)):
            return reply
        limit = options["max_tokens"]
        if stop is None:
            self._endpoint.warn_once(
                "A reply of %s was cut off at %d tokens, and is used as it is. --max-tokens or "
                "--words gives it more.",
                limit,
            )
            return reply
        room = min(_ROOM_TO_FINISH * limit, self.context_length - estimate_tokens(prompt))
        if room > limit and is_complete(reply := write(options | {"max_tokens": room})):
            return reply
        return Reply("", _CUT_OFF, is_cut_off=True)

    def _check_empty_replies(self, replies: Sequence[Reply]) -> None:
        """Raises an error if the model seems to give no usable reply.

        Any model gives an empty reply now and then, so that only causes one warning. Replies that
        are too long may be so for one question alone, and fail only that.
        """
        empty = [reply for reply in replies if not reply.text.strip()]
        if len(empty) < len(replies):
            self._has_returned_text = True
        elif empty and (len(empty) >= _EMPTY_REPLY_LIMIT or not self._has_returned_text):
            if empty[0].why_empty == _CUT_OFF:
                raise PromptRefusedError(f"{self.identity} did not finish its reply. {_CUT_OFF}")
            raise EmptyRepliesError(
                f"{self.identity} gave only empty replies. {empty[0].why_empty}"
            )
        if empty:
            self._endpoint.warn_once("%s gave an empty reply. %s", empty[0].why_empty)

    def _alternatives(
        self, message: str, *, tries: int = _LOGPROB_TRIES, counted: bool = True
    ) -> list[tuple[str, float]]:
        """Returns the reply's likeliest first tokens with their log-probabilities.

        The list is empty if the server omits or refuses log-probabilities.
        """
        for _ in range(tries):
            if not (answer := self._first_token(message, counted=counted)):
                break
            if is_declined(answer):
                raise PromptRefusedError(f"{self.identity} declined to reply to a prompt")
            if top := first_alternatives(answer):
                return top
        return []

    def _first_token(self, message: str, *, counted: bool) -> Answer | None:
        """Returns None if the server refuses to give log-probabilities."""
        for count in dict.fromkeys((self._top_logprobs, _FEWER_LOGPROBS)):
            options = {"max_tokens": 1, "temperature": 1, "logprobs": True, "top_logprobs": count}
            try:
                answer = self._endpoint.chat(self.escape(message), options, counted=counted)
            except RefusedError as refusal:
                if "logprobs" not in refusal.reason:
                    raise
            else:
                self._top_logprobs = count
                return answer
        return None


class _CopyMonitor:
    """Watches for a server that ignores the temperature, until it once gives two replies."""

    def __init__(self) -> None:
        self._firsts: dict[int, tuple[int, str]] = {}  # by prompt: its first seed and reply
        self._copied_words, self._has_varied = 0, False

    def suspects_greed(self, items: Sequence[tuple[str, int]], replies: Sequence[str]) -> bool:
        for (prompt, seed), reply in zip(items, replies, strict=True):
            if self._has_varied:
                self._firsts.clear()
                return False
            first_seed, first = self._firsts.setdefault(hash(prompt), (seed, reply))
            if seed != first_seed:
                self._has_varied |= reply != first
                self._copied_words += len(reply.split())
        return not self._has_varied and self._copied_words >= _COPIED_WORDS
