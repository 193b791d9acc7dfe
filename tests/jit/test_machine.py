import numpy as np

from covlyap.jit.machine import address_of, aligned


def test_the_address_of_any_view_is_the_one_that_numpy_reports():
    whole = np.arange(24.0).reshape(4, 6)
    views = whole, whole[1:, 2::2], whole[::-1].T, whole[:0], np.broadcast_to(whole[2], (3, 6))
    assert [address_of(view) for view in views] == [view.ctypes.data for view in views]


def test_arrays_start_on_a_cache_line():
    arrays = [aligned(size, 3) for size in range(1, 20)]
    assert not any(array.ctypes.data % 64 for array in arrays)
