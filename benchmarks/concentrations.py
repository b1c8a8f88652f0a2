"""Training against GridSearchCV over the same candidates, and predicting against the daemon."""

import sys
import time

import daemon_speed  # it sets the threads and the path to the tests' support
import numpy as np
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold

from ramand.analysis import ConcentrationModel
from ramand.analysis.chemometrics import pretreatments
from ramand.analysis.chemometrics.divisors import learn_divisors
from ramand.analysis.chemometrics.ridge import PENALTIES
from ramand.analysis.chemometrics.training import training_set
from ramand.daemon.values.concentrations import Concentrations
from ramand.daemon.values.interface import Finished
from support.mixtures import counted, fluorescence, made_up

X = daemon_speed.X
EVERY = 17  # one in so many candidates is searched, and its time multiplied; all ranges take their turn


def search_s(spectra, amounts, samples):
    """Five folds, all quantities at once, and without the time to pretreat."""
    data = training_set(spectra, amounts, samples)
    filters = pretreatments.filters(data.rows.shape[1])
    weights = learn_divisors(data.rows, filters, data.known, data.samples())
    divisors = np.c_[np.ones(len(data.rows)), data.rows @ weights.T]
    seconds = 0
    for number, (_, features) in enumerate(pretreatments.pretreated(data.rows, filters, divisors)):
        if number % EVERY == 0:
            grid = {"alpha": PENALTIES * len(features) * features.var(0).sum()}
            start = time.perf_counter()
            GridSearchCV(Ridge(), grid, cv=GroupKFold()).fit(features, data.known, groups=samples)
            seconds += time.perf_counter() - start
    return seconds * EVERY


def main():
    rng, names = np.random.default_rng(0), ("acid", "ester", "foreign")
    samples, truth = np.repeat(np.arange(100), 3), np.repeat(rng.uniform(0, 1, (100, 3)), 3, axis=0)
    pure = np.array([made_up(name, X) for name in names])
    spectra = [
        counted(1e4 * (row @ pure + made_up("solvent", X) + fluorescence(rng, X)), rng, X) for row in truth
    ]
    amounts = dict(zip(names, truth.T, strict=True))
    start = time.perf_counter()
    model = ConcentrationModel.train(spectra, amounts, samples)
    ours_s = time.perf_counter() - start
    training = ours_s / search_s(spectra, amounts, samples)
    print(f"training takes {ours_s:.1f} s, {training:.2f} of the time of GridSearchCV")

    with daemon_speed.new_lab(daemon_speed.make_runs()) as lab:
        rate, _ = daemon_speed.rate_and_share_of_ten(lab, 2000)
    source, start = Concentrations(model), time.perf_counter()
    for spectrum in spectra * 5:
        source.values(Finished(spectrum, (), None))
    each_s = (time.perf_counter() - start) / (5 * len(spectra))
    print(
        f"a prediction takes {1e3 * each_s:.2f} ms, {each_s * rate:.2f} of the daemon's time for a spectrum"
    )
    return training <= 1 and each_s * rate < 0.1


if __name__ == "__main__":
    sys.exit(0 if main() else "missed its target")
