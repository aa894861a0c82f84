import numpy as np

from streamproc.graph.memory import Meter, allocate, metered


def test_arrays_are_charged_to_the_meter_for_as_long_as_they_live():
    meter = Meter()
    with meter.running():
        view, other = metered(np.ones(100_000))[:5], allocate(50_000, float)
    assert meter.live == 1_200_000
    del view, other
    assert (meter.live, meter.peak) == (0, 1_200_000)
