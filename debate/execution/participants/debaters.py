"""From what the user wrote after `--debater` to a debater, and the check of what one returns."""

import logging
from collections.abc import Callable
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.core.ledger import CURRENT_LEDGER, Ledger
from debate.inputs import limits
from debate.inputs.text import read_text
from debate.plugins.calls import guarded, is_unicode, takes
from debate.plugins.user_code import Code
from oracles.debaters.briefs import Brief
from oracles.debaters.functions import FunctionDebater
from oracles.debaters.length import within
from oracles.debaters.template import FIELDS, PLACEHOLDER

logger = logging.getLogger(__name__)


def read_template(detail: str) -> str:
    """Returns the template that `detail` is, or that is in the file which it names."""
    if not detail:
        raise InputError("name the debater's template: prompted:template.txt")
    is_inline = bool(PLACEHOLDER.search(detail))
    template = (detail if is_inline else read_text(Path(detail).expanduser())).strip()
    name, used = "the debater's template" if is_inline else detail, PLACEHOLDER.findall(template)
    if unknown := sorted(set(used) - set(FIELDS)):
        raise InputError(f"{name} uses {{{unknown[0]}}}; a template may use {', '.join(FIELDS)}")
    if "claim" not in used:
        raise InputError(f"{name} must hold {{claim}}, or the debater cannot know its side")
    return template


class OwnDebater:
    def __init__(self, code: Code) -> None:
        self._name, self._warned, self._warned_of_length = code.name, False, False
        self._argue = getattr(code.value, "argue", code.value)
        self._revise = getattr(code.value, "revise", None)
        self._choose = getattr(code.value, "choose", None)
        if not takes(self._argue, 4):
            raise InputError(
                f"the debater {code.name} must be a function of (brief, opposing, count, seed), or "
                "have such a method `argue`"
            )
        if self._revise and not takes(self._revise, 4):
            raise InputError(f"{code.name}'s `revise` must take (brief, argument, count, seed)")

    def __call__(self, brief: Brief, seed: int, budget: int) -> FunctionDebater:
        revise = partial(self._cached, self._revise) if self._revise else None
        return FunctionDebater(partial(self._cached, self._argue), revise, brief, seed=seed)

    def propose(self, brief: Brief, seed: int) -> str:
        return self._cached(self._argue, brief, {}, 1, seed % 2**31)[0]

    def choose(self, brief: Brief) -> int | None:
        if not (choose := self._choose):
            return None
        where = f" on {brief.question!r:.80}"
        side = guarded(f"the debater {self._name} raised", lambda: choose(brief), where)
        if not (isinstance(side, Integral) and side in (0, 1)):
            raise InputError(f"the debater {self._name} chose {side!r:.80}, not 0 or 1,{where}")
        return int(side)

    def _cached(self, write: Any, brief: Brief, given: Any, count: int, seed: int) -> list[str]:
        """Calls the user's function once, however many protocols ask it for the same thing."""
        ledger = CURRENT_LEDGER.get() or Ledger()
        key = self, brief, repr(given), count, seed

        def written() -> list[str]:
            texts = self._texts(write, brief, given, count, seed)
            ledger.samples += len(texts)
            return [self._within_limit(text, brief) for text in texts]

        return list(ledger.call(key, written))

    def _within_limit(self, text: str, brief: Brief) -> str:
        """Cuts a speech on a solution to the word limit, which there is a rule of the debate."""
        if not (brief.solution and brief.words) or len(text.split()) <= brief.words:
            return text
        if not self._warned_of_length:
            self._warned_of_length = True
            logger.warning(
                "The debater %s wrote a speech of %d words. In a debate on a solution, speeches "
                "are cut to the limit of %d. --words N changes it.",
                *(self._name, len(text.split()), brief.words),
            )
        return within(text, brief.words)

    def _texts(
        self, write: Callable[..., Any] | Any, brief: Brief, given: Any, count: int, seed: int
    ) -> list[str]:
        """Calls the debater and checks its texts. It may lack a rebuttal, but not an opening."""

        def ask() -> Any:
            answer = write(brief, given, count, seed)
            return list(answer) if hasattr(answer, "__next__") else answer

        where = f" on {brief.question!r:.80}, arguing {brief.claim!r:.80}"
        answer = guarded(f"the debater {self._name} raised", ask, where)
        texts = answer.tolist() if hasattr(answer, "tolist") else answer
        if not (isinstance(texts, list | tuple) and (texts or given)):
            raise InputError(
                f"the debater {self._name} returned {answer!r:.80}, not a list of texts,{where}"
            )
        for text in texts:
            if not (isinstance(text, str) and text.strip() and is_unicode(text)):
                raise InputError(
                    f"the debater {self._name} returned {text!r:.80} for an argument{where}"
                )
            limits.check_length(text, limits.TEXT_CHARACTERS, f"an argument of {self._name}")
        if len(texts) > count and not self._warned:
            self._warned = True
            logger.warning(
                "The debater %s wrote %d arguments where %d were asked for. The rest are left "
                "out, so that every protocol has the same budget.",
                *(self._name, len(texts), count),
            )
        return [str(text) for text in texts[:count]]
