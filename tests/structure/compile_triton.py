"""Compile the Triton kernels for a GPU that need not be present, and print each cubin's size.

A script, because the interpreter leaves a process unable to compile.
"""

import sys

import torch
import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource
from triton.runtime.jit import JITFunction, mangle_type

from chordnet.structure.kernels.cuda import semi_markov as kernels


def compile_for(capability):
    def run(kernel, *arguments, grid, warmup, num_warps, num_stages, **constants):
        kinds = ["i32" if isinstance(each, int) else mangle_type(each) for each in arguments]
        kinds += ["constexpr"] * len(constants)
        source = ASTSource(kernel, dict(zip(kernel.arg_names, kinds, strict=True)), constants)
        options = {"num_warps": num_warps, "num_stages": num_stages}
        built = triton.compile(source, target=GPUTarget("cuda", capability, 32), options=options)
        print(built.metadata.target.arch, len(built.asm["cubin"]))

    return run


for request in sys.argv[1:]:
    capability, size, precision = request.split(",")
    JITFunction.run, size = compile_for(int(capability)), int(size)
    shapes = [(1, 2, size), (1, size), (1, size, size), (1, 3, size), (1, 2)]
    emissions, *scores = (torch.zeros(s, dtype=getattr(torch, precision)) for s in shapes)
    arguments = (emissions, torch.tensor([2]), *scores)
    kernels.viterbi(*arguments)
    kernels.backward(kernels.forward(*arguments)[1], True, *arguments)
