"""The ranks of MPI that train or search together."""

import atexit
import ctypes
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_int, c_void_p
from functools import cache
from typing import Any

from caputo._library import call, get


class _Ending(ctypes.Structure):
    _fields_ = [("speaks", c_int), ("orderly", c_int)]


class _World:
    """All the ranks that mpirun or srun started; without a launcher, this process alone."""

    def __init__(self) -> None:
        self._as_parameter_ = c_void_p()
        self.status = 0
        call("world_join", byref(self._as_parameter_))
        if self._as_parameter_:
            atexit.register(self._leave)

    def _leave(self) -> None:
        """After a failure on some ranks alone, this ends the others, which would wait for ever."""
        get(_Ending, "world_settle", self, self.status)
        get(None, "world_leave", self, self.status)


_world = cache(_World)


@contextmanager
def joined(communicator: Any) -> Iterator[c_void_p | None]:
    """The address of an MPI_Comm: mpi4py's `communicator`, or for None the launcher's ranks. False
    keeps this rank on its own."""
    if communicator is False:
        yield None
    elif communicator is not None:
        yield c_void_p(importlib.import_module("mpi4py.MPI")._addressof(communicator))
    else:
        world = _world()
        world.status = 1
        yield c_void_p(get(c_void_p, "world_communicator", world))
        world.status = 0
