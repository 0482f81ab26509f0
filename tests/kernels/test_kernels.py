import ctypes
from pathlib import Path

import numpy as np
import pytest
from launch import run_python

import dedalus_multicube as dm
from dedalus_multicube.kernels import compiler

SCRIPT = """
import dedalus_multicube as dm
domain = dm.Domain("sphere_6", 12, "round")
Z = domain.embedding[2]
energy = dm.integ({factor} * Z * dm.lap(Z)) / {factor}
values = [float(energy) for _ in range(6)]
assert all(abs(value + 8.37758041) < 1e-6 for value in values), values  # -2 (4 pi / 3)
"""


def run(cache, factor=1.7, ranks=1, **env):
    result = run_python(SCRIPT.format(factor=factor), ranks, env={"DEDALUS_MULTICUBE_CACHE": str(cache), **env})
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("N", [*range(4, 14), 23, 40])
def test_compiled_kernels_equal_numpy(N):
    domain = dm.Domain("bolza", N)
    u = domain.Field()
    u.fill_random(seed=1)
    expression = dm.grad(dm.grad(u)) + dm.lap(u) * dm.ave(u * dm.lap(u)) * domain.metric
    first, *_, last = (expression.evaluate()["g"] for _ in range(5))
    assert expression._program._compiled
    assert np.abs(first - last).max() < 1e-12 * np.abs(first).max()


def test_the_cache_is_shared_by_ranks_parameters_and_runs(tmp_path):
    run(tmp_path, ranks=2)
    kernels = set(tmp_path.glob("*.so"))
    assert len(kernels) == 2  # the primitives, and this expression
    assert "cannot be compiled" not in run(tmp_path, factor=2.9, CC="false")
    assert set(tmp_path.glob("*.so")) == kernels


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    "damage",
    [lambda ours, _: ours[: len(ours) // 3], lambda ours, _: flipped(ours), lambda *_: b"", lambda _, other: other],
    ids=["cut short", "one bit flipped", "empty", "another kernel"],
)
def test_a_damaged_kernel_is_built_again_and_never_loaded(tmp_path, monkeypatch, damage):
    loaded = []
    monkeypatch.setattr(ctypes, "CDLL", lambda path: loaded.append(Path(path)) or Path(path).read_bytes())
    monkeypatch.setenv("DEDALUS_MULTICUBE_CACHE", str(tmp_path))
    load = compiler.load.__wrapped__  # as in a new process
    ours, other = (load(f"int answer(void) {{ return {number}; }}") for number in (1, 2))
    loaded[0].write_bytes(damage(ours, other))
    assert load("int answer(void) { return 1; }") == ours
    assert len(loaded) == 3


def test_an_unusable_cache_still_compiles(tmp_path):
    (tmp_path / "file").touch()
    assert "cannot be compiled" not in run(tmp_path / "file" / "cache")


def test_without_a_compiler_numpy_takes_over_and_says_so(tmp_path):
    assert "Install a C compiler" in run(tmp_path, ranks=2, CC="no-such-compiler")
