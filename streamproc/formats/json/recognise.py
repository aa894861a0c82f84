"""The old home of these names, which `messages` still imports from here."""

from streamproc.formats.recognition.documents import json_reader, objects_in

__all__ = ["json_reader", "objects_in"]
