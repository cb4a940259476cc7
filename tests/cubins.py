"""Building CUDA kernels to cubins on a machine with no GPU."""

import re
from types import SimpleNamespace
from unittest import mock

from raylaunch_kernels.cpu import CpuBackend
from small_runs import small_runs


def recorded_arguments():
    """For each pass, every distinct tuple of arguments that a coverage and a sweep hand to it."""
    from numba.cuda.typing.typeof import typeof

    from raylaunch_kernels.cuda import kernel_arguments

    seen, run = {}, CpuBackend.run

    def record(self, name, count, *arguments, tallies=None):
        signature = typeof(count), typeof(kernel_arguments(arguments, tallies))
        seen.setdefault(name, set()).add(signature)
        run(self, name, count, *arguments, tallies=tallies)

    with mock.patch.object(CpuBackend, "run", record):
        small_runs("cpu")
    return seen


def build_cubin(kernel, signature, architecture):
    """The PTX, the cubin, and the registers that the kernel uses."""
    from cuda.bindings import nvjitlink
    from numba import cuda

    device = SimpleNamespace(compute_capability=architecture)
    with mock.patch("numba.cuda.dispatcher.get_current_device", return_value=device):
        ptx, _ = cuda.compile_ptx(kernel.py_func, signature, cc=architecture)
    options = ["-arch=sm_{}{}".format(*architecture), "-verbose"]
    linker = nvjitlink.create(len(options), options)
    try:
        source = ptx.encode()
        nvjitlink.add_data(linker, nvjitlink.InputType.PTX, source, len(source), "kernel")
        nvjitlink.complete(linker)
        cubin = bytearray(nvjitlink.get_linked_cubin_size(linker))
        nvjitlink.get_linked_cubin(linker, cubin)
        log = bytearray(nvjitlink.get_info_log_size(linker))
        nvjitlink.get_info_log(linker, log)
    finally:
        nvjitlink.destroy(linker)
    return ptx, bytes(cubin), int(re.search(r"(\d+) registers", log.decode())[1])
