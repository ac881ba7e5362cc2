"""Every SIMD intrinsic against NumPy. tools/arm.py also runs these on emulated ARM processors."""

import ast
import importlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastqm_kernels
from fastqm_kernels import simd
from fastqm_kernels.jit import kernel, strict_kernel
from fastqm_kernels.simd import bits, chunks, load, load_like, pairs, registers, store, width

PACKAGE = Path(fastqm_kernels.__file__).parent
WORDS = [np.uint32, np.uint64]
REALS = [np.float32, np.float64]


def words(dtype, *shape):
    return np.random.default_rng(0).integers(np.iinfo(dtype).max, size=shape, dtype=dtype)


def reals(dtype, *shape):
    return np.random.default_rng(0).normal(size=shape).astype(dtype)


@kernel
def select(values, chosen, out):
    count = 0
    for i in range(0, values.size, width(values)):
        mask = load(chosen, i) == 1
        bits.store_where(out, count, load(values, i), mask)
        count += simd.popcount(bits.as_bits(mask))
    return count


@pytest.mark.parametrize("dtype", WORDS)
def test_store_where_with_every_mask(dtype):
    lanes = simd.LINE // np.dtype(dtype).itemsize
    chosen = ((np.arange(1 << lanes)[:, None] >> np.arange(lanes)) & 1).astype(dtype).ravel()
    values = words(dtype, chosen.size)
    expected = values[chosen == 1]
    for out in (np.zeros_like(values), values):  # also in place
        assert_array_equal(out[: select(values, chosen, out)], expected)


@kernel
def on_states(x, y, offset, out):
    a, b = load_like(x, 0, bits.zero_states(x)), load_like(y, 0, bits.zero_states(x))
    store(out[0], 0, simd.minimum(a, b))
    store(out[1], 0, simd.maximum(a, b))
    store(out[2], 0, simd.popcount(a))
    store(out[3], 0, bits.reverse_bits(a))
    store(out[4], 0, bits.window(a, b, offset))
    store(out[5], 0, simd.where(a < b, bits.lane_numbers(a), simd.splat(a, 99)))
    return bits.as_bits(simd.load_lanes(x, 1, 8) > simd.load_lanes(y, 1, 8))


@pytest.mark.parametrize("dtype", WORDS)
@pytest.mark.parametrize("offset", [0, 1, 31])
def test_bit_operations(dtype, offset):
    size = 8 * np.dtype(dtype).itemsize
    x, y = words(dtype, 2, 4 * chunks.CHUNK // size)
    out = np.zeros((6, x.size), dtype)
    greater = on_states(x, y, offset, out)
    for lane, (a, b) in enumerate(zip(x.tolist(), y.tolist(), strict=True)):
        digits = f"{a:0{size}b}{b:0{size}b}"
        mirror, window = int(digits[:size][::-1], 2), int(digits[offset : offset + size], 2)
        expected = [min(a, b), max(a, b), a.bit_count(), mirror, window, lane if a < b else 99]
        assert out[:, lane].tolist() == expected
    assert greater == (x > y)[1:9] @ 2 ** np.arange(8)


@kernel
def add_one_product(sums, values, x):
    pairs.add_product(sums, 1, values, 2, x, 0)


@pytest.mark.parametrize(("dtype", "factor"), [("f", 1), ("d", 1), ("D", 1), ("F", 2j), ("D", 2j)])
def test_one_product_is_added(dtype, factor):
    sums, x = reals(np.dtype(dtype).char.lower(), 2, 4).view(dtype)
    values, expected = np.arange(3.0) * factor + 0.5, sums.copy()
    expected[1] += values[2] * x[0]
    add_one_product(sums, values, x)
    assert_allclose(sums, expected, rtol=1e-6)


@kernel
def look_up_and_compare(table, keys, out):
    simd.prefetch(table, 1 << 40)
    chunks.prefetch_chunk(table, 1 << 40)
    found = bits.look_up(table, load(keys, 0))
    store(out, 0, found)
    lower = bits.as_bits(bits.below(found, load(table, 0)))
    return bits.least(found), lower, simd.trailing_zeros(88), simd.trailing_zeros(0)


@pytest.mark.parametrize("dtype", WORDS)
def test_look_up(dtype):
    table, out = words(dtype, 64) & dtype(np.iinfo(dtype).max & (2**63 - 1)), np.zeros(16, dtype)
    keys = 3 * np.arange(simd.LINE // table.itemsize, dtype=dtype) + 2
    lower = (table[keys] < table[: keys.size]) @ 2 ** np.arange(keys.size)
    assert look_up_and_compare(table, keys, out) == (table[keys].min(), lower, 3, 64)
    assert_array_equal(out[: keys.size], table[keys])


@kernel
def flip_chunk(x, index, fields, out):
    flipped = chunks.add_flipped(chunks.zero_chunk(x), x, 1, x, index)
    chunks.store_past_cache(out, 0, chunks.add_single_flips(flipped, fields, x, 2))
    chunks.fence()
    return simd.total(chunks.fold(flipped))


@pytest.mark.parametrize("dtype", REALS)
def test_chunks(dtype):
    lane = np.arange(chunks.CHUNK // np.dtype(dtype).itemsize)
    x, fields = reals(dtype, 2 * lane.size), reals(dtype, lane.size.bit_length() - 1)
    raw = np.zeros(2 * lane.size, dtype)
    out = raw[-raw.ctypes.data % simd.LINE // raw.itemsize :][: lane.size]
    for index in range(x.size):
        flipped = x[1 + lane] * x[index ^ lane]
        assert_allclose(flip_chunk(x, index, fields, out), flipped.sum(), atol=1e-4)
        expected = flipped + sum(
            field * x[2 + (lane ^ (1 << bit))] for bit, field in enumerate(fields)
        )
        assert_allclose(out, expected, atol=1e-5)


@kernel
def on_complex(x, y, out):
    a, b = load_like(x, 0, registers.zeros(x)), load_like(y, 0, registers.zeros(x))
    store(out[0], 0, registers.times_i(a))
    store(out[1], 0, registers.complex_product(a, b))
    store(out[2], 0, simd.swap_lanes(a, 1))


@pytest.mark.parametrize("dtype", REALS)
def test_complex_numbers(dtype):
    x, y = reals(dtype, 2, simd.REGISTER // np.dtype(dtype).itemsize)
    out, kind = np.zeros((3, x.size), dtype), np.result_type(dtype, np.complex64)
    on_complex(x, y, out)
    a, b = x.view(kind), y.view(kind)
    assert_allclose(out.view(kind), [1j * a, a * b, 1j * a.conj()], atol=1e-6)


@strict_kernel
def rounding_error(large, small):
    return small - ((large + small) - large)


@kernel
def relaxed_caller(large, small):
    return rounding_error(large, small)


def test_a_strict_kernel_stays_strict_whoever_calls_it_first():
    assert relaxed_caller(1e20, 1.0) == rounding_error(1e20, 1.0) == 1.0


def test_intrinsics_stand_in_one_folder_and_are_all_tested_here():
    tests, found = Path(__file__).read_text(encoding="utf-8"), []
    for file in PACKAGE.rglob("*.py"):
        source = file.read_text(encoding="utf-8")
        if file.parent != PACKAGE / "simd":
            assert not any(word in source for word in ("llvmlite", "numba.extending")), file
        for node in ast.parse(source).body:
            if any("intrinsic" in ast.unparse(d) for d in getattr(node, "decorator_list", [])):
                assert file.parent == PACKAGE / "simd"
                found.append(node.name)
    assert found
    assert [name for name in found if f"{name}(" not in tests] == []


@pytest.mark.parametrize(
    "name",
    ["vector_type.Vector", "sectors.lanes.SLACK", "spins.chunks.CHUNK", "box.registers.zeros"],
)
def test_released_import_paths(name):
    module, member = name.rsplit(".", 1)
    assert hasattr(importlib.import_module(f"fastqm_kernels.{module}"), member)
