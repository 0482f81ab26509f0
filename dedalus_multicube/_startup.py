"""What must happen before Dedalus and numpy load."""

import os
import sys

if "OMP_NUM_THREADS" not in os.environ:  # parallelism comes from ranks; threads would only compete with them
    os.environ["OMP_NUM_THREADS"] = "1"
    if "numpy" in sys.modules:
        import threadpoolctl

        threadpoolctl.threadpool_limits(1)

from .regions.parallel import abort_on_uncaught_exception  # noqa: E402

abort_on_uncaught_exception()
