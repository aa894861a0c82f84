"""How many cores this process may keep busy, and how work is shared between them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

T = TypeVar("T")


@cache
def usable_cores() -> int:
    """Return the cores that the affinity mask and the container's CPU limit allow."""
    from loky import cpu_count  # small inputs never ask, and are spared the import

    return int(cpu_count())


def in_parallel(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Run tasks that release the GIL on as many cores as there are, and return their results."""
    if len(tasks) == 1 or usable_cores() == 1:
        return [task() for task in tasks]
    with ThreadPoolExecutor(min(len(tasks), usable_cores())) as pool:
        return list(pool.map(lambda task: task(), tasks))
