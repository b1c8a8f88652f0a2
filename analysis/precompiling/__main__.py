"""`python -m ramand.analysis.precompiling` compiles every kernel that the cache lacks."""

from .catalogue import EVERYTHING
from .pool import precompile

if __name__ == "__main__":
    precompile(EVERYTHING)
