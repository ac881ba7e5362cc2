"""Maps and cuts: what is drawn at a place must be the value there."""

import numpy as np
import pytest

import fastqm as fq

colors = pytest.importorskip("matplotlib.colors")

LINE = fq.Box(99, 20, centered=True)


def brightest(ax):
    """Where the rendered picture, which must be in "gray", is lightest."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, 0]
    left, bottom, right, top = np.round(ax.bbox.extents).astype(int) + np.array([3, 3, -3, -3])
    inside = pixels[bottom:top, left:right]
    row, column = np.argwhere(inside == inside.max()).mean(axis=0) + 0.5
    return ax.transData.inverted().transform((left + column, bottom + row))


@pytest.mark.parametrize("k", [None, np.linspace(4, -4, 41), [1, -2, -2.4, -1.6, -4, 3, -2]])
def test_wigner_has_x_across_and_k_up(k):
    w = fq.wigner(LINE.gaussian(3, 1, k=-2), LINE, k=k)
    ax = fq.plot.wigner(w, cmap="gray")
    assert brightest(ax) == pytest.approx([3, -2], abs=0.1)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$x$", "$k$")


def test_wigner_frames_share_a_scale_centered_on_zero():
    packet = LINE.gaussian(0, 1)
    w = fq.wigner([packet, packet / 2], LINE, frames=True)
    for options, frame in ({}, 1), ({"frame": 0}, 0):
        (image,) = fq.plot.wigner(w, **options).images
        np.testing.assert_array_equal(image.get_array(), w.values[frame])
        assert image.get_clim() == pytest.approx((-1 / np.pi, 1 / np.pi))
    ax = fq.plot.wigner(w, limit=0.1, colorbar=False)
    assert ax.images[0].get_clim() == (-0.1, 0.1)
    assert ax.images[0].colorbar is None


@pytest.mark.parametrize("duration", [2, -2])
def test_spacetime_follows_a_packet_along_one_axis(duration):
    box = fq.Box((15, 63), (8, 24), centered=True)
    run = fq.split_step(box, box.gaussian(0, 1, k=(0, 2)), duration, 20, every=5)
    (image,) = fq.plot.spacetime(run, axis=1).images
    drawn = np.asarray(image.get_array()) * box.spacing[1]
    np.testing.assert_allclose(drawn.sum(axis=0), 1)
    np.testing.assert_allclose(box.axes[1] @ drawn, 2 * np.sort(run.times), atol=1e-4)
    assert image.axes.get_xlim() == (min(duration, 0), max(duration, 0))


def test_spacetime_of_evolve_with_spin_and_uneven_times():
    psi = np.kron(LINE.gaussian(-4, 0.5), [0.6, 0.8])
    run = fq.evolve(fq.particle(LINE, spin=0.5), psi, [0, 1, 3])
    ax = fq.plot.spacetime(run, LINE, cmap="gray")
    assert brightest(ax) == pytest.approx([0.25, -4], abs=0.1)  # t = 0 reaches to 0.5


@pytest.mark.parametrize(("axis", "place"), [(-1, (1, -2)), (1, (1, 0.5)), (0, (-2, 0.5))])
def test_column_density(axis, place):
    box = fq.Box((31, 39, 23), (8, 10, 6), centered=True)
    ax = fq.plot.density(box.gaussian((1, -2, 0.5), 0.5), box, axis=axis, cmap="gray")
    assert brightest(ax) == pytest.approx(place, abs=0.05)
    assert ax.images[0].get_clim() == pytest.approx((0, 1 / (2 * np.pi * 0.5**2)), rel=1e-5)
    assert ax.get_aspect() == 1


@pytest.mark.parametrize("lengths", [(1, 1), (1, 8), (8, 1)])
def test_the_colour_bar_and_its_label_fit_in_the_figure(lengths):
    box = fq.Box((9, 9), lengths)
    ax = fq.plot.density(box.gaussian(0.5, 1), box)
    ax.figure.draw_without_rendering()
    bar = ax.images[0].colorbar.ax
    assert (bar.bbox.height, bar.bbox.width) == pytest.approx((ax.bbox.height, 14))
    assert ax.bbox.x1 < bar.bbox.x0 < bar.yaxis.label.get_window_extent().x1 < ax.figure.bbox.x1


def test_cuts_pass_through_the_peak_or_a_given_point():
    box = fq.Box((39, 29), (8, 6), centered=True)
    psi = box.gaussian((1, -0.4), 0.4)
    peak = 1 / (2 * np.pi * 0.4**2)
    for line, center in zip(fq.plot.cuts(psi, box).lines, (1, -0.4), strict=True):
        x, y = line.get_data()
        np.testing.assert_allclose(y, peak * np.exp(-((x - center) ** 2) / 0.32), atol=1e-8)

    limit = fq.thomas_fermi([1, 2], 20)
    along_x, parabola, *_ = fq.plot.cuts(psi, box, through=(1, 0), thomas_fermi=limit).lines
    assert along_x.get_ydata().max() == pytest.approx(peak * np.exp(-0.5))
    np.testing.assert_allclose(parabola.get_ydata(), limit.density(box.axes[0], 0))


def test_density_in_one_dimension_is_a_curve(pyplot):
    ax, psi = pyplot.subplot(), LINE.gaussian(0, 1)
    assert fq.plot.density(psi, LINE, ax=ax) is ax
    np.testing.assert_allclose(ax.lines[0].get_ydata(), LINE.density(psi))


def test_arrows_show_the_local_spin_where_the_particle_is():
    box = fq.Box((39, 19), (8, 6), centered=True)
    x, y = box.coordinates
    theta, phi = 1 + y / 4 + 0 * x, x + 0 * y
    spinor = np.stack([np.cos(theta / 2), np.sin(theta / 2) * np.exp(1j * phi)], axis=-1)
    psi = box.gaussian((1, 0), 0.5)[..., None] * spinor
    texture = fq.rashba(box, 1).spin_texture(box.transform(psi))
    ax = fq.plot.spin_texture(texture, box)
    (arrows,) = ax.collections
    assert arrows.N > 20
    assert np.hypot(arrows.X - 1, arrows.Y).max() < 2
    tilt = 1 + arrows.Y / 4
    in_plane = np.sin(tilt) * np.exp(1j * arrows.X) / 2
    np.testing.assert_allclose(arrows.U + 1j * arrows.V, in_plane, atol=1e-9)
    np.testing.assert_allclose(arrows.get_array(), np.cos(tilt) / 2, atol=1e-9)
    assert arrows.get_clim() == (-0.5, 0.5)
    np.testing.assert_array_equal(ax.images[0].get_array(), texture.density.T)
    with pytest.raises(ValueError, match="texture's shape"):
        fq.plot.spin_texture(texture, fq.Box((19, 39), 1))


def test_bad_input_is_named_and_opens_no_figure(pyplot):
    psi = LINE.gaussian(0, 1)
    w = fq.wigner(psi, LINE)
    forgetful = fq.split_step(LINE, psi, 1, 2, every=1, keep_states=False)
    for message, call in {
        "result of fastqm.wigner": lambda: fq.plot.wigner(w.values),
        "frame must": lambda: fq.plot.wigner(w, frame=1),
        "limit must": lambda: fq.plot.wigner(w, limit=0),
        "ax must be one": lambda: fq.plot.wigner(w, ax=np.array([None, None])),
        "pass `every`": lambda: fq.plot.spacetime(fq.split_step(LINE, psi, 1, 2)),
        "keep_states=True": lambda: fq.plot.spacetime(forgetful),
        "box must": lambda: fq.plot.spacetime(fq.evolve(fq.particle(LINE), psi, [0, 1])),
        "axis must": lambda: fq.plot.density(psi, LINE, axis=1),
        "state must": lambda: fq.plot.cuts(psi[1:], LINE),
        "through must": lambda: fq.plot.cuts(psi, LINE, through=11),
        "axes of the box": lambda: fq.plot.cuts(psi, LINE, thomas_fermi=fq.thomas_fermi([1, 1], 1)),
    }.items():
        with pytest.raises((ValueError, TypeError), match=message):
            call()
    assert not pyplot.get_fignums()


def test_a_cigar_is_magnified_across():
    box = fq.Box((31, 15, 15), (500, 4, 4), centered=True)
    cigar = box.gaussian(0, (50, 0.5, 0.5))
    assert fq.plot.density(cigar, box).get_aspect() == "auto"
    along, across, _ = fq.plot.cuts(cigar, box).lines
    assert np.ptp(across.get_xdata()) > np.ptp(along.get_xdata()) / 2
    assert "magnified 100" in across.get_label()


def test_phase_is_colour_and_density_is_brightness():
    box = fq.Box((40, 30), (12, 9), centered=True, periodic=(True, False))
    x, y = box.coordinates
    psi = box.gaussian(0, 1.5) * (x - 1 + 1j * (y - 0.5))
    ax = fq.plot.phase(psi, box, vortices=fq.vortices(psi, box))
    hue, _, value = colors.rgb_to_hsv(ax.images[0].get_array()).T
    relative = psi / psi.flat[abs(psi).argmax()]
    np.testing.assert_allclose(value, abs(relative) ** 2, atol=0.05)
    assert abs(np.exp(2j * np.pi * hue) + relative / abs(relative)).max() < 0.4
    np.testing.assert_allclose(ax.collections[0].get_offsets(), [[1, 0.5]], atol=0.05)
    wave = LINE.gaussian(0, 1, k=3)
    np.testing.assert_allclose(fq.plot.phase(wave, LINE).lines[0].get_ydata(), LINE.density(wave))


def test_bands_along_an_axis_and_along_a_path():
    line = fq.bands(fq.Box(8, 1, periodic=True), None, 2, bloch=[2, 0, 1])
    np.testing.assert_allclose(
        fq.plot.bands(line).lines[0].get_xydata(), [[0, 0], [1, 0.5], [2, 2]], atol=1e-9
    )
    path = [(0, 0), (1, 0), (2, 0), (2, 0), (2, 1), (0, 0)]
    ax = fq.plot.bands(fq.bands(fq.Box((4, 4), 1, periodic=True), None, 1, bloch=path))
    assert ax.get_xticks() == pytest.approx([0, 2, 3, 3 + np.sqrt(5)])
