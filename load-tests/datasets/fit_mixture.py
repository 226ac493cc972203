"""Fit the distribution behind `generated:sift` to real descriptors.

Usage, in load-tests/:
    python -m datasets.fit_mixture BASE.bvecs ../native/generate/sift.mixture

The seed fixes the result for one build of NumPy and Faiss on one type of processor. Another result
is another stream of rows, so the committed file is the definition, and this is how it was made.

The file is little-endian, and every text or array follows its length as a uint64:

    text         "nearfield mixture 1"
    uint32       components
    uint32       rank
    float32      the ceiling of a normalized descriptor's values
    uint16[]     16,384 components, each as often as its weight asks
    int8[]       4,096 quantiles of a factor
    float32[]    4,096 quantiles of a row's spread
    and for each component:
    float16[]    its mean
    float16[]    for each dimension, the step of a uniform signed byte of noise
    float32      the step of a loading times a factor
    int8[]       its loadings, as [dimension][rank]
"""

import argparse
import struct
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

import faiss
import numpy as np

from . import vecs
from .vecs import Rows

SEED = 1
FIT_ROWS = 300_000
COMPONENTS = 256
RANK = 40
ROUNDS = 2
# A dimension that is zero throughout a group would otherwise make it infinitely likely.
LEAST_VARIANCE = 0.001

# These are not fitted but chosen, so that distances to neighbours and recall come out as on the
# real rows. `npm run bench:generated` compares them.
# The share of the deviation beyond the rank that is kept as noise.
NOISE_SHARE = 0.5
# Each row's offset from its mean is multiplied by a log-normal spread. Its mean makes up for the
# variance that clamping and normalizing take away.
SPREAD_MEAN = 1.24
SPREAD_LOG_DEVIATION = 0.12
# Tight components are made tighter, and wide ones wider, by this power of their relative variance.
CONTRAST = 0.2
CEILING = 130.0

SIGNATURE = b"nearfield mixture 1"
QUANTILES = 4096
CHOICES = 4 * QUANTILES
UNITS_PER_DEVIATION = 32
BYTE_DEVIATION = 256 / 12**0.5


@dataclass(frozen=True)
class Component:
    """A Gaussian by its principal axes, which are the columns of `axes`, widest first."""

    rows: int
    mean: Rows
    variances: Rows
    axes: Rows


def describe(roots: Rows) -> Component:
    mean = roots.mean(axis=0)
    centred = roots - mean
    variances, axes = np.linalg.eigh(centred.T @ centred / len(roots))
    return Component(
        len(roots), mean, np.maximum(variances[::-1], LEAST_VARIANCE), axes[:, ::-1].copy()
    )


def describe_groups(roots: Rows, labels: Rows) -> list[Component]:
    groups = (roots[labels == label] for label in range(COMPONENTS))
    return [describe(group) for group in groups if len(group) > 2 * RANK]


def likeliest(roots: Rows, components: list[Component]) -> Rows:
    """Label each row, taking all variances beyond the rank to be equal."""
    squares = np.einsum("ij,ij->i", roots, roots)
    labels = np.zeros(len(roots), np.int64)
    least = np.full(len(roots), np.inf, np.float32)
    for label, component in enumerate(components):
        mean, wide = component.mean, component.variances[:RANK]
        rest = component.variances[RANK:].mean()
        projection = component.axes[:, :RANK] * np.sqrt(1 / rest - 1 / wide)
        along = roots @ projection
        along -= mean @ projection
        cost = (squares - 2 * (roots @ mean) + mean @ mean) / rest
        cost -= np.einsum("ij,ij->i", along, along)
        cost += np.log(wide).sum() + (len(mean) - RANK) * np.log(rest) - 2 * np.log(component.rows)
        labels[cost < least] = label
        np.minimum(least, cost, out=least)
    return labels


def fit(descriptors: Rows) -> list[Component]:
    """k-means on the square roots, then rounds of hard expectation-maximization."""
    roots = np.sqrt(descriptors.astype(np.float32))
    kmeans = faiss.Kmeans(roots.shape[1], COMPONENTS, niter=8, seed=SEED)
    kmeans.train(roots)
    components = describe_groups(roots, kmeans.index.search(roots, 1)[1][:, 0])
    for _ in range(ROUNDS):
        components = describe_groups(roots, likeliest(roots, components))
    return components


def counted(values: Rows, element: str) -> bytes:
    return struct.pack("<Q", values.size) + values.astype(element).tobytes()


def encode_component(component: Component, usual_variance: float) -> bytes:
    widening = (component.variances.sum() / usual_variance) ** CONTRAST
    variances, axes = component.variances * widening**2, component.axes
    noise_variance = NOISE_SHARE**2 * variances[RANK:].mean()
    # The noise is widest in the dimensions that the loadings explain least.
    unexplained = axes[:, RANK:] ** 2 @ variances[RANK:]
    noise = np.sqrt(unexplained * noise_variance / unexplained.mean())
    loadings = axes[:, :RANK] * np.sqrt(variances[:RANK] - noise_variance)
    step = np.abs(loadings).max() / 127
    return b"".join(
        [
            counted(component.mean, "<f2"),
            counted(noise / BYTE_DEVIATION, "<f2"),
            struct.pack("<f", step / UNITS_PER_DEVIATION),
            counted(np.rint(loadings / step), "i1"),
        ]
    )


def midpoints(count: int) -> Rows:
    return (np.arange(count) + 0.5) / count


def encode(components: list[Component]) -> bytes:
    ends = np.cumsum([component.rows for component in components])
    normal = np.array([NormalDist().inv_cdf(share) for share in midpoints(QUANTILES)])
    usual_variance = float(np.median([component.variances.sum() for component in components]))
    spreads = np.exp(SPREAD_LOG_DEVIATION * normal)
    return b"".join(
        [
            counted(np.frombuffer(SIGNATURE, np.uint8), "u1"),
            struct.pack("<IIf", len(components), RANK, CEILING),
            counted(np.searchsorted(ends, midpoints(CHOICES) * ends[-1]), "<u2"),
            counted(np.rint(normal * UNITS_PER_DEVIATION), "i1"),
            counted(spreads * SPREAD_MEAN / spreads.mean(), "<f4"),
            *(encode_component(component, usual_variance) for component in components),
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("base", type=Path, help="shuffled descriptors, as .bvecs")
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    arguments.output.write_bytes(encode(fit(vecs.read(arguments.base)[:FIT_ROWS])))


if __name__ == "__main__":
    main()
