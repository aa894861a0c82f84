"""The reader of Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, BinaryIO, Self

import pyarrow as pa
import pyarrow.parquet as pq

from streamproc.errors import InputError, printable
from streamproc.formats.options import ReadOptions
from streamproc.formats.recognition.sample import SAMPLE_ROWS
from streamproc.formats.records import BATCH_ROWS, Records
from streamproc.formats.tables.arrow import ArrowReader


@dataclass(frozen=True)
class ParquetReader:
    """Reads one Parquet file. Its positions count rows."""

    description: str
    table: ArrowReader
    groups: tuple[int, ...]
    """Where each row group begins, and where the last one ends."""

    @classmethod
    def recognise(cls, file: BinaryIO, options: ReadOptions) -> Self:
        with _opened(file) as parquet:
            first = next(parquet.iter_batches(SAMPLE_ROWS, use_threads=False), None)
            sample = parquet.schema_arrow.empty_table() if first is None else pa.table(first)
            sizes = [parquet.metadata.row_group(i).num_rows for i in range(parquet.num_row_groups)]
            table = ArrowReader.recognise(sample, options)
        producer = table.choice.columns.producer
        name = f"{producer.name} (Parquet)" if producer else "Parquet"
        return cls(f"{name}, {table.description}", table, tuple(accumulate(sizes, initial=0)))

    def read(self, file: BinaryIO, start: int, end: int) -> Iterator[tuple[Records, int]]:
        """Yield batches of these rows, each with the position after it. `end` ends a row group."""
        bounds = self.groups
        groups = [i for i in range(len(bounds) - 1) if bounds[i + 1] > start and bounds[i] < end]
        if not groups:
            yield Records.join([]), end
            return
        at = bounds[groups[0]]
        with _opened(file) as parquet:
            for group in groups:  # asked for several at once, pyarrow keeps what it has read
                for batch in parquet.iter_batches(BATCH_ROWS, [group], self.table.wanted, False):
                    first, at = at, at + len(batch)
                    if start < at:
                        rest = pa.table(batch.slice(max(start - first, 0)))
                        yield self.table.read(rest, max(start, first)), at
        if at != end:
            raise InputError("the Parquet file is corrupt: it has not as many rows as it says")


@contextmanager
def _opened(file: BinaryIO) -> Iterator[Any]:
    try:
        yield pq.ParquetFile(
            file, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
        )
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        detail = printable(str(error).strip())[:200]
        raise InputError(f"the Parquet file is truncated or corrupt ({detail})") from None
