"""The cache of compiled code, tried on a small copy of the package. Each call of `answer` is like a new process."""

import errno
import importlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba
import pytest

from market_abm import jit

KERNELS = """
from numba.extending import register_jitable
from trial.jit import compiled
from trial.rules.prices import additive
register_jitable(additive)

@compiled(uses=("rules",))
def step(price):
    return additive(price, 2, 3)

@compiled
def double(price):
    return 2 * price

@compiled(uses=("rules",))
def two_steps(price):
    return step(step(price))

@compiled
def faulty():
    return object()
"""


class Checkout:
    def __init__(self, root):
        self.root, self.package = root, root / "trial"
        (self.package / "rules").mkdir(parents=True)
        self.write("jit.py", Path(jit.__file__).read_text().replace("event.register(", "("))
        self.write("kernels.py", KERNELS)
        self.set_rule("price + step * excess")

    def write(self, name, text):
        (self.package / name).write_text(text)
        os.utime(self.package / name, (0, 0))  # as if it were written before this process began

    def set_rule(self, formula):
        self.write("rules/prices.py", f"def additive(price, step, excess):\n    return {formula}\n")

    def load(self, module="kernels"):
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(self.root)
            patch.setattr(sys, "dont_write_bytecode", True)
            try:
                return importlib.import_module(f"trial.{module}")
            finally:
                for name in [name for name in sys.modules if name.split(".")[0] == "trial"]:
                    del sys.modules[name]

    def answer(self, name="step", price=1):
        """What a kernel returns, and whether it came from the cache."""
        kernels = self.load()
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(sys.modules, kernels.__name__, kernels)
            kernel = getattr(kernels, name)
            return kernel(price), bool(kernel.stats.cache_hits)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "market-abm"


@pytest.fixture
def checkout(tmp_path, cache):
    return Checkout(tmp_path / "site")


def test_an_edit_renews_the_kernels_that_use_it_and_no_others(checkout, cache):
    assert [checkout.answer(), checkout.answer(), checkout.answer("double")] == [(7, False), (7, True), (2, False)]
    checkout.set_rule("100 + step * excess")
    assert [checkout.answer(), checkout.answer(), checkout.answer("double")] == [(106, False), (106, True), (2, True)]
    assert len([*cache.iterdir()]) == 2


def test_each_signature_is_kept_and_kernels_may_call_kernels(checkout):
    for cached in (False, True):
        assert [checkout.answer("two_steps", price) for price in (1, 0.5)] == [(13, cached), (12.5, cached)]


def test_a_failed_write_never_brings_back_old_code(checkout, monkeypatch):
    replace = os.replace

    def full(source, target):
        if str(target).endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    checkout.answer()
    checkout.set_rule("100 + step * excess")
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        assert checkout.answer() == (106, False)
    assert [checkout.answer(), checkout.answer()] == [(106, False), (106, True)]


HARMS = {
    "emptied": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeroed within": lambda data: data[:200] + bytes(len(data[200:900])) + data[900:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_file_is_a_miss_and_is_mended(checkout, cache, suffix, harm):
    checkout.answer()
    (file,) = cache.rglob(f"*.{suffix}")
    file.write_bytes(HARMS[harm](file.read_bytes()))
    assert [checkout.answer(), checkout.answer()] == [(7, False), (7, True)]


def test_whole_files_that_numba_cannot_load_are_a_miss(checkout, cache):
    checkout.answer()
    (file,) = cache.rglob("*.nbc")
    file.write_bytes(b"")
    (file.parents[1] / "checksum").write_bytes(jit._checksum(file.parents[1]))
    assert checkout.answer() == (7, False)


def test_a_fault_in_the_function_is_still_raised(checkout):
    with pytest.raises(numba.TypingError, match="object"):
        checkout.load().faulty()


def test_checkouts_share_a_cache_and_only_unused_code_goes(checkout, cache, tmp_path):
    other = Checkout(tmp_path / "other")
    other.set_rule("price - step * excess")
    for cached in (False, True):
        assert [checkout.answer(), other.answer()] == [(7, cached), (-5, cached)]
    (cache / "notes").mkdir()
    for entry in cache.iterdir():
        os.utime(entry, (0, time.time() - 31 * 24 * 3600))
    assert [checkout.answer(), checkout.answer(), other.answer()] == [(7, True), (7, True), (-5, False)]
    assert (cache / "notes").exists()


def test_another_version_of_numba_has_code_of_its_own(checkout, monkeypatch):
    checkout.answer()
    with monkeypatch.context() as patch:
        patch.setattr(numba, "__version__", "0.1")
        assert checkout.answer() == (7, False)
    assert checkout.answer() == (7, True)


def test_code_is_not_kept_if_a_source_was_edited_after_the_process_began(checkout, cache):
    """As in a notebook, whose imported rules may be older than their file."""
    (checkout.package / "rules" / "prices.py").touch()
    assert checkout.answer() == (7, False)
    assert not cache.exists()


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is moved with XDG_CACHE_HOME")
def test_the_first_home_that_can_be_written_to_is_used(checkout, tmp_path, monkeypatch):
    """A file where a folder would go stops even root from writing there."""
    homes = [tmp_path / "cache", checkout.package / "__pycache__", tmp_path / "user", tmp_path / "temporary"]
    homes[-1].mkdir()
    monkeypatch.setenv("XDG_CACHE_HOME", str(homes[2]))
    monkeypatch.setattr(tempfile, "tempdir", str(homes[3]))
    for home in homes:
        assert [checkout.answer(), checkout.answer()] == [(7, False), (7, True)]
        assert [*tmp_path.rglob("*.nbc")] == [*home.rglob("*.nbc")]
        shutil.rmtree(home)
        home.touch()
    assert [checkout.answer(), checkout.answer()] == [(7, False), (7, False)]


def test_the_solver_gives_the_same_bits_with_compiling_switched_off():
    script = (
        "import numpy as np; from market_abm import Market, jit, solve; from market_abm.equilibrium import pivoting\n"
        "values = np.random.default_rng(0).uniform(size=(30, 20))\n"
        "plain = solve(Market(values))\n"
        "pivoting._INTERPRETED_WORK = 0\n"
        "large = solve(Market(values))\n"
        "print(jit.can_compile(), large.certified, large is not plain, (large.prices == plain.prices).all())"
    )
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", script],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["False", "True", "True", "True"], done.stderr
