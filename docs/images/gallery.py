"""Redraw gallery.png, the picture in the README: python docs/images/gallery.py"""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import fastqm as fq


def main() -> None:
    figure = Figure(figsize=(12, 3.2), dpi=125, layout="constrained")
    spins, packet, cat, texture = figure.subplots(1, 4)

    fq.plot.spectrum(fq.spectrum(fq.heisenberg(16), 130), 16, ax=spins)
    spins.set_title("Heisenberg ring")
    spins.legend().remove()

    box = fq.Box(255, 22)
    run = fq.split_step(box, box.gaussian(15, 1), 33, 3300, potential=lambda x: x, every=10)
    fq.plot.spacetime(run, limit=0.55, colorbar=False, ax=packet).set_title("Bouncing packet")

    box = fq.Box(255, 16, centered=True)
    corners = 3.8 * 1j ** np.arange(4)
    psi = sum(box.gaussian(z.real, 0.5**0.5, z.imag) for z in corners) / 2
    w = fq.wigner(psi, box, k=np.linspace(-6, 6, 201))
    fq.plot.wigner(w, limit=0.16, colorbar=False, ax=cat).set(xlim=(-6, 6), title="Wigner function")

    H = fq.rashba(fq.Box((49, 49), 1, centered=True), alpha=20, delta=1)
    spin = H.spin_texture(fq.eigensolve(H).states[:, 0])
    fq.plot.spin_texture(spin, H.box, colorbar=False, ax=texture)
    texture.set(xlim=(-0.36, 0.36), ylim=(-0.36, 0.36), title="Rashba spin texture")

    for ax in figure.axes:
        ax.set_box_aspect(1)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    picture = Image.frombytes("RGBA", size, pixels).convert("RGB")
    picture.quantize(256).save(Path(__file__).with_suffix(".png"), optimize=True)


if __name__ == "__main__":
    main()
