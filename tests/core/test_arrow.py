import sys

from econrep.core.arrow import arrow_reader


def test_the_reader_holds_no_python_object():
    content = bytes(range(200))
    before = sys.getrefcount(content)
    reader = arrow_reader(content)
    assert sys.getrefcount(content) == before
    assert reader.read() == content
