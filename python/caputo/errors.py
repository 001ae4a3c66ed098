"""What the library's failures become. Each is also the built-in exception that fits it."""

from typing import Any


class Error(Exception):
    """Any failure that the library reports, with its message."""

    result: Any = None
    """What a run had found before it failed, if anything."""


class ArgumentError(Error, ValueError):
    """A wrong argument or setting."""


class DataError(Error, ValueError):
    """A file or an array holds something unusable, or a run diverged."""


class FileError(Error, OSError):
    """Reading, writing or downloading failed."""


class OutOfMemoryError(Error, MemoryError):
    """The host or the device has too little memory."""


class DeviceError(Error, RuntimeError):
    """A backend, or the link between ranks, failed."""


class CaputoWarning(UserWarning):
    """A result that may not be what you think it is."""
