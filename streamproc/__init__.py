"""Count four-cycles in graph streams too large to hold."""

__version__ = "0.1.0"
