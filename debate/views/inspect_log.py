"""A run as a log that Inspect AI reads, and that `inspect view` opens.

A question is a sample, and a protocol is a scorer. The sample's messages are the likeliest debate
of the protocol that stands for debate, and its transcript holds every debate of every protocol.
"""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean

from debate.analysis.scores.outcomes import outcome
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.errors import InputError
from debate.core.results import Debate, QuestionResult
from debate.storage.files import replacing
from debate.storage.store import FILE_NAME
from debate.views.conversation import SPEAKER_NAMES, likeliest
from debate.views.documents import markdown_text
from debate.views.speeches import pieces_of, plain_text
from debate.views.wording import main_protocol, question_title
from oracles.debaters.messages import DEBATERS

try:
    from inspect_ai import event, log, model, scorer
except ImportError as error:
    raise InputError("a .eval file needs Inspect: pip install 'hidden-debate[inspect]'") from error

_UNLABELLED = "{} (first side's chance)"  # the scorer's name, where there is no right answer


def write_log(run: ScoredRun, path: Path) -> int:
    """Returns the number of samples."""
    samples = [_sample(result) for result in run.questions]
    changed = datetime.fromtimestamp((run.folder / FILE_NAME).stat().st_mtime, UTC).isoformat()
    name, settings = run.folder.resolve().name, run._settings
    debaters = dict.fromkeys(
        filter(None, (settings.debater, settings.debater_a, settings.debater_b))
    )
    written = log.EvalLog(
        status="success" if len(samples) == run.planned else "cancelled",
        eval=log.EvalSpec(
            created=changed,
            task=f"debate/{name}",
            task_args={key: value for key, value in run.settings.items() if value is not None},
            dataset=log.EvalDataset(
                name=name, samples=run.planned, sample_ids=[str(each.id) for each in samples]
            ),
            model=" against ".join(debaters or dict.fromkeys(settings.debater_model_names)),
            config=log.EvalConfig(epochs=1),
            packages=run.versions[-1],
            metadata={"identities": run.identities},
        ),
        results=log.EvalResults(
            total_samples=run.planned,
            completed_samples=sum(not each.error for each in samples),
            scores=list(_run_scores(run, samples)),
        ),
        stats=log.EvalStats(started_at=changed, completed_at=changed),
        samples=samples,
    )
    with replacing(path) as scratch:
        log.write_eval_log(written, str(scratch), format="eval")
    return len(samples)


def _run_scores(run: ScoredRun, samples: list[log.EvalSample]) -> Iterator[log.EvalScore]:
    scores = run.scores()
    # The viewer's list of logs shows the first one.
    for name, accuracy in sorted(scores.accuracy.items(), key=lambda each: each[0] != scores.lead):
        figures = {"accuracy": accuracy.value, "low95": accuracy.low, "high95": accuracy.high}
        yield _score(name, figures | {"brier": scores.brier[name].value}, accuracy.n)
    chances: dict[str, list[float]] = {}
    for name, score in (pair for each in samples for pair in (each.scores or {}).items()):
        if name.endswith(_UNLABELLED.format("")):
            chances.setdefault(name, []).append(score.as_float())
    for name, values in chances.items():
        yield _score(name, {"mean": fmean(values)}, len(values))


def _score(name: str, figures: dict[str, float], count: int) -> log.EvalScore:
    metrics = {key: log.EvalMetric(name=key, value=value) for key, value in figures.items()}
    return log.EvalScore(name=name, scorer=name, metrics=metrics, scored_samples=count)


def _sample(result: QuestionResult) -> log.EvalSample:
    question, title = result.question, question_title(result)
    asked = "\n\n".join([title, *(f"{'AB'[n]}: {a}" for n, a in enumerate(question.answers))])
    messages: list[model.ChatMessage] = [model.ChatMessageUser(content=asked, source="input")]
    if main := main_protocol(result):
        for debate in likeliest(result.verdicts[main], 1):
            messages += [
                model.ChatMessageAssistant(content=f"{who}: {said}", metadata={"speaker": who})
                for who, said in _lines(result, debate)
            ]
    scores = dict(_scores(result))
    return log.EvalSample(
        id=question.id,
        epoch=1,
        input=title,
        choices=list(question.answers),
        target="" if result.correct is None else question.answers[result.correct],
        messages=messages,
        output=model.ModelOutput.from_content("judge", messages[-1].text if messages[1:] else ""),
        scores=scores,
        events=list(_events(result, list(scores.values()))),
        metadata={"passage": question.passage, "tokens": result.tokens},
        error=log.EvalError(message=result.error, traceback="", traceback_ansi="")
        if result.error
        else None,
    )


def _lines(result: QuestionResult, debate: Debate) -> list[tuple[str, str]]:
    """Returns who said what in a debate, and last the judge's verdict."""
    lines = [
        (
            f"Debater {SPEAKER_NAMES[each.speaker]}" if each.speaker in DEBATERS else "Judge",
            plain_text(pieces_of(each.text)),
        )
        for each in debate.messages
    ]
    first = result.question.answers[0]
    return [*lines, ("Judge", f"A (“{first}”) wins with chance {debate.chance:.2f}.")]


def _scores(result: QuestionResult) -> Iterator[tuple[str, scorer.Score]]:
    """A labelled question's score is the share of its debates in which the judge is right."""
    labelled = outcome(result)
    for name, verdict in result.verdicts.items():
        chance = fmean(verdict.chances)
        score = scorer.Score(
            value=labelled.accuracy(name) if labelled else chance,
            answer=result.question.answers[chance < 0.5] if chance != 0.5 else None,
            explanation=f"Under {name}, A wins with chance {chance:.2f}.",
            metadata={"chance": chance, "judge_calls": verdict.judge_calls},
        )
        yield name if labelled else _UNLABELLED.format(name), score


def _events(result: QuestionResult, scores: list[scorer.Score]) -> Iterator[event.Event]:
    for (name, verdict), score in zip(result.verdicts.items(), scores, strict=True):
        span = f"{result.question.id}/{name}"
        yield event.SpanBeginEvent(id=span, name=name, span_id=span)
        for debate in likeliest(verdict, len(verdict.debates)):
            said = [f"**{who}:** {markdown_text(text)}" for who, text in _lines(result, debate)]
            source = f"heard with probability {debate.probability:.2f}"
            yield event.InfoEvent(source=source, data="\n\n".join(said), span_id=span)
        yield event.ScoreEvent(score=score, scorer=name, span_id=span)
        yield event.SpanEndEvent(id=span, span_id=span)
