from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ._arrays import IdArray, unpack, unpack_ids
from .v1 import clustering_pb2


@dataclass(frozen=True, eq=False)
class Clustering:
    """Clusters are numbered from 0 in order of their lowest ids. An outlier has the label -1."""

    ids: IdArray
    """Rising."""
    labels: NDArray[np.int32]
    """Of each id."""
    point_labels: NDArray[np.int32]
    """Of each of `points`."""
    clusters: int
    groups: int
    """Before they were joined."""
    outliers: int
    radius: float
    """As it was used, in the unit of the distance."""
    snapshot: str


def unpack_clustering(pages: Sequence[clustering_pb2.ClusterRowsResponse]) -> Clustering:
    """There must be at least one page."""
    report = pages[0].report
    return Clustering(
        ids=np.concatenate([unpack_ids(page.ids) for page in pages]),
        labels=np.concatenate([unpack(page.labels, "<i4") for page in pages]),
        point_labels=np.concatenate([unpack(page.point_labels, "<i4") for page in pages]),
        clusters=report.clusters,
        groups=report.groups,
        outliers=report.outliers,
        radius=report.radius,
        snapshot=report.snapshot,
    )
