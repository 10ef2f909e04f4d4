"""Which suites asv sees, and how the default ones are timed."""

import os
from typing import Any

EVERYTHING = os.environ.get("MNPBENCH_ASV") == "all"


def long(suite: Any) -> Any:
    """A suite or a benchmark that is hidden unless MNPBENCH_ASV is "all"."""
    return suite if EVERYTHING else None


class InTurns:
    """Short rounds, in which two commits take turns, so that a slow spell of the machine falls on both."""

    rounds, repeat, warmup_time, sample_time = 5, 2, 0, 0.05
