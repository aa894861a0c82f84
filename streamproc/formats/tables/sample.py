"""The old home of these names, which `messages` still imports from here."""

from streamproc.formats.recognition.sample import SAMPLE_ROWS

__all__ = ["SAMPLE_ROWS"]
