"""The sums that minimising the Gross-Pitaevskii energy needs.

A component is a flat real array of shape (points, parts), where a complex number has two parts.
`parts` is a tuple of that length, which the compiler knows.
"""

from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel


@inline
def _overlap(parts: tuple[int, ...], x: NDArray, y: NDArray, j: int) -> float:
    """Re(conj(x) y) at the point j."""
    total = 0.0
    for part in range(len(parts)):
        total += x[len(parts) * j + part] * y[len(parts) * j + part]
    return total


@kernel
def scale(
    start: int,
    stop: int,
    parts: tuple[int, ...],
    factors: NDArray,
    v: NDArray,
    out: NDArray,
    add: bool,
) -> None:
    """Write factors * v to `out`, which is another array, or `add` it."""
    weights, state, result = factors[start:stop], v[len(parts) * start :], out[len(parts) * start :]
    for j in range(weights.size):
        for part in range(len(parts)):
            at = len(parts) * j + part
            result[at] = weights[j] * state[at] + (result[at] if add else 0.0)


@kernel
def add_mean_field(
    start: int,
    stop: int,
    parts: tuple[int, ...],
    v: NDArray,
    other: NDArray,
    g: float,
    base: NDArray,
    out: NDArray,
) -> float:
    """Set out = base + g |other|^2 v and return v . out."""
    first = len(parts) * start
    state, partner, linear, result = v[first:], other[first:], base[first:], out[first:]
    total = 0.0
    for j in range(stop - start):
        energy = g * _overlap(parts, partner, partner, j)
        for part in range(len(parts)):
            at = len(parts) * j + part
            value = linear[at] + energy * state[at]
            result[at] = value
            total += state[at] * value
    return total


@kernel
def linear_sums(
    start: int, stop: int, v: NDArray, p: NDArray, hv: NDArray, hp: NDArray
) -> tuple[float, ...]:
    """The coefficients of 1, t and t^2 in (v + t p) . h (v + t p)."""
    state, direction, moved, turned = v[start:stop], p[start:stop], hv[start:stop], hp[start:stop]
    s0 = s1 = s2 = 0.0
    for j in range(state.size):
        s0, s1 = s0 + state[j] * moved[j], s1 + direction[j] * moved[j]
        s2 += direction[j] * turned[j]
    return s0, 2 * s1, s2


@kernel
def quartic_sums(
    start: int, stop: int, parts: tuple[int, ...], v: NDArray, p: NDArray, w: NDArray, q: NDArray
) -> tuple[float, ...]:
    """The coefficients of 1, t, ..., t^4 in the sum of |v + t p|^2 |w + t q|^2."""
    first = len(parts) * start
    v, p, w, q = v[first:], p[first:], w[first:], q[first:]
    s0 = s1 = s2 = s3 = s4 = 0.0
    for j in range(stop - start):
        a0, a1, a2 = (
            _overlap(parts, v, v, j),
            2 * _overlap(parts, v, p, j),
            _overlap(parts, p, p, j),
        )
        b0, b1, b2 = (
            _overlap(parts, w, w, j),
            2 * _overlap(parts, w, q, j),
            _overlap(parts, q, q, j),
        )
        s0 += a0 * b0
        s1 += a0 * b1 + a1 * b0
        s2 += a0 * b2 + a1 * b1 + a2 * b0
        s3 += a1 * b2 + a2 * b1
        s4 += a2 * b2
    return s0, s1, s2, s3, s4


@inline
def _slope(t: float, growth: NDArray, linear: NDArray, quartic: NDArray) -> float:
    total = 0.0
    for i in range(growth.size):
        own, h = 1 / (1 + growth[i] * t * t), linear[i]
        shrinking = 2 * t * growth[i] * own
        total += own * (h[1] + 2 * t * h[2] - shrinking * (h[0] + t * (h[1] + t * h[2])))
        for k in range(growth.size):
            other, s = 1 / (1 + growth[k] * t * t), quartic[i, k]
            value = s[0] + t * (s[1] + t * (s[2] + t * (s[3] + t * s[4])))
            change = s[1] + t * (2 * s[2] + t * (3 * s[3] + t * 4 * s[4]))
            total += own * other * (change - (shrinking + 2 * t * growth[k] * other) * value)
    return total


@kernel
def first_minimum(
    growth: NDArray, linear: NDArray, quartic: NDArray, slope: float, longest: float
) -> float:
    """The first minimum, for t up to `longest`, of

        E(t) = sum_i linear[i](t) / N_i + sum_ik quartic[i, k](t) / (N_i N_k),  N = 1 + growth t^2.

    `slope` is dE/dt at 0, which the caller knows better than these coefficients do.
    """
    offset = slope - _slope(0.0, growth, linear, quartic)
    low, high = 0.0, longest * 0.5**60
    while _slope(high, growth, linear, quartic) + offset < 0:
        if high >= longest:
            return longest
        low, high = high, 2 * high
    for _ in range(30):
        middle = (low + high) / 2
        if _slope(middle, growth, linear, quartic) + offset < 0:
            low = middle
        else:
            high = middle
    return high
