import subprocess
import sys

import numba
import numpy as np
import pytest

from termstruct.jit import compiled


def test_a_loop_compiles_where_it_cannot_be_cached():
    # A function with no source file has nowhere for a cache, like one in a read-only install.
    assert compiled()(eval("lambda x: 1 / x"))(0.0) == float("inf")


@pytest.mark.parametrize("emptied", ["*.nbi", "*.nbc"])
def test_an_emptied_cache_file_is_made_again(tmp_path, monkeypatch, emptied):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def double(x):
        return 2 * x

    assert compiled()(double)(1) == 2
    (file,) = tmp_path.rglob(emptied)
    file.write_bytes(b"")
    assert compiled()(double)(2) == 4
    again = compiled()(double)
    assert again(3) == 6 and again.stats.cache_hits


def test_a_new_process_runs_a_cached_loop_that_allocates(tmp_path):
    script = tmp_path / "loop.py"
    script.write_text(
        "import numpy as np\n"
        "from termstruct.jit import compiled\n"
        "@compiled()\n"
        "def powers(x):\n"
        "    out = np.empty(2)\n"
        "    out[0], out[1] = x**0.5, np.exp(x - 4)\n"
        "    return out\n"
        "print(powers(4.0), len(powers.stats.cache_hits))\n"
    )
    runs = [subprocess.check_output([sys.executable, script], text=True) for _ in range(2)]
    assert runs == ["[2. 1.] 0\n", "[2. 1.] 1\n"]


@pytest.mark.parametrize("blocked", ["*.nbi", "*.nbc"])
def test_a_cache_file_that_can_be_neither_read_nor_written_is_done_without(
    tmp_path, monkeypatch, blocked
):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def count(calls):
        calls[0] += 1

    calls = np.zeros(1)
    compiled()(count)(calls)
    (file,) = tmp_path.rglob(blocked)
    file.unlink()
    file.mkdir()
    compiled()(count)(calls)
    assert calls[0] == 2


def test_a_loop_that_fails_is_not_run_again(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def fail(calls):
        calls[0] += 1
        raise ValueError("its own")

    calls = np.zeros(1)
    with pytest.raises(ValueError, match="its own"):
        compiled()(fail)(calls)
    assert calls[0] == 1
