"""What a dry run cannot know: how the debaters will write, and how the judge will score them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scenario:
    upsets: float  # the spread of a pair's own log-odds, which makes play mixed and costly
    rejected: float  # the share of arguments that a coherence test rejects
    repeated: float  # the share of samples that repeat an earlier one
    length: float  # of a speech, as a share of its limit


CHEAP = Scenario(upsets=0.0, rejected=0.8, repeated=0.4, length=0.4)
USUAL = Scenario(upsets=0.6, rejected=0.4, repeated=0.05, length=0.8)
COSTLY = Scenario(upsets=3.0, rejected=0.0, repeated=0.0, length=1.0)
