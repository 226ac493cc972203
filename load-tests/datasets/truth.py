"""Exact nearest neighbours by brute force, sharing no code with nearfield."""

from collections.abc import Iterator

import numpy as np

from .vecs import Rows

METRICS = ("l2", "ip", "cosine")
NEIGHBOURS = 100
SHORTLIST = 2 * NEIGHBOURS
QUERIES_PER_PRODUCT = 200
BOUND_ROWS = 50_000


def unit(rows: Rows) -> Rows:
    norms = np.linalg.norm(rows, axis=-1, keepdims=True)
    scaled: Rows = rows / np.where(norms == 0, 1, norms)
    return scaled


def distances(rows: Rows, query: Rows, metric: str) -> Rows:
    """nearfield's definitions, in float64."""
    rows, query = rows.astype(np.float64), query.astype(np.float64)
    result: Rows
    if metric == "l2":
        result = np.square(rows - query).sum(axis=1)
    elif metric == "ip":
        result = -(rows @ query)
    else:
        result = 1 - unit(rows) @ unit(query)
    return result


def shortlists(base: Rows, queries: Rows, metric: str) -> Iterator[Rows]:
    """For each query, in order of id, the rows that float32 arithmetic finds nearest."""
    points = base.astype(np.float32)
    if metric == "cosine":
        points = unit(points)
    half_norms = np.einsum("ij,ij->i", points, points) / 2
    for start in range(0, len(queries), QUERIES_PER_PRODUCT):
        block = queries[start : start + QUERIES_PER_PRODUCT].astype(np.float32)
        for scores in -block @ points.T:
            if metric == "l2":
                scores += half_norms
            # A bound from the first rows saves partitioning all of them.
            bound = np.partition(scores[:BOUND_ROWS], SHORTLIST)[SHORTLIST]
            ids = np.flatnonzero(scores <= bound)
            near = scores[ids]
            yield ids[near <= np.partition(near, SHORTLIST)[SHORTLIST]]


def nearest(base: Rows, queries: Rows, metric: str) -> tuple[Rows, Rows]:
    """Return ids and distances, each [query][NEIGHBOURS], ordered by (distance, id)."""
    ids = np.empty((len(queries), NEIGHBOURS), np.int32)
    found = np.empty((len(queries), NEIGHBOURS), np.float32)
    for query, shortlist in enumerate(shortlists(base, queries, metric)):
        exact = distances(base[shortlist], queries[query], metric)
        order = np.argsort(exact, kind="stable")[:NEIGHBOURS]
        ids[query], found[query] = shortlist[order], exact[order]
    return ids, found
