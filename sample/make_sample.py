"""Cut the sample out of photo-SIFT, whose rows are already shuffled."""

import argparse
import gzip
from pathlib import Path

ROW_BYTES = 4 + 128
ROWS = {"base.bvecs": 50_000, "query.bvecs": 1_000}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo_sift", type=Path, help="the folder that holds photo-SIFT")
    folder: Path = parser.parse_args().photo_sift
    for name, rows in ROWS.items():
        with (folder / name).open("rb") as file:
            head = file.read(rows * ROW_BYTES)
        Path(__file__).with_name(f"{name}.gz").write_bytes(gzip.compress(head, mtime=0))


if __name__ == "__main__":
    main()
