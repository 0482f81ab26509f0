import gc
import logging
import os

import launch  # noqa: F401 (sets the environment, before MPI starts)
import pytest

# Dedalus logs a line for the first domain of a process, which would fail whichever test of silence came first.
logging.getLogger("distributor").setLevel(logging.INFO)

# Each worker keeps to its own cores. A rank that waits then yields to its peers, and not to another worker's whole
# time slice at every message.
if "PYTEST_XDIST_WORKER" in os.environ and hasattr(os, "sched_setaffinity"):
    worker, workers = int(os.environ["PYTEST_XDIST_WORKER"][2:]), int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
    if cores := sorted(os.sched_getaffinity(0))[worker::workers]:
        os.sched_setaffinity(0, cores)


def pytest_collection_finish():
    """Spare the collector of cycles all that has been imported. It would otherwise take a tenth of the time."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(5000)


@pytest.fixture(scope="session")
def sphere():
    # Imported late: if pytest's main process started MPI, its workers would inherit that and mpiexec would fail.
    import dedalus_multicube as dm

    return dm.Domain("sphere_6", N=16, reference="round")
