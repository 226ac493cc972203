"""Make whatever is missing of a data set and its ground truth, and print its paths as JSON."""

import argparse
import json
import sys
from pathlib import Path

from . import truth, vecs
from .sources import SOURCES


def prepare(name: str, metric: str | None, cache: Path) -> dict[str, str]:
    source = SOURCES[name]
    metric = metric or source.metric
    folder = cache / name
    folder.mkdir(parents=True, exist_ok=True)
    base, queries, learn = (folder / f"{s}{source.suffix}" for s in ("base", "query", "learn"))
    ids, distances = folder / f"truth-{metric}.ivecs", folder / f"distances-{metric}.fvecs"

    if not (base.exists() and queries.exists()):
        print(f"Making {name}", file=sys.stderr)
        for stale in folder.glob("truth-*"):
            stale.unlink()
        source.make(folder)
    if not (ids.exists() and distances.exists()):
        print(f"Computing the {metric} ground truth of {name}", file=sys.stderr)
        nearest_ids, nearest_distances = truth.nearest(vecs.read(base), vecs.read(queries), metric)
        vecs.write(distances, nearest_distances)
        vecs.write(ids, nearest_ids)

    files = {"base": base, "queries": queries, "truth": ids, "distances": distances}
    if learn.exists():
        files["learn"] = learn
    return {"metric": metric} | {role: str(path) for role, path in files.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=SOURCES)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--metric", choices=truth.METRICS, help="default: the data set's own")
    arguments = parser.parse_args()
    print(json.dumps(prepare(arguments.name, arguments.metric, arguments.cache.resolve())))


if __name__ == "__main__":
    main()
