"""The old home of these names, which `messages` still imports from here."""

from streamproc.formats.recognition.logs import log_reader

__all__ = ["log_reader"]
