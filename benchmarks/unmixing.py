"""`unmix` of 20,000 spectra against arPLS on each followed by scikit-learn's NMF, and its memory."""

import os
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from pybaselines import Baseline
from sklearn.decomposition import NMF

from ramand.analysis import unmix
from support.mixtures import made_up, mixed, worst_correlation

X = np.linspace(320, 2290, 1024)


def usual(spectra):
    fitter = Baseline(X)
    bands = np.array([each.y - fitter.arpls(each.y)[0] for each in spectra])
    with warnings.catch_warnings(action="ignore"):  # that its default of 200 rounds has not converged
        return NMF(3).fit_transform(bands.clip(0))


def main():
    pure = [made_up(name, X) for name in ("acid", "ester", "solvent")]
    spectra, truth = mixed(pure, 20_000, np.random.default_rng(0), x=X)
    seconds = {}
    for name, method in (("unmix", lambda each: unmix(each).amounts), ("arPLS and NMF", usual)):
        start = time.process_time()
        amounts = method(spectra)
        seconds[name] = time.process_time() - start
        print(
            f"{name}: {seconds[name]:.1f} s; the worst correlation is {worst_correlation(truth, amounts):.4f}"
        )
    tracemalloc.start()
    unmix(spectra)
    memory = tracemalloc.get_traced_memory()[1] / sum(each.y.nbytes for each in spectra)
    ratio = seconds["unmix"] / seconds["arPLS and NMF"]
    print(f"unmix takes {ratio:.2f} of their time, and {memory:.1f} times the size of the counts in memory")
    return ratio <= 1 and memory <= 4


if __name__ == "__main__":
    sys.exit(0 if main() else "missed its target")
