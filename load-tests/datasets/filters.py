"""Two attributes for a data set, and the exact neighbours under filters on them.

Each attribute ranks the rows, so `attribute < share * rows` passes just that share: `chance` at
random, and `place` along the first principal axis, so that it is correlated with position.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from . import truth, vecs
from .vecs import Rows

ATTRIBUTES = ("chance", "place")
SHARES = (0.5, 0.1, 0.01, 0.001)
QUERIES = 2000
AXIS_ROWS = 50_000


def ranks_of(base: Rows) -> Rows:
    random = np.random.default_rng(0)
    sample = base[random.choice(len(base), min(AXIS_ROWS, len(base)), replace=False)]
    axis = np.linalg.eigh(np.cov(sample.T)).eigenvectors[:, -1].astype(np.float32)
    along = np.concatenate([part.astype(np.float32) @ axis for part in np.array_split(base, 32)])
    return np.column_stack([random.permutation(len(base)), along.argsort().argsort()])


def prepare(base_path: Path, queries_path: Path, metric: str) -> dict[str, object]:
    base, queries = vecs.read(base_path), vecs.read(queries_path)[:QUERIES]
    ranks_path = base_path.with_name("truth-ranks.ivecs")
    if not ranks_path.exists():
        vecs.write(ranks_path, ranks_of(base))
    ranks = vecs.read(ranks_path)

    filters = []
    for column, attribute in enumerate(ATTRIBUTES):
        for share in SHARES:
            limit = round(share * len(base))
            ids_path = base_path.with_name(f"truth-{metric}-{attribute}-{limit}.ivecs")
            distances_path = ids_path.with_suffix(".fvecs")
            if not ids_path.exists():
                passing = np.flatnonzero(ranks[:, column] < limit)
                ids, distances = truth.nearest(base[passing], queries, metric)
                vecs.write(distances_path, distances)
                vecs.write(ids_path, passing[ids])
            files = {"truth": str(ids_path), "distances": str(distances_path)}
            filters.append({"attribute": attribute, "column": column, "limit": limit, **files})
    return {"ranks": str(ranks_path), "filters": filters}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("base", type=Path)
    parser.add_argument("queries", type=Path)
    parser.add_argument("metric", choices=truth.METRICS)
    args = parser.parse_args()
    print(json.dumps(prepare(args.base, args.queries, args.metric)))


if __name__ == "__main__":
    main()
