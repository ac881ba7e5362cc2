import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq

figure = pytest.importorskip("matplotlib.figure")

SQUARE = fq.lattice("square", (4, 4))
SIGNS = np.cos(np.pi * SQUARE.positions.sum(axis=1))
NEEL = np.outer(SIGNS, SIGNS) / 4


@pytest.fixture
def ax():
    return figure.Figure().add_subplot()


def test_bonds_and_discs_have_their_correlations(ax):
    lines, discs = fq.plot.lattice(SQUARE, NEEL, site=1, ax=ax).collections
    assert_allclose(lines.get_array(), np.full(64, -0.25))
    assert_allclose(np.linalg.norm(np.diff(lines.get_segments(), axis=1), axis=2), 0.5)
    assert_allclose(np.delete(discs.get_array(), 1), np.delete(NEEL[1], 1))
    assert NEEL[1, 1] == 0.25


def test_a_bare_lattice_is_numbered(ax):
    fq.plot.lattice(fq.lattice("chain", 3, False), ax=ax)
    assert [text.get_text() for text in ax.texts] == ["0", "1", "2"]


def test_neel_order_peaks_in_the_corners_of_the_zone(ax):
    peak = SQUARE.fractions.index(SQUARE.allowed("M"))
    assert_allclose(SQUARE.structure_factor(NEEL), 4 * np.eye(16)[peak], atol=1e-12)
    (image,) = fq.plot.structure_factor(SQUARE, NEEL, ax=ax).images
    heights = image.get_array()
    assert_allclose([heights[0, 0], heights[0, 180], heights[180, 180]], [4, 0, 0], atol=1e-12)
    assert_allclose(abs(ax.lines[0].get_xydata()), np.pi)


def test_a_chain_gives_a_curve(ax):
    (curve,) = fq.plot.structure_factor(fq.lattice("chain", 4), NEEL[:4, :4], ax=ax).lines
    assert_allclose(
        curve.get_xydata().T, [np.pi / 2 * np.arange(-2, 3), [1, 0, 0, 0, 1]], atol=1e-9
    )


def test_levels_stand_over_their_momenta(ax):
    fq.plot.spectrum(fq.spectrum(fq.xy(4, bonds=fq.lattice("square", (2, 2))), 16), 4, ax=ax)
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert labels == ["0\n0", "0\n1/2", "1/2\n0", "1/2\n1/2"]


@pytest.mark.parametrize("name", ["lattice", "structure_factor"])
def test_bad_input(name):
    draw = getattr(fq.plot, name)
    with pytest.raises(ValueError, match="16 x 16"):
        draw(SQUARE, np.eye(3))
    with pytest.raises(ValueError, match="in a plane"):
        draw(fq.lattice(np.eye(3), (2, 2, 2)), np.eye(8))
    with pytest.raises(TypeError, match=r"fastqm\.lattice"):
        draw(SQUARE.bonds(), NEEL)
