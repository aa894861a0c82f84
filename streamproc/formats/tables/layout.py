"""The old home of these names, which `messages` still imports from here."""

from streamproc.formats.recognition.tables import address_table_reader, line_reader

__all__ = ["address_table_reader", "line_reader"]
