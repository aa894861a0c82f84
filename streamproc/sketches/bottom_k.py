"""The bounded set of edges that every collector is built on.

It is a bottom-k, or priority, sample: it holds the live edges whose priority is below a
threshold, and lowers the threshold whenever they would outnumber its capacity. The threshold
moves on a fixed grid of 128 steps per octave, and a histogram says how many edges each step lets
go, so an eviction needs no heap: a slot whose rank is past the threshold is simply free. On an
insert-only stream the final threshold is the highest grid value that fits, in any record order.

An edge's *rank* is its priority's step on that grid. Its *stamp* holds when it was last `seen`,
and the `partition` that it came from. edge_table.py has the layouts.
"""

from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Array, Arrays, Flags, Floats, Ids, Ints
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.jit import kernel
from streamproc.graph.memory import allocate, drain, truncate
from streamproc.sketches import edge_table
from streamproc.sketches.edge_table import (
    CUTOFF,
    DELETED,
    DELETIONS,
    LIVE,
    OVERFLOW,
    PEAK,
    RECORD,
    REMOVED,
    SLOT,
    STAMP,
    USED,
)

_UNLIMITED = 0x7F80
"""The rank of an infinite priority."""
_FIRST_SLOTS = 1 << 10
TABLE_BYTES_PER_EDGE = 30
"""The size of the largest table, which a full sample fills to 60%, or to 80% with stamps. Less
makes insertions shift more slots, and saves little: counting the sample takes as much."""
_GROWTH_LOAD = 0.75
"""A smaller table grows when this share of its slots is in use."""
_MAX_REMEMBERED = 1 << 20
"""Deleted edges keep their slots up to this many in use: memory against spotting split edges."""
_PIECE = 1 << 16
"""Records that move from one table to another at a time."""


class SampledEdges(NamedTuple):
    u: Ids
    v: Ids


class BottomKSample:
    """At most `capacity` live edges, or any number if that is None.

    Given the others, an edge is held exactly when its priority is below `threshold`. So with
    priority = uniform variate / weight, its inclusion probability is min(1, weight · threshold).
    """

    def __init__(self, capacity: int | None, expected: int = 0) -> None:
        """The table starts with room for the `expected` edges, which spares it growing."""
        self.capacity = 1 << 40 if capacity is None else capacity
        self._per_rank = np.zeros(_UNLIMITED, np.int32)
        self._state = np.array([_UNLIMITED, 0, 0, 0, 0, 0], np.int64)
        self._stamps = np.empty(0, STAMP)
        self._hold(allocate(max(self._slots_for(expected), _FIRST_SLOTS), SLOT), self._stamps)

    def __len__(self) -> int:
        return int(self._state[LIVE])

    @property
    def complete(self) -> bool:
        """True while no edge has been evicted."""
        return bool(self._state[CUTOFF] == _UNLIMITED)

    @property
    def threshold(self) -> float:
        """The priority below which edges are held. It is infinite while the sample is complete."""
        return float(np.uint32(self._state[CUTOFF] << 16).view(np.float32))

    @property
    def peak(self) -> int:
        return int(self._state[PEAK])

    @property
    def deletions(self) -> int:
        """How often a held edge was deleted."""
        return int(self._state[DELETIONS])

    @property
    def removed(self) -> int:
        """The deletions of held edges, each weighted by one over the threshold at the time.

        Where priorities are uniform variates, this estimates the deletions in the whole stream.
        """
        return int(self._state[REMOVED])

    @property
    def split_edges(self) -> int:
        """Held edges that came from several partitions. These stay, as their order is unknown."""
        return edge_table.count_split(self._slots, self._stamps, self._state[CUTOFF])

    def add(self, batch: EdgeBatch, priority: Floats) -> None:
        """Offer records in order. An edge must always come with the same priority, from 0 up.

        An infinite priority means that the edge is not wanted.
        """
        records = _admit(
            batch.u,
            batch.v,
            priority,
            np.empty(0, np.bool_) if batch.present is None else batch.present,
            np.empty(0, np.int64) if batch.time is None else batch.time,
            np.empty(0, np.int16) if batch.partition is None else batch.partition,
            self._state[CUTOFF],
        )
        self._insert(records)

    def edges(self) -> SampledEdges:
        """Return a copy of the held edges, in an order that depends on nothing but the set."""
        u, v = allocate(len(self), np.uint64), allocate(len(self), np.uint64)
        edge_table.copy_live(self._slots, self._state[CUTOFF], u, v)
        return SampledEdges(u, v)

    def pairs(self, *, consume: bool = False) -> Ids:
        """Return the same edges as an array of shape (m, 2), which the caller may overwrite.

        With `consume` the array takes over the table's memory. The sample's size, threshold
        and counters can then still be read, but its edges cannot.
        """
        words = self._slots.view(np.uint8)[: 16 * len(self)].view(np.uint64)
        pairs = words.reshape(-1, 2) if consume else allocate((len(self), 2), np.uint64)
        edge_table.copy_live(self._slots, self._state[CUTOFF], pairs[:, 0], pairs[:, 1])
        if consume:
            del self._slots, self._stamps
        return truncate(pairs, len(pairs))

    def holds(self, u: Ids, v: Ids) -> Flags:
        return edge_table.holds(self._slots, self._state[CUTOFF], u, v)

    def resize(self, capacity: int) -> None:
        """Evict what no longer fits. More room only slows the threshold's fall: it never rises."""
        self.capacity = capacity
        if len(self) > capacity:
            self._lower_cutoff(int(np.searchsorted(np.cumsum(self._per_rank), capacity, "right")))
        if len(self._slots) > self._most_slots:
            arrays = self.to_arrays()
            self._per_rank[:] = self._state[LIVE : USED + 1] = 0
            self._hold(
                allocate(self._most_slots, SLOT),
                allocate(self._most_slots * bool(len(self._stamps)), STAMP),
            )
            for records in _pieces(arrays["slots"]):
                self._insert(records)

    def expire(self, before: int) -> None:
        """Delete the edges last seen before this time, in epoch seconds."""
        edge_table.expire(self._slots, self._stamps, self._per_rank, self._state, before)

    def to_arrays(self) -> Arrays:
        records = allocate(edge_table.count_occupied(self._slots, self._state[CUTOFF]), RECORD)
        edge_table.copy_occupied(self._slots, self._stamps, self._state[CUTOFF], records)
        return {"slots": records, "state": self._state[[CUTOFF, PEAK, DELETIONS, REMOVED]]}

    def merge(self, arrays: Arrays) -> None:
        saved = arrays["slots"].view(RECORD)  # older checkpoints name the partition `home`
        cutoff, peak, *counts = arrays["state"]  # format 1 has no counts
        self._lower_cutoff(cutoff)
        self._state[DELETIONS:] += counts or 0
        self._state[PEAK] = max(peak, self._state[PEAK])
        self._add_stamps_for(saved)
        if (wanted := self._slots_for(len(self) + len(saved))) > len(self._slots):
            self._rehash(wanted, remember=True)
        for records in _pieces(saved):
            self._insert(records)

    def _lower_cutoff(self, cutoff: int) -> None:
        if cutoff < self._state[CUTOFF]:
            self._state[CUTOFF] = cutoff
            self._state[LIVE] = self._per_rank[:cutoff].sum()

    @property
    def _full_load(self) -> float:
        """The share of the largest table's slots that a full sample fills.

        The table's bytes per edge are fixed, so with stamps it has fewer slots and is fuller.
        """
        return (SLOT.itemsize + STAMP.itemsize * bool(len(self._stamps))) / TABLE_BYTES_PER_EDGE

    @property
    def _most_slots(self) -> int:
        return max(int(self.capacity / self._full_load) + OVERFLOW, _FIRST_SLOTS)

    def _slots_for(self, edges: int) -> int:
        """Return the size of table for this many edges and more to come."""
        size = 2 * edges + OVERFLOW
        return size if 3 * size < self._most_slots else self._most_slots

    def _add_stamps_for(self, records: Array) -> None:
        """Allocate the stamps, if there are none yet and a record has a time or partition not 0."""
        if not len(self._stamps) and (records["seen"].any() or records["partition"].any()):
            self._hold(self._slots, allocate(len(self._slots), STAMP))

    def _insert(self, records: Array) -> None:
        self._add_stamps_for(records)
        while True:
            # In the largest table, evicted edges may take half of the slots that are spare.
            largest = len(self._slots) >= self._most_slots
            load = (1 + self._full_load) / 2 if largest else _GROWTH_LOAD
            most_used = int(load * (len(self._slots) - OVERFLOW))
            table = self._slots, self._stamps, self._per_rank, self._state
            done = edge_table.insert(*table, self.capacity, most_used, records)
            if done == len(records):
                return
            records = records[done:]
            self._make_room(overflowed=self._state[USED] < most_used)

    def _make_room(self, *, overflowed: bool) -> None:
        """Drop the evicted edges, and grow if the capacity allows or the last slots are taken."""
        used, size = int(self._state[USED]), len(self._slots)
        remember = used <= min(self.capacity, _MAX_REMEMBERED)
        wanted = self._slots_for(used if remember else len(self))
        self._rehash(max(wanted, size + size // 8 if overflowed else size), remember=remember)

    def _rehash(self, size: int, *, remember: bool) -> None:
        """Drop the evicted edges, and grow the table to `size`. `remember` keeps deleted ones."""
        slots: Iterable[Array] = [self._slots]
        stamps: Iterable[Array] = [self._stamps]
        if size > len(self._slots):
            slots, stamps = drain(self._slots, _PIECE), drain(self._stamps, _PIECE)
            self._hold(allocate(size, SLOT), allocate(size if len(self._stamps) else 0, STAMP))
        new, at, self._state[USED] = (self._slots, self._stamps), 0, 0
        for old in zip_longest(slots, stamps, fillvalue=np.empty(0, STAMP)):
            moved, at = edge_table.rehash(*old, *new, self._state[CUTOFF], remember, at)
            self._state[USED] += moved

    def _hold(self, slots: Array, stamps: Array) -> None:
        self._slots, self._stamps = slots, stamps
        self.nbytes = slots.nbytes + stamps.nbytes + self._per_rank.nbytes


def batches_of(arrays: Arrays) -> Iterator[EdgeBatch]:
    """Yield the live edges of a sample's `to_arrays`, to offer to another sample."""
    for piece in _pieces(arrays["slots"]):
        live = piece[piece["rank"] < DELETED]
        u, v, partition = (np.ascontiguousarray(live[field]) for field in ("u", "v", "partition"))
        yield EdgeBatch(u, v, time=1000 * live["seen"].astype(np.int64), partition=partition)


def _pieces(records: Array) -> Iterator[Array]:
    """Yield records in pieces that each spread over the whole range of hashes.

    In table order they would pile up at one end of another table, and take quadratic time.
    """
    count = max(len(records) // _PIECE, min(len(records) // OVERFLOW, 64)) + 1
    for first in range(count):
        yield np.array(records[first::count], RECORD)


@kernel
def _admit(
    u: Ids, v: Ids, priority: Floats, present: Flags, time: Ints, partition: Array, cutoff: int
) -> Array:
    """Return the records below the threshold. Empty columns stand for their defaults."""
    records = np.empty(len(u), RECORD)
    count = 0
    for i in range(len(u)):
        rank = np.float32(priority[i]).view(np.uint32) >> 16
        record = records[count]  # written either way, as a branch here is unpredictable
        record.u, record.v = u[i], v[i]
        record.rank = rank | DELETED if len(present) and not present[i] else rank
        record.seen = min(max(time[i] // 1000, 0), 0xFFFFFFFF) if len(time) else 0
        record.partition = partition[i] if len(partition) else 0
        count += int(rank < cutoff)
    return records[:count]
