"""The wheel as a whole: what it loads, and how it lives in a process with others."""

import json
import os
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import caputo
import pytest
from caputo._library import PROGRAM

ROOT = Path(__file__).resolve().parents[2]
NATIVE = Path(caputo.__file__).parent / "native"
installed = pytest.mark.skipif("CAPUTO_LIBRARY" in os.environ, reason="not run from a wheel")
# Wide 5 x 5 convolutions go to oneDNN.
TRAIN = """
import numpy as np
def train():
    x = np.random.default_rng(0).normal(size=(64, 3, 8, 8))
    y = x[:, 0, 0, 0] > 0
    model = caputo.train(x, y, model="conv:16x1,conv:16x5", steps=3, threads=2, quiet=True)
    return model.predict_proba(x[:2]).tolist()
"""


@installed
def test_the_command_and_the_package_have_one_version():
    command = Path(sys.executable).with_name("caputo")
    shown = subprocess.run([command, "--version"], check=True, capture_output=True, text=True)
    assert shown.stdout.split()[1] == caputo.__version__ == metadata.version("caputo")
    assert subprocess.run([command, "train", "--epochs"], capture_output=True).returncode == 2


@installed
def test_it_carries_all_but_the_c_runtime():
    listing = subprocess.run(
        ["ldd", NATIVE / "bin/caputo"], check=True, capture_output=True, text=True
    )
    found = dict(re.findall(r"(\S+) => (\S+)", listing.stdout))
    outside = {name for name, path in found.items() if not path.startswith(str(NATIVE))}
    assert any("dnnl" in name for name in found.keys() - outside)
    assert {name.partition(".")[0] for name in outside} <= {
        *("libc", "libm", "libdl", "librt", "libpthread", "libresolv", "libgcc_s", "libstdc++")
    }


@installed
@pytest.mark.skipif(not shutil.which("nvcc"), reason="nvcc is not installed")
def test_it_carries_the_cuda_module_where_nvcc_built_it():
    assert (NATIVE / "lib/libcaputo_cuda.so").is_file()


@installed
def test_the_published_table_comes_with_it(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert program("reproduce", "table3", "--iterations", 10, "--repeats", 1)


def test_it_needs_numpy_alone(script):
    names = script("import sys, caputo; print(*sys.modules)").split()
    assert not {"torch", "optuna", "pandas", "mpi4py"} & set(names)


@installed
@pytest.mark.parametrize("order", ["caputo, torch", "torch, caputo"])
def test_its_onednn_and_openmp_never_meet_pytorchs(script, tmp_path, order):
    lines = f"""
import json, os, sys
sys.setdlopenflags(os.RTLD_GLOBAL | os.RTLD_LAZY)
import {order}
{TRAIN}
torch.set_num_threads(3)
found = train()
torch.nn.functional.conv2d(torch.ones(9, 16, 64, 64), torch.ones(16, 16, 5, 5)).sum()
print(json.dumps([found, torch.get_num_threads()]))
"""
    traced = {"LD_DEBUG": "bindings", "LD_DEBUG_OUTPUT": str(tmp_path / "bindings")}
    shown = script(lines, env=os.environ | traced | {"TORCH_USE_RTLD_GLOBAL": "1"})
    assert json.loads(shown) == [json.loads(script(f"import caputo{TRAIN}print(train())")), 3]
    pattern = r"binding file (\S+) .* to (\S+) .* symbol `(\w*(?:dnnl|GOMP_|omp_get|omp_set)\w*)'"
    bindings = [
        (str(NATIVE) in user, str(NATIVE) in owner)
        for trace in tmp_path.glob("bindings.*")
        for user, owner, _ in re.findall(pattern, trace.read_text(errors="replace"))
    ]
    assert set(bindings) == {(True, True), (False, False)}


def test_a_child_of_fork_trains_as_its_parent_did(script):
    lines = f"""
import caputo, multiprocessing
{TRAIN}
before = train()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(train).get(60) == before == train())
"""
    assert script(lines).strip() == "True"


def test_weights_move_to_pytorch_and_back():
    subprocess.run([sys.executable, ROOT / "examples/pytorch.py", PROGRAM], check=True)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_lines_run(script, page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    script("".join(blocks))


@pytest.mark.parametrize(
    "example", sorted((ROOT / "examples/python").glob("*.py")), ids=lambda p: p.stem
)
def test_the_examples_run(script, example):
    assert script(example.read_text())
