"""Recording warnings where a task runs, also beside other tasks in the same process.

``warnings.catch_warnings`` swaps global state, so threads (a Dask worker has several) would take
each other's warnings. Here the first task to start installs one hook, the last to end removes it,
and the hook files each warning under its thread.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class _Hook:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._thread = threading.local()
        self._users = 0
        self._installed = ExitStack()
        self._original = warnings.showwarning

    def _show(self, message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        heard = getattr(self._thread, "heard", None)
        if heard is None:
            self._original(message, category, *place, **more)
        else:
            heard.append((category.__name__, str(message)))

    @contextmanager
    def record(self) -> Iterator[list[tuple[str, str]]]:
        with self._lock:
            if self._users == 0:
                self._installed.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always")
                self._original, warnings.showwarning = warnings.showwarning, self._show
            self._users += 1
        outer = getattr(self._thread, "heard", None)
        self._thread.heard = []
        try:
            yield self._thread.heard
        finally:
            self._thread.heard = outer
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._installed.close()


_HOOK = _Hook()


@contextmanager
def recorded_warnings() -> Iterator[list[tuple[str, str]]]:
    """A list that gains the category and text of each warning that this thread gives."""
    with _HOOK.record() as heard:
        yield heard
