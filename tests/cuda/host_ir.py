"""Usage: python -m tests.cuda.host_ir TARGET MODULE:FUNCTION...

Compiles kernels for CUDA as the product does, and takes the very IR that numba-cuda hands to NVVM.
That becomes host code with the entry `run_KERNEL(blocks, threads, parameters)`, which calls every
thread, the last one first.
"""

import importlib
import pickle
import re
import sys
from unittest import mock

import llvmlite.binding as llvm

REGISTERS = ("tid.x", "ntid.x", "ctaid.x")
DRIVER = """
declare void @"{entry}"({types})
define void @run_{name}(i64 %blocks, i64 %threads, ptr %words) {{
start:
  {loads}
  %width = trunc i64 %threads to i32
  store i32 %width, ptr @ntid.x
  %total = mul i64 %blocks, %threads
  br label %loop
loop:
  %left = phi i64 [%total, %start], [%index, %loop]
  %index = sub i64 %left, 1
  %block = udiv i64 %index, %threads
  %thread = urem i64 %index, %threads
  %block32 = trunc i64 %block to i32
  %thread32 = trunc i64 %thread to i32
  store i32 %block32, ptr @ctaid.x
  store i32 %thread32, ptr @tid.x
  call void @"{entry}"({arguments})
  %is_last = icmp eq i64 %index, 0
  br i1 %is_last, label %end, label %loop
end:
  ret void
}}
"""


def _driver(name, entry, count):
    loads = (
        f"%a{i} = getelementptr i64, ptr %words, i64 {i}\n%w{i} = load i64, ptr %a{i}"
        for i in range(count)
    )
    registers = (
        f"@{each} = global i32 0\n"
        f"define i32 @sreg.{each}() {{ %v = load i32, ptr @{each}\nret i32 %v }}\n"
        for each in REGISTERS
    )
    arguments = ", ".join(f"i64 %w{i}" for i in range(count))
    parts = {"types": ", ".join(["i64"] * count), "loads": "\n".join(loads), "arguments": arguments}
    return "".join(registers) + DRIVER.format(name=name, entry=entry, **parts)


def _host_code(name, texts):
    module = llvm.parse_assembly("")
    for text in texts:
        # The annotations would give the entry a calling convention that the host lacks.
        text = re.sub(r"(?m)^(target |!nvvm.annotations).*$", "", text)
        text = text.replace("llvm.nvvm.read.ptx.sreg.", "sreg.")
        module.link_in(llvm.parse_assembly(text))
    [entry] = [
        each for each in module.functions if "thread_of" in each.name and not each.is_declaration
    ]
    assert {str(argument.type) for argument in entry.arguments} == {"i64"}
    module.link_in(llvm.parse_assembly(_driver(name, entry.name, len(list(entry.arguments)))))
    for symbol in (*module.functions, *module.global_variables):
        if not (
            symbol.is_declaration or symbol.name == f"run_{name}" or symbol.name.startswith("llvm.")
        ):
            symbol.linkage = "internal"
    machine = llvm.Target.from_default_triple().create_target_machine(opt=1, jit=True)
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1))
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


def main(target, *names):
    kernels = [
        getattr(importlib.import_module(name.split(":")[0]), name.split(":")[1]) for name in names
    ]
    from numba.cuda.cudadrv import nvvm

    from gpuseeds_kernels.compiler.cuda import CudaCompiler

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    compiler, results = CudaCompiler(target), []
    for kernel in kernels:
        with mock.patch.object(nvvm, "compile_ir", wraps=nvvm.compile_ir) as spy:
            cubin = compiler.compile(kernel)
        results.append((cubin, _host_code(kernel.__name__, spy.call_args.args[0])))
    sys.stdout.buffer.write(pickle.dumps(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
