from pathlib import Path

import econrep
from econrep.core.compiled import compiled


def test_a_function_compiles_where_no_cache_can_be_kept(monkeypatch):
    """With no place to write, numba finds no locator: as in a read-only install with no home."""
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert compiled()(lambda x: x + 1)(1) == 2


def test_nothing_else_asks_for_a_cache():
    sources = Path(econrep.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if b"cache=True" in path.read_bytes()] == ["compiled.py"]
