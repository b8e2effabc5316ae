from intrawave.compiled import jit
from intrawave.live import pipeline


def test_a_kernels_cache_is_named_after_all_that_it_imports(monkeypatch):
    """Or an upgrade that leaves its own file alone would run the old code."""
    before, read = jit._digest(pipeline.__name__), jit.Path.read_text
    assert before in pipeline.advance.func.py_func.__qualname__
    monkeypatch.setattr(jit.Path, "read_text", lambda path, **how: read(path, **how) + "#" * (path.name == "ring.py"))
    jit._digest.cache_clear()
    try:
        assert jit._digest(pipeline.__name__) != before
    finally:
        jit._digest.cache_clear()
