"""The `split_step` call."""

from numpy.typing import ArrayLike, DTypeLike

from fastqm.box._grid import Box
from fastqm.box._inputs import Field, VectorField
from fastqm.box._kicks import Kappa
from fastqm.box._propagator import Propagator, count_components
from fastqm.box._trajectory import Trajectory
from fastqm.core import _checks


def split_step(
    box: Box,
    psi: ArrayLike,
    duration: float,
    steps: int,
    *,
    potential: Field | None = None,
    drive: Field | None = None,
    kappa: Kappa = 0,
    order: int = 2,
    spin: float = 0,
    field: VectorField | None = None,
    bloch: ArrayLike = 0,
    rotation: float = 0,
    mass: ArrayLike = 1,
    hbar: float = 1,
    start: float = 0,
    every: int | None = None,
    observables: object = (),
    keep_states: bool | None = None,
    dtype: DTypeLike = complex,
    progress: bool | None = None,
) -> Trajectory:
    """Solve i hbar d(psi)/dt = (p^2 / (2 mass) + V + drive(t) + kappa |psi|^2 + field . S) psi.

    Args:
        psi: The state at the time `start`, flat or shaped `(*box.shape)`, with a last axis for any
            spin. It is not rescaled: `kappa` has its usual meaning if sum |psi|^2 = 1, and
            a norm far from that earns a warning. It is in the position basis, so a state of
            `rashba` needs `box.transform` first.
        potential: An array on the grid or a function V(x, ...). Where its imaginary part is
            negative it absorbs.
        drive: A function drive(x, ..., t) that is added to the potential.
        kappa: A number, or a function kappa(t). A symmetric matrix makes a mixture: component i
            feels sum_j kappa[i, j] |psi_j|^2. `psi` then has the components on its last axis, with
            their fractions as norms, and `potential`, `drive` and `mass` may list one for each.
        order: 2, or 4 at five times the cost per step. The error falls like steps^-order.
        spin, field: As for `particle`. |psi|^2 is then summed over spin, unless `kappa` is a
            matrix. The field, or any of its components, may be a function of (x, ..., t), or of
            one argument that is called `t`.
        bloch, rotation: As for `particle`. `psi` is then the state in the rotating frame.
        every: Record at the start, after every so many steps and at the end. By default, only at
            the end.
        observables: A list or dictionary of operators, of arrays on the grid such as
            `box.coordinates[0]`, or of functions of the state.
        keep_states: Whether to keep each recorded state. By default they are kept unless there
            are observables and the states would fill more than 16 MiB.
        dtype: `numpy.complex64` is faster and has errors near 1e-7 per step.
        progress: Whether to show a bar. By default long runs on a terminal do.

    >>> import fastqm as fq
    >>> box = fq.Box(255, 40, centered=True)
    >>> r = fq.split_step(box, box.gaussian(0, 1, k=2), 2, 100, every=50, observables=box.axes)
    >>> r.times, abs(r.expect[0]).round(9)
    (array([0., 1., 2.]), array([0., 2., 4.]))
    """
    dt = _checks.real("duration", duration) / _checks.integer("steps", steps, minimum=1)
    propagator = Propagator(
        box,
        dt,
        potential=potential,
        drive=drive,
        kappa=kappa,
        order=order,
        spin=spin,
        field=field,
        bloch=bloch,
        rotation=rotation,
        mass=mass,
        hbar=hbar,
        dtype=dtype,
        components=count_components(kappa, _checks.real("start", start)),
    )
    return propagator.run(
        psi,
        steps,
        start=start,
        every=every,
        observables=observables,
        keep_states=keep_states,
        progress=progress,
    )
