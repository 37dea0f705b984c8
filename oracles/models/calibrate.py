"""A script that makes the bundled int8 calibrations again.

Run it with `python -m oracles.models.calibrate [default|smollm2]`.
"""

import sys

from oracles.models.local.checkpoint import load_checkpoint
from oracles.models.local.integer.build import (
    DEFAULT_DEBATER_CALIBRATION,
    SMOLLM2_CALIBRATION,
    write_calibration,
)
from oracles.models.sources import locate

FILES = {"default": DEFAULT_DEBATER_CALIBRATION, "smollm2": SMOLLM2_CALIBRATION}

if __name__ == "__main__":
    for name in sys.argv[1:] or FILES:
        loaded = load_checkpoint(
            locate(name), device="cpu", dtype="float32", trust_remote_code=False
        )
        write_calibration(loaded.model, loaded.tokenizer, FILES[name])
