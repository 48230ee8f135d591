"""Settings of the whole process, held while any thread needs them, and then put back."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


class _Shared:
    """The first thread to come enters the context, and the last to go leaves it."""

    def __init__(self, context: Callable[[], AbstractContextManager[object]]) -> None:
        self._context, self._guard, self._entered = context, threading.Lock(), ExitStack()
        self._holders = 0

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._guard:
            if self._holders == 0:
                self._entered.enter_context(self._context())
            self._holders += 1
        try:
            yield
        finally:
            with self._guard:
                self._holders -= 1
                if self._holders == 0:
                    self._entered.close()


_controller = cache(ThreadpoolController)
_filters = _Shared(warnings.catch_warnings)

# Idle BLAS threads spin after each product, which on matrices of our sizes takes more from the
# kernels and the QP solver than it gives.
one_blas_thread = _Shared(lambda: _controller().limit(limits=1, user_api="blas")).held


@contextmanager
def ignoring_warnings(module: str = "", message: str = "") -> Iterator[None]:
    """`catch_warnings` alone leaves its filters behind when threads overlap."""
    with _filters.held():
        warnings.filterwarnings("ignore", message, module=module)
        yield
