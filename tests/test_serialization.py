from types import SimpleNamespace

from ccviz._support.serialization import pack, unpack


def test_a_result_travels_though_a_page_caches_something_on_it_meanwhile():
    class Interruption:
        def __reduce__(self):
            result.cached = 3  # as another thread would
            return int, ()

    result = SimpleNamespace(first=Interruption(), second=2)
    assert unpack(pack(result)) == SimpleNamespace(first=0, second=2, cached=3)
