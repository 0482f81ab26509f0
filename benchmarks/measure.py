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
    work: str
    value: float
    details: dict[str, Any] = field(default_factory=dict)


def require(condition: bool, claim: str) -> None:
    if not condition:
        raise RuntimeError(f"The benchmark's accuracy check failed: {claim}")


def afresh(module: str, function: str, *arguments: Any, ranks: int = 1) -> dict[str, Any]:
    """One call's "result" from a new process, where nothing is set up but the imports and the kernel cache on disk."""
    imports = f"import json, logging, benchmarks.{module} as side; logging.disable()"
    # One write for each line, so that those of several ranks do not mix
    report = f"print(json.dumps({{'result': side.{function}{arguments}}}) + '\\n', end='')"
    return python(["-c", f"{imports}; {report}"], ranks)


def python(arguments: list[Any], ranks: int = 1, folder: str | None = None, **environment: str) -> dict[str, Any]:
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
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if process.returncode:
        raise RuntimeError(process.stdout + process.stderr)
    *_, result, peak = process.stdout.splitlines()
    return {**json.loads(result), "process_seconds": time.perf_counter() - start, "peak_megabytes": int(peak) / 1024}
