"""Level statistics of a Heisenberg ring in random fields, from chaos to localisation."""

import matplotlib.pyplot as plt
import numpy as np

import fastqm as fq

CHAOTIC, INDEPENDENT = 0.531, 2 * np.log(2) - 1


def central_ratio(n: int, fields: np.ndarray, levels: int) -> float:
    terms = fq.heisenberg(n).terms + sum(h * fq.sz(i) for i, h in enumerate(fields))
    H = fq.SpinOperator(terms, n, sector=fq.Sector(sz=0))
    return fq.gap_ratio(fq.eigensolve(H, levels, near=0, vectors=False).energies)


def main(sizes: tuple[int, ...] = (10, 12, 14), samples: int = 20, points: int = 6) -> np.ndarray:
    rng, strengths = np.random.default_rng(0), np.geomspace(1, 8, points)
    figure, ax = plt.subplots(layout="constrained")
    for n in sizes:
        draws = [w * rng.uniform(-1, 1, (samples, n)) for w in strengths]
        ratios = np.array([[central_ratio(n, fields, 50) for fields in draw] for draw in draws])
        means, errors = ratios.mean(axis=1), ratios.std(axis=1, ddof=1) / np.sqrt(samples)
        print(f"n = {n}:", *(f"{mean:.3f}" for mean in means))
        ax.errorbar(strengths, means, errors, marker="o", label=f"n = {n}")
    for limit in CHAOTIC, INDEPENDENT:
        ax.axhline(limit, color="grey", linestyle=":")
    ax.set(xlabel="largest random field", ylabel="mean gap ratio")
    ax.legend()
    figure.savefig("localisation.png")
    return means


if __name__ == "__main__":
    main()
    plt.show()
