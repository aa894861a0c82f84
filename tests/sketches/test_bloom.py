import numpy as np
import pytest

from streamproc.sketches.bloom import BloomFilter, BloomUnion

KEYS, OTHERS = np.random.default_rng(0).integers(2**64, size=(2, 1_000_000), dtype=np.uint64)


@pytest.mark.parametrize("added", [100_000, 200_000, 600_000])
def test_it_has_every_key_and_knows_its_false_positive_rate(added):
    seen = BloomUnion([BloomFilter(100_000), BloomFilter(100_000)])
    seen.filters[0].add(KEYS[: added // 2])
    seen.filters[1].add(KEYS[added // 4 : added])
    assert seen.contains(KEYS[:added]).all()
    assert seen.false_positive_rate() == pytest.approx(seen.contains(OTHERS).mean(), rel=0.1)
    assert seen.key_count() == pytest.approx(added, rel=0.02)


def test_a_key_sets_the_bits_that_stored_filters_have():
    seen, expected = BloomFilter(1000), np.zeros((62, 8), np.uint32)
    seen.add(KEYS[:300])
    for key in KEYS[:300].tolist():
        for word in range(8):
            place = key * 0x9E3779B97F4A7C15 >> 59 - 5 * word & 31
            expected[(key >> 32) * 62 >> 32, word] |= 1 << place
    np.testing.assert_equal(seen.blocks, expected)


def test_merging_gives_the_filter_of_the_union():
    whole, left, right = (BloomFilter(10_000) for _ in range(3))
    whole.add(KEYS[:900])
    left.add(KEYS[:600])
    right.add(KEYS[300:900])
    left.merge(right.to_arrays())
    np.testing.assert_equal(left.to_arrays(), whole.to_arrays())


def test_the_changes_add_up_to_the_filter_and_hold_no_more_than_changed():
    seen, copy = BloomFilter(100_000), BloomFilter(100_000)
    for keys, fresh in ((KEYS[:900], 900), (KEYS[:910], 10), (KEYS[:910], 0)):
        seen.add(keys)
        changes = seen.take_changes()
        assert 0.9 * fresh <= len(changes["blocks"]) <= fresh
        copy.merge(changes)
    np.testing.assert_equal(copy.to_arrays(), seen.to_arrays())
