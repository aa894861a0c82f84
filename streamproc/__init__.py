"""Count four-cycles in graph streams too large to hold.

count(edges)                the number of four-cycles, with a 95% interval
series(edges, every="10m")  a count for each window of time
node_counts(edges)          the exact number of four-cycles through each node
detect(edges)               one four-cycle, or how many there cannot be
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamproc.errors import StreamprocError, StreamprocWarning

if TYPE_CHECKING:
    from streamproc.api import count, detect, node_counts, series
    from streamproc.engine.result import Result, Verdict

__version__ = "0.1.0"
__all__ = [
    "Result",
    "StreamprocError",
    "StreamprocWarning",
    "Verdict",
    "count",
    "detect",
    "node_counts",
    "series",
]


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that `--help` needs no numba, pyarrow or librdkafka."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "engine.result" if name in ("Result", "Verdict") else "api"
    return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
