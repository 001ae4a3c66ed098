"""Carries exceptions, Ctrl-C's included, from callbacks back across the library's frames."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

Self = TypeVar("Self", bound="Callbacks")


class Callbacks:
    """The callbacks of one call into the library, which is made inside `with`.

    The first exception in any of them is kept, asks the library to stop, and is raised at the end.
    """

    def __init__(self) -> None:
        self.exception: BaseException | None = None
        self._is_running = False
        self._handler: Any = None
        self._pointers: list[object] = []

    def wrap(self, prototype: Any, function: Callable[..., object], failure: object = None) -> Any:
        """A C function that drops its context, and returns `failure` after any exception."""

        def guarded(_context: object, *arguments: object) -> object:
            try:
                try:
                    self._is_running = True
                    return function(*arguments) if self.exception is None else failure
                finally:
                    self._is_running = False
            except BaseException as exception:
                self._keep(exception)
                return failure

        self._pointers.append(prototype(guarded))
        return self._pointers[-1]

    def _keep(self, exception: BaseException) -> None:
        if self.exception is None:
            self.exception = exception

    def _on_interrupt(self, number: int, frame: FrameType | None) -> None:
        """Python runs this as a callback begins, where ctypes would swallow an exception."""
        try:
            self._handler(number, frame)
        except BaseException as exception:
            if self._is_running:
                raise
            self._keep(exception)

    def __enter__(self: Self) -> Self:
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and callable(handler := signal.getsignal(signal.SIGINT)):
            self._handler = handler
            signal.signal(signal.SIGINT, self._on_interrupt)
        return self

    def __exit__(self, *failure: object) -> None:
        if self._handler is not None:
            signal.signal(signal.SIGINT, self._handler)
        if self.exception is not None:
            # The library's own error says only that a callback failed.
            self.exception.__suppress_context__ |= self.exception.__context__ is None
            raise self.exception
