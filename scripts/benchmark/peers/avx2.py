"""Holds episweep and heyoka to AVX2 on a processor that also has AVX-512.

episweep reads the processor's name from the environment. heyoka always compiles for the one that it
finds. So its optimised LLVM module is compiled again, and put into a saved copy of the integrator.
"""

import os
import re
import struct
from typing import Any

import llvmlite.binding as llvm

#: A processor with AVX2 and no AVX-512.
_NAME, _FEATURES = "znver3", "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.1,+sse4.2,+popcnt"
#: The doubles in one of its registers.
WIDTH = 4
_TARGET = re.compile(r'"(target-cpu|target-features|tune-cpu|prefer-vector-width)"="[^"]*"')
#: The step size needs a power, which heyoka takes from SLEEF in the widest registers that it has.
_WIDE_POWER = re.compile(r"declare <8 x double> @Sleef_powd8_u10avx512f\(.*")
_POWER_IN_HALVES = """
declare <4 x double> @Sleef_powd4_u10avx2(<4 x double>, <4 x double>)
define internal <8 x double> @Sleef_powd8_u10avx512f(<8 x double> %x, <8 x double> %y) {
  %x0 = shufflevector <8 x double> %x, <8 x double> poison, <4 x i32> <i32 0, i32 1, i32 2, i32 3>
  %x1 = shufflevector <8 x double> %x, <8 x double> poison, <4 x i32> <i32 4, i32 5, i32 6, i32 7>
  %y0 = shufflevector <8 x double> %y, <8 x double> poison, <4 x i32> <i32 0, i32 1, i32 2, i32 3>
  %y1 = shufflevector <8 x double> %y, <8 x double> poison, <4 x i32> <i32 4, i32 5, i32 6, i32 7>
  %low = call <4 x double> @Sleef_powd4_u10avx2(<4 x double> %x0, <4 x double> %y0)
  %high = call <4 x double> @Sleef_powd4_u10avx2(<4 x double> %x1, <4 x double> %y1)
  %both = shufflevector <4 x double> %low, <4 x double> %high,
    <8 x i32> <i32 0, i32 1, i32 2, i32 3, i32 4, i32 5, i32 6, i32 7>
  ret <8 x double> %both
}
"""


def hold_episweep() -> None:
    """Must be called before anything is compiled."""
    os.environ.update(NUMBA_CPU_NAME=_NAME, NUMBA_CPU_FEATURES=_FEATURES)


def _with_length(code: bytes) -> bytes:
    """Returns the bytes as heyoka saves them."""
    return struct.pack("Q", len(code)) + code


def held(integrator: Any) -> Any:
    """Returns a copy of one of heyoka's integrators that uses AVX2 alone."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    text = _WIDE_POWER.sub(_POWER_IN_HALVES, _TARGET.sub("", integrator.llvm_state.ir))
    machine = llvm.Target.from_default_triple().create_target_machine(
        _NAME, _FEATURES, opt=3, reloc="pic", codemodel="small"
    )
    old = _with_length(integrator.llvm_state.object_code)
    new = _with_length(machine.emit_object(llvm.parse_assembly(text)))
    saved, *rest = integrator.__getstate__()
    if saved.count(old) != 1:
        raise RuntimeError("this version of heyoka saves its machine code in another way")
    copy = integrator.__new__(type(integrator))
    copy.__setstate__((saved.replace(old, new), *rest))
    return copy
