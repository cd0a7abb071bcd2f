import threading

import numpy as np
import pytest

from bayes_epi.runtime.threads import in_threads, using


def test_one_core_uses_no_thread_and_threads_start_no_more():
    def inner(_):
        return set(in_threads(lambda _: threading.get_ident(), range(4))) == {threading.get_ident()}

    with using(1):
        assert inner(None)
    with using(3):
        assert not inner(None)
        assert in_threads(inner, range(5)) == [True] * 5


def test_threads_keep_the_order_and_numpys_settings():
    with using(4), np.errstate(divide="raise"):
        assert in_threads(lambda x: x * x, range(50)) == [x * x for x in range(50)]
        with pytest.raises(FloatingPointError):
            in_threads(lambda x: np.ones(1) / x, [1, 0])
