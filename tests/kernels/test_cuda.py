import os
import subprocess
import sys
from typing import get_args

import numpy as np
import pytest
import xarray as xr

import raylaunch as rl
import small_runs
from cubins import build_cubin, recorded_arguments
from raylaunch.engine.devices import find_gpu
from raylaunch_kernels.backend import Pass
from scenes import mast, only, scores

HAS_GPU = not isinstance(find_gpu(), str)
needs_compiler = pytest.mark.skipif(sys.platform == "darwin", reason="macOS has no CUDA compiler")


@pytest.fixture(scope="module")
def signatures():
    return recorded_arguments()


@needs_compiler
@pytest.mark.parametrize("architecture", ["OLDEST_ARCHITECTURE", "NEWEST_ARCHITECTURE"])
@pytest.mark.parametrize("name", get_args(Pass))
def test_every_kernel_builds_to_a_cubin(signatures, name, architecture):
    from raylaunch_kernels import cuda

    (signature,) = signatures[name]  # one, so that a run compiles each kernel once
    _, cubin, registers = build_cubin(getattr(cuda, name), signature, getattr(cuda, architecture))
    assert cubin.startswith(b"\x7fELF")
    assert 0 < registers <= 255


@needs_compiler
def test_a_run_in_the_simulator_equals_the_cpus(tmp_path):
    command = [sys.executable, small_runs.__file__, "cuda", tmp_path]
    subprocess.run(command, env=os.environ | {"NUMBA_ENABLE_CUDASIM": "1"}, check=True)
    for name, expected in small_runs.small_runs("cpu").items():
        found = rl.load_result(tmp_path / f"{name}.nc")
        assert found.attrs["device"] == "cuda"
        xr.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.mark.gpu
@pytest.mark.skipif(not HAS_GPU, reason="there is no GPU")
def test_a_run_on_a_gpu_agrees_with_the_cpus():
    """Within noise: a GPU rounds differently, and the guide then sends other rays."""
    gpu, cpu = (small_runs.small_runs(device, 400_000) for device in ("cuda", "cpu"))
    assert gpu["coverage"].attrs["device"] == "cuda"
    assert np.mean(abs(scores(gpu["coverage"], cpu["coverage"])) < 4) > 0.95
    for name in ("path_gain_db", "eaod_spread_deg", "eaoa_spread_deg"):
        assert gpu["sweep"][name].values == pytest.approx(cpu["sweep"][name].values, abs=0.1)


@pytest.mark.skipif(HAS_GPU, reason="there is a GPU")
def test_without_a_gpu_cuda_is_refused_and_auto_says_that_it_took_the_cpu(crossroad, caplog):
    with pytest.raises(rl.DeviceError, match="needs a working NVIDIA GPU"):
        rl.coverage(crossroad, mast(), only(device="cuda"))
    with caplog.at_level("INFO", "raylaunch"):
        assert rl.coverage(crossroad, mast(), only()).attrs["device"] == "cpu"
    assert "Device: CPU" in caplog.text


def test_importing_needs_no_cuda():
    code = "import raylaunch, sys; sys.exit(any(m in sys.modules for m in ('cupy', 'numba.cuda')))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
