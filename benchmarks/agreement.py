"""Agreement with the crowd workers of UKPConvArg1 on which of two arguments convinces more."""

from benchmarks.common import SMALL_CHAT_MODEL, parser, print_table
from debate.core.settings import Settings
from debate.execution.participants.participants import Participants
from debate.inputs.pairs import read_pairs
from debate.intervals import bounded_mean
from debate.judges.fitted import fit_head
from debate.judges.report_card import agreement, longer_wins, share_right
from debate.views.wording import interval


def main() -> None:
    pairs = read_pairs([parser(__doc__).parse_args().data / "ukpconvarg1"])
    participants, topics = (
        Participants(Settings(model=SMALL_CHAT_MODEL)),
        [pair.topic for pair in pairs],
    )
    longer = longer_wins(pairs)
    scores = {
        "the longer argument wins": longer,
        "fitted, leaving the topic out": fit_head(pairs, participants.judge_model())[1],
        "likelihood": agreement(participants.judge, pairs),
    }
    rows = []
    for name, each in scores.items():
        gains = [ours - theirs for ours, theirs in zip(each, longer, strict=True)]
        lead = "" if each is longer else interval(bounded_mean(gains, topics, -1, 1), "+.1%")
        rows.append([name, interval(share_right(each, pairs)), lead])
    print(f"{len(pairs):,} pairs in {len(set(topics))} topics\n")
    print_table(["judge", "agreement", "lead over length"], rows)


if __name__ == "__main__":
    main()
