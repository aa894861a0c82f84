import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.cycles import sum_by_entry
from streamproc.graph.memory import Meter, allocate, charge_resident, metered


def test_arrays_are_charged_to_the_meter_for_as_long_as_they_live():
    meter = Meter()
    with meter.running():
        view, other = metered(np.ones(100_000))[:5], allocate(50_000, float)
    assert meter.live == 1_200_000
    del view, other
    assert (meter.live, meter.peak) == (0, 1_200_000)


def test_a_weighted_count_is_not_charged_for_scratch_that_it_never_writes():
    """In a star no wedge is walked, so only the result, 4 bytes for each entry, takes memory."""
    tips = np.arange(1, 300_001, dtype=np.uint64)
    star, meter = Graph.from_edges(0 * tips, tips), Meter()
    with meter.running():
        sum_by_entry(star, np.zeros(600_000, np.uint16), np.ones(1), np.float32)
    assert meter.peak == 4 * 600_000


def test_written_pages_are_charged():
    meter = Meter()
    with meter.running():
        array = allocate(1 << 26, np.uint8, charged=False)
    array[: 1 << 24] = 1
    charge_resident(array)
    assert 1 << 24 <= meter.live < 1 << 25
