"""Sweeps, spectra, Breit-Rabi diagrams and bound states."""

import numpy as np
import pytest

import fastqm as fq


def test_sweep_draws_each_quantity_by_ascending_field():
    result = fq.sweep(lambda b: fq.ising(6, b), [2.0, 1.0, 0.5])
    for quantity, values in {
        "energy": result.energies,
        "gap": result.gaps,
        "mx": result.magnetization[:, 0, 0],
        "correlation": result.correlations[:, 0, 3],
        "entropy": result.entropies,
    }.items():
        (line,) = fq.plot.sweep(result, quantity).lines
        np.testing.assert_allclose(line.get_data(), [[0.5, 1, 2], values[::-1]])
    (line,) = fq.plot.sweep(result, "correlation", site=1, marker="s", c="k").lines
    np.testing.assert_allclose(line.get_ydata(), result.correlations[::-1, 0, 1])
    assert (line.get_marker(), line.get_color()) == ("s", "k")


def test_sweep_does_not_magnify_rounding():
    result = fq.sweep(lambda b: fq.heisenberg(4, b), [0.1, 0.2, 0.3], symmetries=False)
    assert np.ptp(fq.plot.sweep(result, "mz").get_ylim()) > 0.01


def test_spectrum_shows_the_magnon_band():
    levels = fq.spectrum(fq.heisenberg(6, j=-1), 64)
    ax = fq.plot.spectrum(levels, 6)
    assert [line.get_label()[-1] for line in ax.lines] == list("0123")
    k, energies = ax.lines[2].get_data()
    np.testing.assert_allclose(energies, -1.5 + 1 - np.cos(k), atol=1e-9)
    np.testing.assert_allclose(np.unique(k), np.linspace(0, 2 * np.pi, 7))


def test_spectrum_keeps_the_sign_of_the_momentum():
    levels = fq.spectrum(fq.heisenberg(8, sector=fq.Sector(sz=0, momentum=-1)), 2)
    np.testing.assert_allclose(fq.plot.spectrum(levels, 8).lines[0].get_xdata(), 7 * np.pi / 4)


def test_open_chain_is_drawn_by_level():
    levels = fq.spectrum(fq.ising(5, 2, periodic=False), 4)
    even, odd = fq.plot.spectrum(levels, 5).lines
    assert (even.get_label(), odd.get_label()) == ("flip +1", "flip -1")
    points = sorted([*even.get_xydata().tolist(), *odd.get_xydata().tolist()])
    np.testing.assert_allclose(points, list(enumerate(levels.energies)))


@pytest.mark.parametrize("top", [10, 9000])
def test_breit_rabi_names_each_curve_without_overlap(top):
    levels = fq.atom("Cs133").levels(np.linspace(top, 0, 11))
    ax = fq.plot.breit_rabi(levels)
    for label, line, text in zip(levels.labels, ax.lines, ax.texts, strict=True):
        np.testing.assert_array_equal(line.get_data(), [levels.fields[::-1], levels[label][::-1]])
        assert (text.get_text(), text.xy) == (str(label), (top, levels[label][0]))
    ax.figure.draw_without_rendering()
    ordered = sorted(ax.texts, key=lambda text: text.xy[1])
    pixels = ax.transData.transform([(top, text.xyann[1]) for text in ordered])[:, 1]
    assert np.diff(pixels).min() > ordered[0].get_fontsize() * ax.figure.dpi / 72
    assert ax.bbox.y0 < pixels[0] < pixels[-1] < ax.bbox.y1


def test_levels_sit_at_their_energies_below_high_walls():
    box = fq.Box(99, 20, centered=True)
    (x,) = box.axes
    result = fq.eigensolve(fq.particle(box, x**2 / 2), 3)
    ax = fq.plot.levels(result, box, lambda x: x**2 / 2, offset=5)
    well, *waves = ax.lines
    np.testing.assert_allclose(well.get_data(), [x + 5, x**2 / 2])
    assert [wave.get_ydata()[0] for wave in waves] == pytest.approx([0.5, 1.5, 2.5])
    ground = waves[0].get_ydata() - 0.5
    np.testing.assert_allclose(ground / ground.max(), np.exp(-(x**2) / 2), atol=1e-6)
    assert waves[-1].get_ydata().max() < ax.get_ylim()[1] < 4


def test_bad_input_is_named_and_opens_no_figure(pyplot):
    sweep = fq.sweep(lambda b: fq.ising(4, b), [1.0], gap=False)
    box = fq.Box(9, 1)
    bare = fq.eigensolve(fq.particle(box), vectors=False)
    for message, call in {
        "quantity must be one of": lambda: fq.plot.sweep(sweep, "spin"),
        "gap=True": lambda: fq.plot.sweep(sweep, "gap"),
        "site must": lambda: fq.plot.sweep(sweep, "correlation", site=4),
        "site belongs": lambda: fq.plot.sweep(sweep, "mx", site=1),
        "result of fastqm.spectrum": lambda: fq.plot.spectrum(bare, 4),
        "n must be at least": lambda: fq.plot.spectrum(fq.spectrum(fq.xy(4), 16), 3),
        "range of fields": lambda: fq.plot.breit_rabi(fq.atom("Rb87").levels(1)),
        "vectors=True": lambda: fq.plot.levels(bare, box),
        "without spin": lambda: fq.plot.levels(fq.eigensolve(fq.particle(box, spin=0.5)), box),
    }.items():
        with pytest.raises((ValueError, TypeError), match=message):
            call()
    assert not pyplot.get_fignums()
