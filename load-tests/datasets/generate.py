"""Write generated uint8 rows. A smaller file is a prefix of a larger one with the same seed."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from . import vecs

DIMENSION = 128
CLUSTERS = 1000
LATENT_DIMENSION = 24
BATCH_ROWS = 50_000


def batches(count: int, seed: int) -> Iterator[vecs.Rows]:
    """Gaussian clusters that, like real descriptors, vary in fewer directions than they have."""
    rng = np.random.default_rng(seed)
    centres = 128 + 20 * rng.standard_normal((CLUSTERS, DIMENSION), np.float32)
    basis = 5 * rng.standard_normal((LATENT_DIMENSION, DIMENSION), np.float32)
    for start in range(0, count, BATCH_ROWS):
        rows = rng.standard_normal((BATCH_ROWS, LATENT_DIMENSION), np.float32) @ basis
        rows += centres[rng.integers(CLUSTERS, size=BATCH_ROWS)]
        yield rows[: count - start].clip(0, 255).astype(np.uint8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="a .bvecs file")
    parser.add_argument("rows", type=int)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    vecs.write_batches(arguments.file, batches(arguments.rows, arguments.seed))


if __name__ == "__main__":
    main()
