import threading

import numpy as np

from flowdip.io.storage.cache import ChunkCache


def test_a_chunk_that_another_thread_is_decoding_is_taken_last():
    cache, begun, may_end = ChunkCache(100), threading.Event(), threading.Event()

    def decode():
        begun.set()
        may_end.wait()
        return np.zeros(1)

    thread = threading.Thread(target=cache.get, args=("b", decode))
    thread.start()
    begun.wait()
    order = list(cache.without_waiting("ABC", str.lower))
    may_end.set()
    thread.join()
    assert order == ["A", "C", "B"]
    assert list(cache.without_waiting("ABC", str.lower)) == ["A", "B", "C"]
