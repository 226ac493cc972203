"""Writes the classes of Fashion-MNIST's rows and queries into its folder, one byte for each."""

import gzip
import sys
from pathlib import Path

from . import debian
from .sources import FASHION_MNIST

IDX_LABELS_HEADER_BYTES = 8


def main() -> None:
    labels = {
        "base.labels": FASHION_MNIST / "train-labels-idx1-ubyte.gz",
        "query.labels": FASHION_MNIST / "t10k-labels-idx1-ubyte.gz",
    }
    debian.require(list(labels.values()), ["dataset-fashion-mnist"])
    for name, file in labels.items():
        classes = gzip.decompress(file.read_bytes())[IDX_LABELS_HEADER_BYTES:]
        (Path(sys.argv[1]) / name).write_bytes(classes)


if __name__ == "__main__":
    main()
