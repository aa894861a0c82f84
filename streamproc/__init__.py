"""Count four-cycles in graph streams too large to hold.

The names in `__all__` are the public interface. They load on first use, so that the command
line can answer `--help` without numba, pyarrow or librdkafka.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamproc.errors import StreamprocError

if TYPE_CHECKING:
    from streamproc.api import count, detect
    from streamproc.engine.result import Result, Verdict

__version__ = "0.1.0"
__all__ = ["Result", "StreamprocError", "Verdict", "count", "detect"]

_HOMES = {"count": "api", "detect": "api", "Result": "engine.result", "Verdict": "engine.result"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
