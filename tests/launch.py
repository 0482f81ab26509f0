"""Start Python in fresh processes, alone or under mpiexec."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Open MPI's switches for containers and small machines; other MPIs ignore them.
MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
os.environ.update(MPI_SETTINGS, OMP_NUM_THREADS="1")


def command(ranks=1):
    return ["mpiexec", "-n", str(ranks), sys.executable] if ranks > 1 else [sys.executable]


def run(arguments, ranks=1, cwd=None, timeout=300, env=None):
    # os.environ lacks what MPI_Init has set in this process, which would confuse a child.
    return subprocess.run(
        [*command(ranks), *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def run_python(script, ranks=1, cwd=None, timeout=120, env=None):
    return run(["-c", script], ranks, cwd, timeout, env)
