"""Compiled code runs whether or not it can be cached."""

import errno
from pathlib import Path

import pytest
from numba.core import caching

import sbml_bme as bme
from sbml_bme.runtime.compiling import kernel, stamp


@pytest.mark.parametrize(
    ("owner", "method", "code"),
    [(caching._CacheLocator, "ensure_cache_path", errno.EROFS), (caching.IndexDataCacheFile, "save", errno.ENOSPC)],
    ids=["read-only", "full disk"],
)
def test_a_kernel_runs_without_a_cache(owner, method, code, monkeypatch):
    def refuse(*_):
        raise OSError(code, "refused")

    monkeypatch.setattr(owner, method, refuse)
    assert kernel()(lambda x: 2 * x)(4) == 8


def test_all_compiled_code_is_a_kernel():
    files = Path(bme.__file__).parent.rglob("*.py")
    assert [file.name for file in files if "njit" in file.read_text(encoding="utf-8")] == ["compiling.py"]


def test_a_kernel_is_renewed_when_a_module_that_it_builds_on_changes(tmp_path):
    def stamp_with(name, slots, other):
        (folder := tmp_path / name / "kernels").mkdir(parents=True)
        (folder / "steps.py").write_text("from .parts import add\n")
        (folder / "parts.py").write_text("from .. import slots as s\n")
        (folder.parent / "slots.py").write_text(slots)
        (folder.parent / "other.py").write_text(other)
        return stamp(folder / "steps.py")

    assert stamp_with("a", "X = 1", "") == stamp_with("b", "X = 1", "Y = 1") != stamp_with("c", "X = 2", "")
