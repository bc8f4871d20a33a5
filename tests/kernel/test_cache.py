"""Whatever state the cache of compiled code is in, the answer is the same."""

import importlib.util
import sys

import pytest

SOURCE = "from bgdiag.kernel.jit import entry\n\n@entry\ndef scaled(x):\n    return {} * x\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a small compiled function afresh, as a new process would."""
    from bgdiag.kernel import jit

    monkeypatch.setenv("BGDIAG_CACHE", str(tmp_path / "cache"))

    def loaded(factor=2):
        (path := tmp_path / "scaling.py").write_text(SOURCE.format(factor))
        jit._version.cache_clear()
        module = importlib.util.module_from_spec(importlib.util.spec_from_file_location("scaling", path))
        monkeypatch.setitem(sys.modules, "scaling", module)
        exec(compile(path.read_text(), path, "exec"), module.__dict__)
        return module.scaled(21.0), sum(module.scaled.stats.cache_hits.values())

    return loaded


def test_the_second_process_compiles_nothing(load):
    assert [load(), load()] == [(42, 0), (42, 1)]


def test_changed_source_is_compiled_anew(load):
    assert [load(2), load(3)] == [(42, 0), (63, 0)]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:500], lambda b: b[:900] + b"\xff\x00\xff" + b[903:]])
def test_a_damaged_or_half_written_file_is_replaced(load, tmp_path, damage):
    load()
    (file,) = (tmp_path / "cache").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [load(), load()] == [(42, 0), (42, 1)]


def test_a_cache_that_cannot_be_written_is_done_without(load, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert [load(), load()] == [(42, 0), (42, 0)]
