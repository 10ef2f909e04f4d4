"""A call in a fresh process, for what one process cannot measure twice: memory, compilation, CPU targets."""

import json
import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.running.interpreter import call_command


def in_child(function: Callable[..., Any], *arguments: Any, **environment: str) -> Any:
    """The arguments and the result pass as JSON."""
    return json.loads(
        subprocess.check_output(call_command(function, *arguments), env=os.environ | environment)
    )


def peak_bytes() -> int:
    import resource

    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would count the parent's peak too
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
