"""The null laws that the process keeps."""

import os
import threading
from collections.abc import Hashable

from exponentiality._null.law import Law

# A law takes some tens of kilobytes.
MOST_LAWS = 2048
# Oldest first. Reading it is one atomic step, with or without the GIL, and needs no lock.
LAWS: dict[Hashable, Law] = {}

_lock = threading.Lock()


def keep(key: Hashable, law: Law) -> None:
    with _lock:
        LAWS[key] = law
        while len(LAWS) > MOST_LAWS:
            del LAWS[next(iter(LAWS))]


def _renew_lock() -> None:
    """In a forked child, where no thread is left to release the parent's."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)
