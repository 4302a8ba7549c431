import threading

import numpy as np

from voxcap import simd
from voxcap.compiled import kernel
from voxcap.lazy import lazy


@kernel
def _exercise(values, out):
    first = simd.load(values, 1)
    second = simd.load_six(values, 9)
    simd.store(out, 0, first * second - simd.splat(2) + simd.vector_of(0, 1, 2, 3, 4, 5, 6, 7))
    simd.store(out, 8, simd.with_lane(simd.where_less(first, second, first, second), 9, 3))
    return simd.total(first), simd.lane(first, 5), simd.least_lane(first)


def test_vectors_do_what_numpy_does():
    values = np.random.default_rng(0).normal(size=15).astype(np.float32)
    out = np.empty((2, 8), np.float32)
    total, fifth, (least, index) = _exercise(values, out)
    first, second = values[1:9], np.append(values[9:], [0, 0])
    np.testing.assert_allclose(out[0], first * second - 2 + np.arange(8), atol=1e-5)
    np.testing.assert_allclose(out[1], np.where(np.arange(8) == 3, 9, np.minimum(first, second)))
    np.testing.assert_allclose([total, fifth, least, index], [first.sum(), first[5], first.min(), first.argmin()], 1e-5)
    assert _exercise(np.full(15, np.nan, np.float32), out)[2][1] == 0


def test_two_threads_can_work_out_lazy_attributes_at_once():
    both = threading.Barrier(2, timeout=10)

    class Thing:
        @lazy
        def arrival(self):
            return both.wait()

    first, second = Thing(), Thing()
    thread = threading.Thread(target=lambda: second.arrival)
    thread.start()
    assert first.arrival == first.arrival
    thread.join()
    assert {first.arrival, second.arrival} == {0, 1}
