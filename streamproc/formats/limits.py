"""How large one piece of input may be. The limit on a label is `graph.labels.MAX_LABEL_BYTES`."""

MAX_RECORD_BYTES = 1 << 20
"""A line, a row with quoted line breaks, or one JSON or protobuf record, after decompression."""
MAX_MESSAGE_BYTES = 16 << 20
MAX_JSON_DEPTH = 100
MAX_PREAMBLE_BYTES = 4 << 20
"""The comments and blank lines above a file's first record."""

TOO_LONG = f"the record is longer than the limit of {MAX_RECORD_BYTES:,} bytes"
