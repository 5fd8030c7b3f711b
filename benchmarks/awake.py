"""Keeps a virtual machine's cores from halting, as the kernel's `idle=poll` does. Linux only.

A busy host can take milliseconds to resume a halted core, and a ward wakes hundreds of times a second.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from wardbeat_core.drivers.valkey import DIE_WITH_PARENT

_IDLE_LOOP = [sys.executable, "-c", "while True: pass"]


def is_idle_loop(command: list[str]) -> bool:
    return command == _IDLE_LOOP


@contextmanager
def cores_awake() -> Iterator[None]:
    """One loop for each core, which runs only when nothing else wants to."""
    with ExitStack() as stack:
        for core in os.sched_getaffinity(0):
            loop = subprocess.Popen(_IDLE_LOOP, preexec_fn=DIE_WITH_PARENT)
            stack.enter_context(loop)
            stack.callback(loop.kill)
            os.sched_setaffinity(loop.pid, {core})
            os.sched_setscheduler(loop.pid, os.SCHED_IDLE, os.sched_param(0))
        yield
