"""The hash table behind a bottom-k sample: ordered linear probing over packed slots.

Edges lie in the order of their hash, each at or after its home slot. So a search stops early even
in a nearly full table, a rehash is one sequential sweep, and the order depends only on the set of
edges.

An edge's *rank* is its sampling priority, cut to the top 16 bits of a float32. The sample is the
*live* edges: those not deleted whose rank is below the *cutoff*. Any at or past it is evicted, but
keeps its slot until an insertion or a rehash takes that. `per_rank` counts live edges by rank.
"""

import numpy as np

from streamproc.graph.arrays import Array, Flags, Ids, Ints
from streamproc.graph.jit import inline, kernel, lean_kernel, prefetch

SLOT = np.dtype([("u", "<u8"), ("v", "<u8"), ("rank", "<u2")])
"""An edge and its priority's step on the grid. An empty slot has v = 0, and no edge does: u < v."""
STAMP = np.dtype([("seen", "<u4"), ("partition", "<i2")])
"""When an edge was last seen, in epoch seconds, and its partition. Stamps lie in an array beside
the slots, which is empty if the stream has neither times nor partitions."""
RECORD = np.dtype(
    [("u", "<u8"), ("v", "<u8"), ("seen", "<u4"), ("rank", "<u2"), ("partition", "<i2")]
)
"""A slot together with its stamp, as it is inserted and as checkpoints store it."""

DELETED = 0x8000
"""Set in a rank: the slot only remembers which partition deleted the edge."""
SPLIT = -1
"""The partition of an edge that came from more than one."""
OVERFLOW = 256
"""Slots after the last home slot. The table does not wrap around, and its last slot stays empty."""
CUTOFF, LIVE, USED, PEAK, DELETIONS, REMOVED = range(6)
"""The places in a sample's array of counters."""

_MIX, _SPREAD = np.uint64(0xD6E8FEB86659FD93), np.uint64(0x9E3779B97F4A7C15)
_ONE = np.uint64(1)
_LOOKAHEAD = 16
"""Records by which a prefetch runs ahead: enough to hide a cache miss."""


@inline
def _hash(u: np.uint64, v: np.uint64) -> np.uint64:
    return (u + v * _MIX) * _SPREAD


@inline
def _home(slots: Array, key: np.uint64) -> np.uint64:
    return ((key >> np.uint64(32)) * np.uint64(len(slots) - OVERFLOW)) >> np.uint64(32)


@inline
def _find(slots: Array, u: np.uint64, v: np.uint64) -> np.uint64:
    """Return the edge's slot, or the place in the order where it belongs."""
    key = _hash(u, v)
    at = _home(slots, key)
    while slots[at].v != 0 and _hash(slots[at].u, slots[at].v) < key:
        at += _ONE
    while slots[at].v != 0 and slots[at].v < v and _hash(slots[at].u, slots[at].v) == key:
        at += _ONE
    return at


@inline
def _is_free(slot: Array, cutoff: int) -> bool:
    return bool((slot["v"] == 0) | (slot["rank"] & ~DELETED >= cutoff))


@inline
def _is_live(slot: Array, cutoff: int) -> bool:
    return bool((slot["v"] != 0) & (slot["rank"] < cutoff))


@inline
def _count_deletion(state: Ints, cutoff: int) -> None:
    """Count a deletion, and add to REMOVED those that it stands for at the cutoff's rate."""
    state[DELETIONS] += 1
    stands_for = float(1 / np.uint32(cutoff << 16).view(np.float32))
    state[REMOVED] += np.int64(min(max(stands_for, 1.0), 2.0**32) + 0.5)


@lean_kernel
def insert(
    slots: Array,
    stamps: Array,
    per_rank: Array,
    state: Ints,
    capacity: int,
    most_used: int,
    records: Array,
) -> int:
    """Insert or delete each record's edge, lowering the cutoff to keep at most `capacity` live.

    Stop when the table needs a rehash, and return the number of records consumed.
    """
    cutoff, live, used, peak = state[CUTOFF], state[LIVE], state[USED], state[PEAK]
    done = 0
    while done < len(records) and used < most_used and slots[len(slots) - 2].v == 0:
        ahead = records[min(done + _LOOKAHEAD, len(records) - 1)]
        coming = np.int64(_home(slots, _hash(ahead.u, ahead.v)))
        for step in (0, 3, 7, 10):
            prefetch(slots, coming + step)
        if len(stamps):
            prefetch(stamps, coming + 2)
        record = records[done]
        done += 1
        rank = record.rank & ~DELETED
        if rank >= cutoff:
            continue
        at = _find(slots, record.u, record.v)
        slot, is_live = slots[at], record.rank == rank
        found = (slot.v == record.v) & (slot.u == record.u)
        was_live = found & (slot.rank < cutoff)
        if not found:
            free = at
            while not _is_free(slots[free], cutoff):
                free += _ONE
            used += slots[free].v == 0
            while free > at:
                slots[free] = slots[free - _ONE]
                if len(stamps):
                    stamps[free] = stamps[free - _ONE]
                free -= _ONE
            slot.u, slot.v = record.u, record.v
        if len(stamps):
            stamp = stamps[at]
            if not found:
                stamp.partition = record.partition
            elif stamp.partition != record.partition:
                stamp.partition = SPLIT
                is_live |= was_live
            if stamp.partition != SPLIT:
                stamp.seen = record.seen
            elif record.rank == rank:  # partitions are read in any order, so the latest time wins
                stamp.seen = max(stamp.seen, record.seen) if was_live else record.seen
        slot.rank = rank if is_live else rank | DELETED
        change = np.int64(is_live) - np.int64(was_live)
        if change < 0:
            _count_deletion(state, cutoff)
        per_rank[rank] += change
        live += change
        peak = max(peak, min(live, capacity))
        while live > capacity:
            cutoff -= 1
            live -= per_rank[cutoff]
    state[CUTOFF], state[LIVE], state[USED], state[PEAK] = cutoff, live, used, peak
    return done


@lean_kernel
def rehash(
    old: Array,
    old_stamps: Array,
    new: Array,
    new_stamps: Array,
    cutoff: int,
    remember: bool,
    start: int,
) -> tuple[int, int]:
    """Move the live edges of `old`, and with `remember` the deleted ones, to `new[start:]`.

    `new` may be `old`, or a larger table. Return the number moved, and the slot after the last.
    """
    mask, moved, at = ~DELETED if remember else -1, 0, np.uint64(start)
    for i in range(len(old)):
        u, v, rank = old[i].u, old[i].v, old[i].rank
        old[i].v = 0
        kept = (v != 0) & (rank & mask < cutoff)
        at = max(at, _home(new, _hash(u, v)) * np.uint64(kept))
        # An edge that goes is written as an empty slot, as a branch here is unpredictable.
        new[at].u, new[at].v, new[at].rank = u, v * np.uint64(kept), rank
        if len(old_stamps):
            new_stamps[at] = old_stamps[i]
        at += np.uint64(kept)
        moved += kept
    return moved, int(np.int64(at))


@lean_kernel
def expire(slots: Array, stamps: Array, per_rank: Array, state: Ints, before: int) -> None:
    """Mark as deleted the live edges last seen before this epoch second. Untimed ones go too."""
    for i in range(len(slots)):
        if _is_live(slots[i], state[CUTOFF]) and (stamps[i].seen if len(stamps) else 0) < before:
            per_rank[slots[i].rank] -= 1
            slots[i].rank |= DELETED
            state[LIVE] -= 1
            _count_deletion(state, state[CUTOFF])


@kernel
def holds(slots: Array, cutoff: int, u: Ids, v: Ids) -> Flags:
    held = np.empty(len(u), np.bool_)
    for i in range(len(u)):
        slot = slots[_find(slots, u[i], v[i])]
        held[i] = slot.u == u[i] and slot.v == v[i] and slot.rank < cutoff
    return held


@lean_kernel
def count_split(slots: Array, stamps: Array, cutoff: int) -> int:
    count = 0
    for i in range(len(stamps)):
        count += stamps[i].partition == SPLIT and _is_live(slots[i], cutoff)
    return count


@lean_kernel
def copy_live(slots: Array, cutoff: int, u: Ids, v: Ids) -> None:
    """Fill `u` and `v` with the live edges. They may lie over the front of `slots`."""
    count = at = 0
    while count < len(u):
        first, second, live = slots[at].u, slots[at].v, _is_live(slots[at], cutoff)
        u[count], v[count] = first, second  # written either way, as a branch is unpredictable
        count += live
        at += 1


@lean_kernel
def count_occupied(slots: Array, cutoff: int) -> int:
    count = 0
    for i in range(len(slots)):
        count += not _is_free(slots[i], cutoff)
    return count


@lean_kernel
def copy_occupied(slots: Array, stamps: Array, cutoff: int, records: Array) -> None:
    """Copy the live and the deleted edges to `records`."""
    count = 0
    for i in range(len(slots)):
        if not _is_free(slots[i], cutoff):
            record = records[count]
            record.u, record.v, record.rank = slots[i].u, slots[i].v, slots[i].rank
            if len(stamps):
                record.seen, record.partition = stamps[i].seen, stamps[i].partition
            count += 1
