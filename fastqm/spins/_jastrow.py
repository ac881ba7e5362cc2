"""Fit a Jastrow state to a magnet, by Newton steps on the energy of sampled states.

Its K and h are sums of a few *shapes*, which have all the symmetries of H.
"""

import numpy as np
from numpy.typing import NDArray

from fastqm.spins._magnet import Magnet
from fastqm.spins._walkers import Jastrow, Moves, scattered, walk
from fastqm.spins._well import Well

_MOST_SHAPES = 40
_NEAR = 2  # bonds
_LONGEST_STEP = 0.7  # rms, in the logarithm of the ratio of two neighbouring amplitudes
_HIGHER = 1.5  # in the logarithm of an amplitude


def fit(well: Well, walkers: int, rounds: int) -> tuple[Jastrow, float] | None:
    """A state, the same on every call, and the largest logarithm of an amplitude that was seen.

    None if fresh samples show that the fit has failed.
    """
    magnet, rng = well.magnet, np.random.default_rng(0)
    shapes, moves = _shapes(well), Moves(magnet)
    state = Jastrow(np.zeros((magnet.n, magnet.n)), np.zeros(magnet.n))
    z = afar = scattered(well, walkers, rng)
    history = []
    for done in range(rounds):
        energies, rates = moves.local(z, state)
        history.append(energies)
        step = _newton_step(z, energies, rates, well, moves.changes, shapes)
        step /= max(done - rounds // 2, 1)  # the last rounds are averaged
        state = Jastrow(state.pairs + shapes.pairs.T @ step, state.fields + step @ shapes.fields)
        if well.pattern is not None and 2 * done < rounds:
            # Order melts quickly, but domain walls would stay.
            z = np.outer(magnet.spin * well.pattern, np.ones(walkers))
        z = walk(z, well, state, rng)

    energies = moves.local(z, state)[0]
    best = min(old.mean() + 1.5 * old.std() for old in history)  # early samples lag behind
    is_low = energies.mean() <= best + 4 * energies.std() / walkers**0.5 + 1e-9
    is_sharp = energies.std() <= history[0].std() + 1e-9
    # The samples know only their own surroundings, so look for a higher peak from afar.
    if well.charge is None:
        afar[:, ::2] = -z[:, ::2]
    near, far = (state.logs(at, magnet.levels).max() for at in (z, walk(afar, well, state, rng)))
    return (state, max(near, far)) if is_low and is_sharp and far < near + _HIGHER else None


def _shapes(well: Well) -> Jastrow:
    """For each parameter, what it adds to K and to h."""
    magnet, n, classes = well.magnet, well.magnet.n, well.classes
    # In an easy plane spin waves settle K at long range, with less noise than the samples would.
    reach = _NEAR if well.pattern is None else n
    numbers = np.unique(classes[well.steps <= reach])
    if numbers.size <= _MOST_SHAPES:
        pairs = [classes == number for number in numbers]
    else:
        signs = np.ones(n) if well.pattern is None else well.pattern
        pairs = [np.outer(signs, signs) * (well.steps == d) for d in np.unique(well.steps)]
        pairs += [magnet.jx, magnet.jz]
    if well.pattern is None:
        pairs.append(_spin_waves(magnet))
    if magnet.levels == 2:  # Sz^2 is a constant
        pairs = [shape * (1 - np.eye(n)) for shape in pairs]
    pairs = [shape for shape in pairs if shape.any()] or pairs[:1]  # free spins keep an idle one
    is_even = not magnet.hz.any() and well.charge in (None, n * magnet.spin)
    sites = [] if is_even else [classes.diagonal() == c for c in np.unique(classes.diagonal())]
    return Jastrow(
        np.array(pairs + [np.zeros((n, n))] * len(sites), float),
        np.array([np.zeros(n)] * len(pairs) + sites, float),
    )


def _spin_waves(magnet: Magnet) -> NDArray:
    """The form that K has for long waves, in which the edges and weak links of a graph show."""
    stiffness = np.diag(magnet.jx.sum(axis=1) + magnet.hx / magnet.spin) - magnet.jy
    squares, modes = np.linalg.eigh(stiffness)
    moving = squares > 1e-6 * squares[-1]
    shape = (modes[:, moving] / np.sqrt(squares[moving])) @ modes[:, moving].T
    return shape / abs(shape).max()


def _newton_step(
    z: NDArray, energies: NDArray, rates: NDArray, well: Well, changes: NDArray, shapes: Jastrow
) -> NDArray:
    """With O the derivatives of the logarithm of the amplitude, the energy has the gradient
    2 cov(O, local energy), and the Hessian <sum over moves of rate dO dO>, but for a term that
    goes with the spread of the local energy. A multiple of cov(O, O) stands in for that.
    """
    (pairs, fields), walkers, means = shapes, z.shape[1], rates.mean(axis=1)
    if (traffic := means.sum()) == 0:  # the sector has one state
        return np.zeros(len(pairs))
    pulls = pairs @ z  # [shape, site, walker]
    derivatives = np.einsum("siw,iw->sw", pulls, z) / 2 + fields @ z
    derivatives -= derivatives.mean(axis=1, keepdims=True)
    gradient = 2 * derivatives @ energies / walkers

    pushes, few = changes @ pairs, walkers // 6  # the Hessian needs fewer samples
    own = np.einsum("smi,mi->sm", pushes, changes) / 2 + fields @ changes.T
    jumps = changes @ pulls[:, :, :few] + own[:, :, None]
    hessian = _squared(jumps * np.sqrt(rates[:, :few] / few))
    # Samples of an ordered state say nothing of most shapes, so add some of uncorrelated spins.
    uncorrelated = _squared(pushes * np.sqrt(means * well.magnet.spin / 2)[:, None])
    uncorrelated += _squared(own * np.sqrt(means))
    hessian += (0.03 if well.pattern is None else 0.2) * uncorrelated
    hessian += energies.std() * _squared(derivatives) / walkers
    hessian += 1e-4 * np.diag(hessian.diagonal() + traffic / len(z))
    step = -np.linalg.solve(hessian, gradient)
    length = np.sqrt(max(step @ uncorrelated @ step, -step @ gradient, 0) / traffic)
    return step / max(length / _LONGEST_STEP, 1)


def _squared(rows: NDArray) -> NDArray:
    rows = rows.reshape(len(rows), -1)
    return rows @ rows.T
