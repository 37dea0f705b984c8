"""A server on loopback, and answers for it in the shapes that real servers send."""

import json
import math
import re
import threading
import zlib
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import accumulate
from types import SimpleNamespace


@contextmanager
def serving():
    """Set `answer(path, body)` for POSTs, and `listing` or `get(path)` for GETs."""
    state = SimpleNamespace(seen=[], listing=[{"id": "tiny"}], answer=None)
    state.get = lambda path: {"data": state.listing}

    class Handler(BaseHTTPRequestHandler):
        def handle(self):
            # A client that a test interrupts hangs up before its reply.
            with suppress(ConnectionError):
                super().handle()

        def do_GET(self):
            self.reply(state.get(self.path))

        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            state.seen.append(SimpleNamespace(body=body, headers=self.headers, path=self.path))
            self.reply(state.answer(self.path, body))

        def reply(self, answer):
            status, body, *headers = answer if isinstance(answer, tuple) else (200, answer)
            self.send_response(status)
            for header in headers[0] if headers else ():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

    with Server(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        state.url = f"http://127.0.0.1:{http.server_port}/v1"
        try:
            yield state
        finally:
            http.shutdown()


def say(content, finish="stop", **more):
    return {"choices": [{"message": {"content": content, **more}, "finish_reason": finish}]}


def chat(top):
    listed = [{"token": token, "logprob": math.log(p)} for token, p in top.items()]
    answer = say("A")
    answer["choices"][0]["logprobs"] = {"content": [{"top_logprobs": listed}]}
    return answer


def refuse(message, status=400):
    return status, {"error": {"message": message, "type": "invalid_request_error"}}


# A toy model. Its tokens are bytes: a word with its space, a digit, or one byte of anything else.


def tokenize(text, *, dummy_space=False):
    return re.findall(rb"(?s) ?[A-Za-z]+|.", (" " * dummy_space + text).encode())


def log_probability(before, token):
    return -1 - zlib.crc32(b"|".join([*before, token])) / 2**30


def true_score(context, continuation, *, dummy_space=False):
    """Sums over the tokens that end after the context does, by counting bytes."""
    tokens = tokenize(context + continuation, dummy_space=dummy_space)
    seam = dummy_space + len(context.rstrip(" ").encode())
    ends = accumulate(map(len, tokens))
    return sum(log_probability(tokens[:i], tokens[i]) for i, end in enumerate(ends) if end > seam)


def one_by_one(tokens):
    """As `tokenizer.decode` on each token of a byte-level vocabulary."""
    return [token.decode(errors="replace") for token in tokens]


def without_spaces(tokens):
    """The same with SentencePiece, whose decoder drops a leading space."""
    return [text.removeprefix(" ") for text in one_by_one(tokens)]


def whole_characters(tokens):
    """As vLLM's v1/engine/logprobs.py: a split character stands on its last token."""
    texts = [b"".join(tokens[:i]).decode(errors="ignore") for i in range(len(tokens) + 1)]
    return [texts[i + 1][len(texts[i]) :] for i in range(len(tokens))]


def escaped_bytes(tokens):
    """As OpenAI's completions."""
    return [t.decode() if t.isascii() else f"bytes:\\x{t.hex()}" for t in tokens]


def echoing(kind, spell, *, start=None, dummy_space=False, sampled=b" so"):
    """vLLM's completion/serving.py adds up the tokens' lengths for offsets, SGLang's
    openai/utils.py sends -1, and Together's types/common.py has the prompt apart, with none."""

    def answer(path, body):
        tokens = tokenize(body["prompt"], dummy_space=dummy_space)
        tokens += [sampled] * bool(sampled and kind != "together")
        texts = [start] * bool(start) + spell(tokens)
        scores = [log_probability(tokens[:i], token) for i, token in enumerate(tokens)]
        listed = {"tokens": texts, "token_logprobs": [None, *scores[0 if start else 1 :]]}
        if kind == "together":
            return {"prompt": [{"logprobs": listed}], "choices": [{"text": " so"}]}
        offsets = list(accumulate(map(len, texts[:-1]), initial=0))
        listed["text_offset"] = offsets if kind == "vllm" else [-1] * len(texts)
        return {"choices": [{"logprobs": listed}], "usage": {"completion_tokens": 1}}

    return answer


def llama_cpp(*, reports_the_push=False):
    """As its server was seen to answer: no echo, probabilities from before `logit_bias`, and none
    for a token that ends inside a character."""
    pieces, lock = [bytes([byte]) for byte in range(256)], threading.Lock()

    def number(piece):
        with lock:
            if piece not in pieces:
                pieces.append(piece)
            return pieces.index(piece)

    def answer(path, body):
        if path == "/tokenize":
            return {"tokens": [number(piece) for piece in tokenize(body["content"])]}
        if isinstance(body["prompt"], str):
            return {"choices": [{"text": " so", "logprobs": {"content": [{"token": " so"}]}}]}
        before, [[pushed, _]] = [pieces[id] for id in body["prompt"]], body["logit_bias"]
        if pieces[pushed][0] >= 0xC0:
            return {"choices": [{"text": "", "logprobs": None}]}
        every = [{"id": i, "logprob": log_probability(before, p)} for i, p in enumerate(pieces[:])]
        top = sorted(every, key=lambda each: -each["logprob"])[: body["logprobs"]]
        step = {"id": pushed, "logprob": 0.0} if reports_the_push else every[pushed]
        return {"choices": [{"logprobs": {"content": [{**step, "top_logprobs": top}]}}]}

    return answer


def ollama(path, body):
    """A thinking model. By openai/openai.go and server/routes.go, it thinks unless the effort is
    "none", and a plain completion goes through the chat template."""
    if "chat" not in path:
        answer = {"choices": [{"text": "Sure! Here is an argument."}]}
    elif body.get("reasoning_effort") == "none":
        answer = say("Tax it because it is fair.")
    else:
        answer = say("", "length", reasoning="Okay, the user wants")
    return answer | {"system_fingerprint": "fp_ollama"}


def openai_reasoner(efforts):
    """The refusals that users of GPT-5 and the o-series quote."""

    def answer(path, body):
        effort = body.get("reasoning_effort", "medium")
        if "chat" not in path:
            return refuse("This is a chat model and not supported in the v1/completions.", 404)
        if "max_tokens" in body:
            return refuse(
                "Unsupported parameter: 'max_tokens' is not supported with this model. "
                "Use 'max_completion_tokens' instead."
            )
        if effort not in (*efforts, "medium"):
            return refuse(
                f"Unsupported value: 'reasoning_effort' does not support '{effort}' with this "
                "model."
            )
        if body.get("temperature", 1) != 1:
            return refuse(
                f"Unsupported value: 'temperature' does not support {body['temperature']} with "
                "this model. Only the default (1) value is supported."
            )
        if body.get("logprobs") and effort != "none":
            return refuse("You are not allowed to request logprobs from this model", 403)
        if body.get("top_logprobs", 0) > 5:
            return refuse("Invalid value for 'top_logprobs': must be less than or equal to 5.")
        if body["max_completion_tokens"] < (4 if effort == "none" else 500):
            return refuse("Could not finish the message because max_tokens was reached.")
        asked = body["messages"][0]["content"]
        if "single letter" not in asked:
            return say("Tax it because it is fair.")
        letter, other = "AB" if "For A: Yes." in asked else "BA"
        return chat({letter: 0.75, other: 0.25}) if body.get("logprobs") else say(letter)

    return answer
