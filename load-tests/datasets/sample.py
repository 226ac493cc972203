"""Cut a small L2 data set, with its own ground truth, from a prepared one, and print its paths."""

import argparse
import json
from pathlib import Path

import numpy as np

from . import truth, vecs
from .prepare import prepare
from .sources import SOURCES


def sample(name: str, cache: Path, rows: int, learn_rows: int, queries: int) -> dict[str, str]:
    whole = prepare(name, None, cache)
    folder = cache / name / f"sample-{rows}-{learn_rows}-{queries}"
    files = {role: folder / f"{role}.fvecs" for role in ("base", "learn", "queries", "distances")}
    files["truth"] = folder / "truth.ivecs"

    def draw(role: str, count: int, seed: int) -> vecs.Rows:
        """Between unit vectors, L2 ranks as cosine does."""
        stored = vecs.read(Path(whole.get(role, whole["base"])))
        drawn = stored[np.random.default_rng(seed).permutation(len(stored))[:count]]
        floats = drawn.astype(np.float32)
        return truth.unit(floats) if whole["metric"] == "cosine" else floats

    if not files["truth"].exists():
        folder.mkdir(exist_ok=True)
        base, asked = draw("base", rows, 1), draw("queries", queries, 2)
        ids, distances = truth.nearest(base, asked, "l2")
        vecs.write(files["base"], base)
        vecs.write(files["queries"], asked)
        vecs.write(files["learn"], draw("learn", learn_rows, 3))
        vecs.write(files["distances"], distances)
        vecs.write(files["truth"], ids)
    return {"metric": "l2"} | {role: str(path) for role, path in files.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=SOURCES)
    parser.add_argument("cache", type=Path)
    for size in ("rows", "learn_rows", "queries"):
        parser.add_argument(size, type=int)
    given = parser.parse_args()
    cache = given.cache.resolve()
    print(json.dumps(sample(given.name, cache, given.rows, given.learn_rows, given.queries)))


if __name__ == "__main__":
    main()
