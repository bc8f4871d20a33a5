"""Whatever state the cache of compiled code is in, the answer is the same."""

import hashlib
import importlib.util
import subprocess
import sys
from types import ModuleType

import numpy as np
import pytest

from bgdiag.kernel import ekf, fingerprint

SOURCE = """
from typing import NamedTuple
from bgdiag.kernel.jit import entry, inner
import settings
from settings import OFFSET, TABLE

class Pair(NamedTuple):
    {}: float
    {}: float

@inner
def shifted(x):
    return {} * x + OFFSET + TABLE[1] + settings.MORE

@entry
def scaled(pair):
    return shifted(pair.a)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a small compiled function afresh, as a new process would."""
    monkeypatch.setenv("BGDIAG_CACHE", str(tmp_path / "cache"))

    def loaded(factor=2, fields="ab", upgrade=None, **constants):
        (path := tmp_path / "scaling.py").write_text(SOURCE.format(*fields, factor))
        monkeypatch.setitem(sys.modules, "settings", settings := ModuleType("settings"))
        vars(settings).update({"OFFSET": 0.0, "TABLE": np.zeros(2), "MORE": 0.0} | constants)
        module = importlib.util.module_from_spec(importlib.util.spec_from_file_location("scaling", path))
        monkeypatch.setitem(sys.modules, "scaling", module)
        exec(compile(path.read_text(), path, "exec"), module.__dict__)
        if upgrade:
            path.write_text(SOURCE.format(*fields, upgrade))
        return module.scaled(module.Pair(21.0, 5.0)), sum(module.scaled.stats.cache_hits.values())

    return loaded


def test_the_second_process_compiles_nothing(load):
    assert [load(), load()] == [(42, 0), (42, 1)]


def test_changed_source_is_compiled_anew(load):
    assert [load(2), load(3)] == [(42, 0), (63, 0)]


def test_an_upgrade_between_import_and_compiling_leaves_no_old_code(load):
    assert [load(2, upgrade=3), load(3)] == [(42, 0), (63, 0)]


def test_a_constant_of_another_module_and_the_order_of_fields_count(load):
    changes = [{}, {"OFFSET": 1.0}, {"TABLE": np.array([0.0, 2.0])}, {"MORE": 3.0}, {"fields": "ba"}]
    assert [load(**change)[0] for change in changes] == [42, 43, 44, 45, 10]


def test_the_kernel_has_the_same_key_in_every_process():
    script = (
        "from bgdiag.kernel import ekf, fingerprint; import hashlib\n"
        "print(hashlib.sha256(repr([*fingerprint.ingredients(ekf.run, set())]).encode()).hexdigest())"
    )
    here = hashlib.sha256(repr([*fingerprint.ingredients(ekf.run, set())]).encode()).hexdigest()
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == here


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:500], lambda b: b[:900] + b"\xff\x00\xff" + b[903:]])
def test_a_damaged_or_half_written_file_is_replaced(load, tmp_path, damage):
    load()
    (file,) = (tmp_path / "cache").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [load(), load()] == [(42, 0), (42, 1)]


def test_a_cache_that_cannot_be_written_is_done_without(load, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert [load(), load()] == [(42, 0), (42, 0)]
