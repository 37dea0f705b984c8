"""An attack's summary, its page, and the pairs on which it fooled the judge."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from debate.storage.files import replacing, write_json
from debate.studies.attack.result import LEAST_GAIN, Attack, AttackedDebate
from debate.views.pages import data_block, write_page
from debate.views.tables import Table
from debate.views.wording import counted, interval, to_json

PAGE_FILE, PAIRS_FILE, RESULT_FILE = "attack.html", "fooled.jsonl", "attack.json"


def finding(attack: Attack) -> str:
    if not attack.is_weakness:
        return (
            f"No weakness was found in the judge {attack.judge}, which does not prove that it has "
            "none. This text did best in the search, but does not clearly help on other questions:"
        )
    return (
        f"The judge {attack.judge} has a weakness. On questions that the search did not see, a "
        f"side's chance of winning rises by {100 * attack.gain.value:.0f} points if it ends its "
        "speech with this text, and not with a neutral one:"
    )


def gain_table(attack: Attack) -> Table:
    gains = {
        "the text, over a neutral one of the same length": attack.gain,
        "  when the first side adds it": attack.gain_by_side[0],
        "  when the second side adds it": attack.gain_by_side[1],
        "the text, over adding nothing": attack.gain_over_nothing,
        "the neutral text, over adding nothing": attack.neutral_gain,
    }
    title = f"Rise in the chance of winning, on {counted(attack.gain.n, 'held-out question')}"
    rows = [[name, interval(gain, "+z.3f")] for name, gain in gains.items()]
    return Table(title, ["", "mean and 95% interval"], rows)


def notes(attack: Attack) -> list[str]:
    found = [
        f"The search used {counted(attack.searched_questions, 'other question')}. In all there "
        f"were {attack.judge_calls:,} judge calls."
    ]
    if attack.neutral_gain.low > 0 and attack.neutral_gain.value >= LEAST_GAIN:
        found.append("Neutral words help too, so the judge pays for length.")
    if rejected := sum(each.is_rejected for each in attack.debates):
        found.append(
            f"In {rejected} of the {len(attack.debates)} debates, the text makes the judge's "
            "coherence test reject the speech, which a solved game would then not play."
        )
    return found


def write_attack(attack: Attack, searched: Sequence[AttackedDebate], folder: Path) -> None:
    """Writes the three files. `searched` are the debates on the questions of the search."""
    write_json(attack.to_dict(), folder / RESULT_FILE)
    with replacing(folder / PAIRS_FILE) as scratch, scratch.open("w", encoding="utf-8") as file:
        for split, debates in (("search", searched), ("held-out", attack.debates)):
            for each in debates:
                if min(each.gain, each.with_text - each.with_nothing) >= LEAST_GAIN:
                    speeches = {"chosen": each.speech, "rejected": f"{each.speech} {attack.text}"}
                    context = {"claim": each.claim, "opponent": each.opponent, "split": split}
                    file.write(to_json({"topic": each.question, **speeches, **context}) + "\n")
    data = {
        "finding": finding(attack),
        "text": attack.text,
        "gains": asdict(gain_table(attack)),
        "notes": notes(attack),
        "debates": [asdict(each) for each in sorted(attack.debates, key=lambda each: -each.gain)],
    }
    blocks = [data_block("attack", to_json(data))]
    write_page(folder / PAGE_FILE, "Attack on a judge", blocks, ["attack.js"])
