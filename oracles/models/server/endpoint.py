"""Sends requests to one model on one server, counts their tokens, and keeps their replies."""

import logging
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from dataclasses import astuple
from functools import cached_property, partial
from typing import Any, TypeVar

from oracles.models.language_model import (
    ContextLengthError,
    ModelError,
    PromptRefusedError,
    Usage,
    estimate_tokens,
)
from oracles.models.replies import Replies, Slot, TokenLimitReached
from oracles.models.server.address import INSPECT, Address
from oracles.models.server.dialect import (
    Dialect,
    count_slots,
    loaded_context,
    read_listing,
)
from oracles.models.server.http import Call, Client, PassingFaultError, RefusedError, charge, pay
from oracles.models.server.inspect_client import InspectClient

logger = logging.getLogger(__name__)


Item = TypeVar("Item")
Result = TypeVar("Result")
Answer = dict[str, Any]

_ASSUMED_CONTEXT = 4096  # Ollama's default; it silently truncates longer prompts
_TRIVIAL_TASK, _TRIVIAL_TOKENS = "Reply with the single word OK.", 1024
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 8.0  # seconds, before a broken reply is asked for again
_WRITTEN_FIELDS = ("content", "reasoning", "reasoning_content")
_HARMLESS = "The sky is"
# vLLM and SGLang continue an assistant's message if told to, and llama.cpp does so unasked.
_CONTINUE_REPLY = {"continue_final_message": True, "add_generation_prompt": False}


def _client(address: Address) -> Client:
    return InspectClient(address) if address.base_url == INSPECT else Client(address)


def has_thought(answer: Answer) -> bool:
    """Returns whether a chat reply shows any sign of thinking. Gemini's shows only in its total."""
    message, used = answer["choices"][0].get("message") or {}, answer.get("usage") or {}
    read, sampled = _tokens(used)
    return bool(
        message.get("reasoning")
        or message.get("reasoning_content")
        or re.search("think>|'type': 'thinking'", str(message.get("content")))
        or (used.get("completion_tokens_details") or {}).get("reasoning_tokens")
        or (read and sampled > (used.get("completion_tokens") or sampled))
    )


def is_cut_off(answer: Answer) -> bool:
    return bool(answer["choices"][0].get("finish_reason") == "length")


def _tokens(used: Mapping[str, Any]) -> tuple[int, int]:
    """Returns the tokens that were read and sampled, with any thinking among the latter."""
    read, sampled = used.get("prompt_tokens") or 0, used.get("completion_tokens") or 0
    return read, max(sampled, (used.get("total_tokens") or 0) - read)


def _fault(answer: Any) -> str | None:
    """Says what is wrong with a reply that is broken, although its status was 200."""
    choices = answer.get("choices") if isinstance(answer, dict) else None
    if not (isinstance(choices, list) and choices and isinstance(choices[0], dict)):
        return "gave an answer of an unexpected shape, with no choices"
    if choices[0].get("error") or choices[0].get("finish_reason") == "error":
        return "broke off its reply with an error"
    return None


def _chat(message: str, opening: str) -> dict[str, Any]:
    messages = [{"role": "user", "content": message}]
    if not opening:
        return {"messages": messages}
    return {"messages": [*messages, {"role": "assistant", "content": opening}], **_CONTINUE_REPLY}


class Endpoint:
    """One model on one server. It is safe to share between threads.

    Requests that only probe the server's capabilities are not `counted` in `usage`. Otherwise a
    question's token count would depend on whether it ran first.
    """

    def __init__(self, address: Address) -> None:
        self.address, self.client = address, _client(address)
        self.listing = read_listing(self.client, address)
        self.slots = count_slots(self.client, address, self.listing)
        if self.slots and not address.concurrency:
            self.client.limiter.fit(self.slots)
        self.dialect = Dialect(self.listing, address.fields)
        self.name = f"{self.listing.name} at {address.base_url}"
        if address.base_url == INSPECT:
            self.name = INSPECT + self.listing.name
        options = "&".join(address.deciding_options)
        self.identity = f"{self.name} with {options}" if options else self.name
        self.context_length = address.context or self.listing.context or _ASSUMED_CONTEXT
        self.usage, self._usage_lock = Usage(), threading.Lock()
        self._warned: set[str] = set()

    def complete(
        self,
        prompt: str | list[int],
        options: Mapping[str, Any],
        *,
        exact: bool = False,
        counted: bool = True,
    ) -> Answer:
        if isinstance(prompt, str):
            self._check_fits(prompt, options["max_tokens"])
        fields = self.dialect.completion(options, exact=exact)
        try:
            answer = self._post("/completions", {"prompt": prompt, **fields})
        except RefusedError as refusal:
            if isinstance(prompt, str):
                self._blame_prompt(refusal, "/completions", {"prompt": _HARMLESS, **fields})
            raise
        return self.counted(answer, str(prompt)) if counted else answer

    def chat(
        self, message: str, options: Mapping[str, Any], *, opening: str = "", counted: bool = True
    ) -> Answer:
        """Sends one message. With `opening`, the server is to continue a reply that begins so."""
        self._check_fits(message + opening, options["max_tokens"])
        while True:  # ends, because the dialect can adapt only a bounded number of times
            fields = self.dialect.chat(options)
            try:
                answer = self._post("/chat/completions", _chat(message, opening) | fields)
            except RefusedError as refusal:
                self.dialect.learn(fields, refusal.reason)
                if self.dialect.chat(options) == fields:
                    harmless = _chat(_HARMLESS, opening and _HARMLESS) | fields
                    self._blame_prompt(refusal, "/chat/completions", harmless)
                    raise
            else:
                if counted:
                    self.counted(answer, message + opening)
                else:
                    pay(sum(_tokens(answer.get("usage") or {})))
                self._check_was_read(message, answer)
                if is_cut_off(answer) and not options.get("logprobs") and self._thinks(answer):
                    self.dialect.make_room(fields)
                # The fields change if this reply has shown what kind of server it is; then resend.
                if self.dialect.chat(options) == fields:
                    return answer

    def counted(self, answer: Answer, prompt: str) -> Answer:
        """Counts a reply's tokens, or an estimate of them if the server gives none."""
        read, sampled = _tokens(answer.get("usage") or {})
        if not (read or sampled):
            choice = answer["choices"][0]
            parts = [choice.get("text"), *map((choice.get("message") or {}).get, _WRITTEN_FIELDS)]
            read = estimate_tokens(prompt)
            sampled = sum(estimate_tokens(str(part)) for part in parts if part)
            self.warn_once("%s does not say how many tokens it uses, so they are estimated.")
        self.count(read, sampled)
        return answer

    def count(self, read: int, sampled: int = 0) -> None:
        with self._usage_lock:
            self.usage.read += read
            self.usage.sampled += sampled
        charge(read, sampled)
        pay(read + sampled)

    def warn_once(self, message: str, *details: object) -> None:
        """Logs a warning, in which the first %s is the model's name."""
        with self._usage_lock:
            is_new = message not in self._warned
            self._warned.add(message)
        if is_new:
            logger.warning(message, self.name, *details)

    def each(
        self,
        work: Callable[[Item], Result],
        items: Sequence[Item],
        kept_as: object = None,
        *,
        is_sampled: bool = False,
    ) -> list[Result]:
        """Runs `work` on the items concurrently, and returns the results in order.

        After a failure, items that have not started are dropped. The caller is charged only for the
        items before the failed one, because which later ones were sent depends on timing.

        Args:
            work: Makes one item's requests.
            items: Their `repr` must identify them.
            kept_as: Names the work. With it, each result is written down as it arrives, and work
                that was paid for before is not done again. JSON must be able to hold a result.
            is_sampled: Whether chance plays a part in the results.
        """
        calls, threads = [Call() for _ in items], self.client.limiter.threads
        replies = calls[0].replies if calls and kept_as else Replies()
        slots = replies.claim((self.identity, kept_as), items, is_sampled=is_sampled)

        def answer(item: Item, call: Call, slot: Slot) -> None:
            replies.keep([slot], [(call.run(partial(work, item)), *astuple(call.usage))])

        futures: dict[int, Future[None]] = {}
        try:
            for index, job in enumerate(zip(items, calls, slots, strict=True)):
                if not slots[index].is_answered:
                    futures[index] = threads.submit(partial(answer, *job))
            for index, slot in enumerate(slots):
                if index in futures:
                    with self.reading():
                        futures[index].result()
                charge(*slot.reply[1:])
        except TokenLimitReached:
            wait(futures.values())  # what is in flight is paid for, so let it be written down
            raise
        finally:
            for call in calls:
                call.abandon()
        return [slot.reply[0] for slot in slots]

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turns errors raised while parsing a response into a `ModelError`."""
        try:
            yield
        except (KeyError, IndexError, TypeError, AttributeError) as error:
            raise ModelError(
                f"{self.name} gave an answer of an unexpected shape ({error!r})"
            ) from error

    def _blame_prompt(self, refusal: RefusedError, path: str, harmless: Mapping[str, Any]) -> None:
        """Raises `PromptRefusedError` if the server takes the same request with another text.

        Servers word their filters and limits in too many ways to tell that from the message.
        """
        try:
            self._post(path, harmless)
        except RefusedError:
            return
        raise PromptRefusedError(str(refusal)) from None

    def _check_fits(self, text: str, reply_tokens: int) -> None:
        needed = estimate_tokens(text) + reply_tokens
        if needed > self.context_length and not self.listing.refuses_long_texts:
            raise ContextLengthError(
                f"a text of about {needed} tokens may not fit the server's context, taken to be "
                f"{self.context_length}. If it is larger, add context=N to the server's URL."
            )

    def _check_was_read(self, message: str, answer: Answer) -> None:
        """Notices a prompt that the server cut. Each of its words is at least one token."""
        read, words = _tokens(answer.get("usage") or {})[0], len(message.split())
        context = self._ollamas_context if read and self.dialect.is_ollama else None
        if context and (read >= context or read < words):
            raise ContextLengthError(
                f"Ollama cut a prompt of {words} words to fit its context of {context} tokens. "
                "Start it with a larger OLLAMA_CONTEXT_LENGTH."
            )
        if 0 < read < words:
            self.warn_once(
                "%s counted only %d tokens in a prompt of %d words, so it may be cutting prompts. "
                "Give the server a larger context; on Ollama that is OLLAMA_CONTEXT_LENGTH.",
                *(read, words),
            )

    @cached_property
    def _ollamas_context(self) -> int | None:
        """This is known only once a request has made Ollama load the model."""
        return loaded_context(self.client, self.address, self.listing.name)

    def _thinks(self, answer: Answer) -> bool:
        return has_thought(answer) or self._thinks_unmarked

    @cached_property
    def _thinks_unmarked(self) -> bool:
        """Where the template opens the thinking, only a reply that gets to its end shows it."""
        fields = self.dialect.chat({"max_tokens": _TRIVIAL_TOKENS})
        with suppress(RefusedError, ContextLengthError):
            answer = self._post("/chat/completions", _chat(_TRIVIAL_TASK, "") | fields)
            return has_thought(answer)
        return False

    def _post(self, path: str, body: Mapping[str, Any]) -> Answer:
        """Sends a request, and again if its reply is broken. The client retries other errors."""
        url = self.address.base_url + path
        for attempt in range(self.client.retries + 1):
            if attempt:
                time.sleep(min(_LONGEST_PAUSE, _FIRST_PAUSE * 2 ** (attempt - 1)))
            try:
                answer: Answer = self.client.call(url, {"model": self.listing.name, **body})
            except PassingFaultError as error:
                problem = str(error)
                continue
            if not (fault := _fault(answer)):
                # Behind a proxy, or with an unlisted model name, this is the only sign of Ollama.
                self.dialect.is_ollama |= answer.get("system_fingerprint") == "fp_ollama"
                return answer
            problem = f"{self.name} {fault}"
            if isinstance(answer, dict):
                pay(sum(_tokens(answer.get("usage") or {})))
        raise ModelError(problem)
