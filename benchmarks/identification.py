"""Naming spectra from a library, beside the usual method: arPLS, then Pearson's correlation above 0.75."""

import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from pybaselines import Baseline
from threadpoolctl import threadpool_limits

from ramand.analysis import InputError, Library, Spectrum, read_spectra
from ramand.analysis.identification.grid import in_cm1
from ramand.analysis.identification.references import prepare
from support.data import DATA
from support.questions import AXIS_CM1, QUESTIONS, distorted, references, twins_of

LEAST_CORRELATION = 0.75
SEED = int(sys.argv[1]) if len(sys.argv) > 1 else 1
REPEATS, MIXTURES, ENTRIES = 4, 300, 10_000


def usual(curves, spectrum, left_out=()):
    try:
        spectrum = in_cm1(spectrum).ascending()
    except InputError:
        return None
    inside = (spectrum.x[0] <= AXIS_CM1) & (spectrum.x[-1] >= AXIS_CM1)
    y = np.interp(AXIS_CM1[inside], spectrum.x, spectrum.y)
    y -= Baseline().arpls(y, lam=1e6)[0]
    scores = {
        name: np.corrcoef(y, curve[inside])[0, 1] for name, curve in curves.items() if name not in left_out
    }
    name = max(scores, key=scores.get)
    return name if scores[name] > LEAST_CORRELATION else None


def tally(title, cases):
    """Each case is the right names, ours and the usual method's. Returns the counts of both."""
    counts = [
        Counter("unnamed" if not case[k] else "right" if case[k] in case[0] else "wrong" for case in cases)
        for k in (1, 2)
    ]
    for method, count in zip(("ours", "usual"), counts, strict=True):
        print(f"{title:28}{method:6}", *(f"{count[kind]:4} {kind}" for kind in ("right", "wrong", "unnamed")))
    if wrong := Counter(
        f"{min(right, default='other')} as {ours}" for right, ours, _ in cases if ours and ours not in right
    ):
        print(f"{'':28}ours names {dict(wrong)}")
    return counts


def names(library, curves, twins, rng):
    real = [(name, read_spectra(DATA / file)[0]) for name, files in QUESTIONS.items() for file in files]
    made = [(name, distorted([curve], rng)[0]) for name, curve in curves.items() for _ in range(REPEATS)]
    is_met = True
    for title, questions in (("real files", real), ("distorted references", made)):
        cases = [
            (twins.get(name, ()), library.identify(each).name, usual(curves, each))
            for name, each in questions
        ]
        ours, theirs = tally(title, cases)
        is_met &= ours["right"] > theirs["right"] and not ours["wrong"]
    prepared = {path.stem: prepare(path.stem, read_spectra(path)[0]) for path in (DATA / "library").iterdir()}
    for title, questions in (("real files", real), ("distorted", made)):
        cases = []
        for name, each in filter(lambda question: question[0], questions):
            rest = Library([entry for entry in prepared.values() if entry.name not in twins[name]])
            cases.append(((f"{name}?",), rest.identify(each).name, usual(curves, each, twins[name])))
        is_met &= tally(f"{title}, entry taken out", cases)[0]["wrong"] <= 0.05 * len(cases)
    return is_met


def mixtures(library, curves, twins, rng):
    found_all, deviations, errors = 0, [], []
    for _ in range(MIXTURES):
        chosen = rng.choice(list(curves), rng.integers(2, 4), replace=False).tolist()
        while len({min(twins[name]) for name in chosen}) < len(chosen):
            chosen = rng.choice(list(curves), len(chosen), replace=False).tolist()
        amounts = rng.dirichlet(np.full(len(chosen), 2.0))
        spectrum, shares = distorted(
            [a * curves[name] for a, name in zip(amounts, chosen, strict=True)], rng, (0.002, 0.01)
        )
        components = library.identify(spectrum).components
        pairs = [
            (share, next((each for each in components if each.name in twins[name]), None))
            for name, share in zip(chosen, shares, strict=True)
            if share > 0.1
        ]
        found_all += all(each and abs(each.share - share) <= 0.05 for share, each in pairs)
        deviations += [each.share - share for share, each in pairs if each and len(components) > 1]
        errors += [each.share_err for _, each in pairs if each and len(components) > 1]
    covered = np.mean(np.abs(deviations) < 2 * np.array(errors))
    print(
        f"mixtures: {found_all / MIXTURES:.1%} have every share above 0.1 within 0.05; rms deviation "
        f"{np.std(deviations):.3f}, mean error {np.mean(errors):.3f}, {covered:.0%} within two errors"
    )
    return found_all >= 0.95 * MIXTURES and covered > 0.9


def speed(curves, rng):
    """The other entries are real ones whose halves are moved apart, so that they are new materials."""
    real, entries = list(curves.values()), {name: Spectrum(AXIS_CM1, y) for name, y in curves.items()}
    while len(entries) < ENTRIES:
        y = sum(np.roll(real[rng.integers(len(real))], rng.integers(30, 600)) for _ in range(2))
        entries[f"invented {len(entries)}"] = Spectrum(AXIS_CM1, y, 0.0)
    library = Library.from_spectra(entries)
    matrix, is_met = rng.random((ENTRIES, 1024), np.float32), True
    for count in (1, 3):
        seconds, right = [], 0
        for _ in range(60):
            chosen = rng.choice(list(curves), count, replace=False)
            spectrum, start = (
                distorted([curves[name] for name in chosen], rng, (0.002, 0.01))[0],
                time.perf_counter(),
            )
            right += library.identify(spectrum).name is not None
            middle = time.perf_counter()
            matrix @ matrix[0]
            seconds.append((middle - start, time.perf_counter() - middle))
        ours_ms, product_ms = 1e3 * np.median(seconds, axis=0)
        most_ms = 3 * product_ms + 20
        print(
            f"{count} of {ENTRIES} entries: {ours_ms:.1f} ms, {ours_ms / product_ms:.1f} products; ",
            end="",
        )
        print(f"limit {most_ms:.1f} ms; {right} of 60 named")
        is_met &= ours_ms <= most_ms
    return is_met


if __name__ == "__main__":
    if not (DATA / "library").is_dir():
        raise SystemExit("this needs the real spectra; set RAMAND_TEST_DATA")
    with threadpool_limits(1):
        library, curves = Library.from_folder(DATA / "library"), references(DATA / "library")
        facts = library, curves, twins_of(curves), np.random.default_rng(SEED)
        if not all([names(*facts), mixtures(*facts), speed(curves, facts[-1])]):
            raise SystemExit("missed its target")
