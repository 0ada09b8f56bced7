"""Sharing work among the processors."""

import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from spicegen.base import progress

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# Windows can wait for no more.
_MOST_WORKERS = 60


def in_parallel(
    function: Callable[[_Item], _Result],
    items: Sequence[_Item],
    label: str,
    workers: int | None = None,
) -> list[_Result]:
    """The results in order, with progress under the label. By default on every processor."""
    workers = min(workers or os.cpu_count() or 1, len(items), _MOST_WORKERS)
    pool = ProcessPoolExecutor(workers, initializer=_become_a_worker) if workers > 1 else None
    results = []
    try:
        with progress.shown():
            for result in (pool.map if pool else map)(function, items):
                results.append(result)
                progress.show(f"{label}: {len(results)} of {len(items)}")
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return results


def _become_a_worker() -> None:
    progress.disable()
    # Signals are left to the parent. A handler, not SIG_IGN, which ngspice would inherit.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
