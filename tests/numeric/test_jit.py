"""What the bounds assume of the compiler, and of the kernels kept on disk."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest

import beliefbounds
from beliefbounds.numeric import cache, clock
from beliefbounds.numeric.jit import inner, kernel

ROOT = Path(beliefbounds.__file__).parent
SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8") for path in ROOT.rglob("*.py")
}


def test_one_file_sets_the_compilers_options():
    def files_with(pattern):
        return sorted(name for name, text in SOURCES.items() if re.search(pattern, text))

    assert files_with(r"\bn?jit\(|register_jitable|\boverload\(|vectorize") == ["numeric/jit.py"]
    assert files_with(r"fastmath[\"']?\s*[=:]|\bprange\b|parallel\s*=") == []


def test_the_cache_sees_every_import_that_a_kernel_could_use():
    for name, text in SOURCES.items():
        for node in ast.parse(text).body:
            if isinstance(node, ast.Import) and "numeric.jit" in text:
                assert not any(alias.name.startswith("beliefbounds") for alias in node.names), name
            assert not (isinstance(node, ast.ImportFrom) and node.level), name


@inner
def _lost_in_product(a):
    return a * a - (1.0 + 2.0**-29)


def test_kernels_neither_fuse_nor_reorder_nor_flush():
    @kernel
    def probe(terms, a, tiny):
        total = 0.0
        for term in terms:
            total += term
        return total, _lost_in_product(a), tiny * 0.5

    assert probe(np.array([1.0] + [2.0**-53] * 999), 1 + 2.0**-30, 1e-323) == (1.0, 0.0, 5e-324)


def test_a_change_in_an_imported_module_changes_the_key(tmp_path, monkeypatch):
    package = tmp_path / "beliefbounds" / "low"
    package.mkdir(parents=True)
    (package / "top.py").write_text("from beliefbounds.low.middle import f\n")
    (package / "middle.py").write_text("from beliefbounds.low import (\n    bottom,\n)\n")
    monkeypatch.setattr(cache, "_SOURCE_ROOT", tmp_path)
    monkeypatch.setattr(cache, "source_hash", cache.source_hash.__wrapped__)
    keys = set()
    for slack in ("1e-16", "2e-16", "1e-16"):
        (package / "bottom.py").write_text(f"SLACK = {slack}\n")
        keys.add(cache.source_hash("beliefbounds.low.top"))
    assert len(keys) == 2


def doubled(x):
    return 2 * x


@pytest.mark.skipif(kernel(doubled) is doubled, reason="the compiler is switched off")
def test_a_damaged_kernel_is_compiled_again(tmp_path, monkeypatch):
    compiled = []
    monkeypatch.setenv("BELIEFBOUNDS_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "source_hash", lambda module: "any")
    monkeypatch.setattr(clock, "on_compile", [lambda: compiled.append(1)])
    assert (kernel(doubled)(2), kernel(doubled)(3), len(compiled)) == (4, 6, 1)
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(stored.read_bytes()[:-1])
    assert (kernel(doubled)(4), kernel(doubled)(5), len(compiled)) == (8, 10, 2)
