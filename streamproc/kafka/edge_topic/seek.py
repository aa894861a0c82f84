"""Finds the offsets from which an edge topic must be read to see all records since some time.

The broker indexes records by the time at which it appended them. A flow is written after it was
seen, so a record appended before `time - max_clock_skew` is dated before `time`, and can be left
unread.
"""

import logging
from contextlib import closing

from streamproc.graph.batch import NO_TIME
from streamproc.kafka.admin import Admin, TopicState
from streamproc.kafka.edge_topic.last_seen import last_seen_times
from streamproc.kafka.replay import OffsetsGoneError, Ranges, Replay

log = logging.getLogger(__name__)

_LEAD_IN_OFFSETS, _LEAST_LEAD_IN = 2000, 10
"""How many older offsets are read too: in all, and at least in each partition.

They show whether the producers' clocks agree with the broker's. They also let the result of an
empty window say when the last records before it were seen.
"""


def seek(admin: Admin, state: TopicState, since: int, skew_ms: int) -> list[int]:
    """Return each partition's first offset to read, for records dated `since` or later.

    That is the start of the log if the topic's timestamps are not the broker's, or if a record
    at either end of the part to be skipped is dated so late, which `skew_ms` should rule out.
    """
    if not state.broker_timed or since <= skew_ms:
        return state.starts
    reach = max(_LEAD_IN_OFFSETS // len(state.ends), _LEAST_LEAD_IN)
    found = list(map(min, admin.offsets_since(state, since - skew_ms), state.ends))
    starts = [max(first, at - reach) for first, at in zip(state.starts, found, strict=True)]
    skipping = [p for p, first in enumerate(state.starts) if first < starts[p]]
    if not skipping:
        return state.starts
    lead_ins: Ranges = {p: (starts[p], found[p]) for p in skipping}
    heads: Ranges = {p: (state.starts[p], state.starts[p] + reach) for p in skipping}
    try:
        with closing(Replay(admin.topic)) as replay:
            batches = (t for r in (lead_ins, heads) for t in replay.read(r, last_seen_times))
            newest = max((times.max(initial=NO_TIME) for times in batches), default=NO_TIME)
    except OffsetsGoneError:  # retention has just moved the start
        return state.starts
    if newest < since:
        return starts
    log.warning(
        "all of %s is read, as some records are dated over %g s after the broker appended "
        "them. Check the clocks, or raise max_clock_skew",
        admin.topic,
        skew_ms / 1000,
    )
    return state.starts
