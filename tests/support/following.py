"""The live automatic fit, for tests that need only its results."""

from ramand.analysis.fitting.automatic.live import LiveFitter


class Following(LiveFitter):
    def fit(self, spectrum):
        return super().fit(spectrum).result
