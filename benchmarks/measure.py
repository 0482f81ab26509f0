"""Timing, and the rows of the report."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass, field
from typing import Any

# A child inherits its parent's peak memory, so a small process in between starts it and reports.
_WITH_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass
class Row:
    """A measured `value` against a target: at least `least`, or at most `most`."""

    work: str
    value: float
    least: float | None = None
    most: float | None = None
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def met(self) -> bool:
        return (self.least is None or self.value >= self.least) and (self.most is None or self.value <= self.most)


def require(condition: bool, claim: str) -> None:
    if not condition:
        raise RuntimeError(f"The benchmark's accuracy check failed: {claim}")


def timed(function: Any, *arguments: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def fastest(functions: dict[str, Any], rounds: int) -> dict[str, float]:
    """The least time of each. They take turns, so that a busy spell of the machine hits all alike."""
    times = [[timed(function)[0] for function in functions.values()] for _ in range(rounds)]
    return {name: min(column) for name, column in zip(functions, zip(*times))}


def python(arguments: list[Any], ranks: int = 1, **environment: str) -> dict[str, Any]:
    """The JSON on the last line that a fresh process prints, with its whole time and its peak memory."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    settings = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
    }
    start = time.perf_counter()
    process = subprocess.run(
        [sys.executable, "-S", "-c", _WITH_PEAK, *launcher, sys.executable, *map(str, arguments)],
        env={**os.environ, **settings, **environment},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if process.returncode:
        raise RuntimeError(process.stdout + process.stderr)
    *_, result, peak = process.stdout.splitlines()
    return {**json.loads(result), "process_seconds": time.perf_counter() - start, "peak_megabytes": int(peak) / 1024}
