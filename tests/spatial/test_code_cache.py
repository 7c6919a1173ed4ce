"""Compiled code whose files on disk are damaged, or cannot be written."""

import errno

import numba
import pytest

from truesurv.spatial.integration.compiled import compiled

DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeros within": lambda data: data[:200] + bytes(len(data[200:600])) + data[600:],
}


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def doubled(x):
    return 2 * x


def comes_from_the_disk():
    function = compiled(doubled)
    assert function(21) == 42
    return bool(function.stats.cache_hits)


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damaged_code_is_compiled_again_and_kept(tmp_path, suffix, damage):
    assert not comes_from_the_disk()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert not comes_from_the_disk()
    assert comes_from_the_disk()


def test_a_full_disk_costs_only_the_time_to_compile(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.os.replace", full)
    assert not comes_from_the_disk()
    assert not comes_from_the_disk()
