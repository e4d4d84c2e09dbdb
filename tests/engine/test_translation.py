"""A translated kernel computes what Python would, whether its numbers are known or not."""

import ctypes
from typing import NamedTuple

import numpy as np
import pytest

from episweep.engine import kernels, native
from episweep.engine.compiled.lanes import kernel
from episweep.engine.translation.entry import Known, translate
from episweep.engine.workspace import Count, Shared, Workspace

SQUARES = np.arange(50.0) ** 2


class Numbers(Workspace):
    a = Count()
    b = Count()
    out = Shared()


class Pair(NamedTuple):
    low: int
    high: int


@kernel
def ordered(a, b):
    if a < b:
        return Pair(a, b)
    return Pair(low=b, high=a)


def everything(w):
    pair = ordered(w.a, w.b)
    total = 0.0
    for i in range(abs(w.a)):
        if i % 3 == 1:
            continue
        for j in range(i, -1, -2):
            total += SQUARES[j] / 2
            if total > 5000:
                break
    steps = 0
    number = abs(w.b)
    while number > 1 and (steps < 20 or number > 50):
        number = number // 2 if number % 2 == 0 else 3 * number + 1
        steps += 1
    w.out[0], w.out[1] = total, steps
    w.out[2] = w.a // w.b + 0.5 * (w.a % w.b) + w.a // 4
    w.out[3] = pair.high - 2 * pair.low + min(w.a, 3, w.b) + max(w.a, 2.5)
    w.out[4] = (w.a > 0 and (w.b > 0 or not w.a > 5)) + 2 * (-3 < w.a <= w.b) + int(w.a / 2)


def run(main, a, b, known):
    work = Numbers(1, a=a, b=b, out=np.zeros(5))
    text = translate(main, Numbers, Known({"a": a, "b": b} if known else {}, rows={}))
    address = native.load(text, lambda: native.machine_code(text))
    kernels.run(ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(address), work)
    return work.out


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize(("a", "b"), [(0, 1), (7, -3), (-9, 27), (40, 6), (-5, -5)])
def test_against_python(a, b, known):
    work = Numbers(1, a=a, b=b, out=np.zeros(5))
    everything(work)
    assert run(everything, a, b, known).tolist() == work.out.tolist()


def changes_its_type(w):
    total = 0
    for i in range(w.a):
        total += i / 2


def is_set_on_one_path(w):
    if w.a:
        total = 1.0
    w.out[0] = total


def makes_a_list(w):
    w.out[0] = [w.a][0]


@pytest.mark.parametrize(
    ("main", "message"),
    [
        (changes_its_type, "'total' changes its type"),
        (is_set_on_one_path, "'total' has no value"),
        (makes_a_list, "cannot hold `.w.a.`"),
    ],
)
def test_what_cannot_be_translated_is_named_with_its_line(main, message):
    with pytest.raises((TypeError, NameError, SyntaxError), match=message) as caught:
        translate(main, Numbers)
    assert "test_translation.py:" in caught.value.__notes__[0]
