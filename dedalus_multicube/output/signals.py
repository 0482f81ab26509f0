"""Hold back Ctrl-C and SIGTERM during a time loop, so that it can end with a last write.

Signals belong to the process, so there is one `guard` for all solvers.
"""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType

from mpi4py import MPI

from ..regions.parallel import private

# A script can leave its loop by `break` without our knowing. So a signal that the solver has not come back
# for within this many seconds takes its usual course.
PATIENCE = 5.0

Handler = Callable[[int, FrameType | None], object] | signal.Handlers

_DEFAULTS: dict[int, Handler] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


class Guard:
    def __init__(self) -> None:
        self._pending = 0  # the signal that is being held back, or 0
        self._busy = False
        self._overdue = False  # the next signal is one that `_give_up` has sent again
        self._timer: threading.Timer | None = None

    def hold(self) -> None:
        """Start holding signals back. One that the script handles or ignores itself is left alone."""
        for number, default in _DEFAULTS.items():
            _replace_handler(number, default, self._receive)

    def release(self) -> None:
        for number, default in _DEFAULTS.items():
            _replace_handler(number, self._receive, default)

    @property
    def pending(self) -> bool:
        """Whether this rank is holding a signal back."""
        return self._pending != 0

    def collect(self, comm: MPI.Intracomm) -> int | None:
        """The signal that any rank has received since the last call. Collective."""
        number = private(comm).allreduce(self._pending, MPI.MAX)
        if number:
            self._pending = 0
        return number or None

    @contextlib.contextmanager
    def busy(self) -> Iterator[None]:
        """The solver is at work, for however long. An exception ends its loop."""
        was_busy, self._busy = self._busy, True
        if self._timer:
            self._timer.cancel()
        try:
            yield
        except BaseException:
            self._pending = 0
            self.release()
            raise
        finally:
            self._busy = was_busy
            self._start_timer()

    def _receive(self, number: int, frame: FrameType | None) -> None:
        # A scheduler and mpiexec may each send SIGTERM, so only Ctrl-C counts twice.
        if self._overdue or (self._pending and number == signal.SIGINT):
            self._pending, self._overdue = 0, False
            self.release()
            signal.raise_signal(number)
        elif not self._pending:
            self._pending = number
            self._start_timer()

    def _start_timer(self) -> None:
        if self._pending and not self._busy:
            self._timer = threading.Timer(PATIENCE, self._give_up)
            self._timer.daemon = True
            self._timer.start()

    def _give_up(self) -> None:
        """Runs in the timer's thread, which cannot restore a handler. So it sends the signal again."""
        number, self._pending = self._pending, 0
        if number:
            self._overdue = signal.getsignal(number) == self._receive
            os.kill(os.getpid(), number)


def _replace_handler(number: int, old: Handler, new: Handler) -> None:
    """Replace a signal's handler if it is `old`. Python allows that only in the main thread."""
    if threading.current_thread() is threading.main_thread() and signal.getsignal(number) == old:
        signal.signal(number, new)


guard = Guard()
