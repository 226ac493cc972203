"""Writes some rows, and searches them: python quickstart.py [HOST:PORT]."""

import sys

import numpy as np

import nearfield

address = sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:7700"
vectors = np.random.default_rng(0).standard_normal((1000, 32), dtype=np.float32)
ids = np.arange(len(vectors))

with nearfield.connect(address) as db:
    songs = db.create_collection("python-quickstart", dimension=32, metric="cosine")
    songs.upsert(ids, vectors, {"year": 1950 + ids % 70})

    for hit in songs.search(vectors[42], k=3, filter="year >= 1990"):
        print(f"row {hit.id} of {hit.attributes['year']} is at {hit.distance:.3f}")

    nearest, distances = songs.search_batch(vectors[:100], k=5).matrices()
    print(f"{(nearest[:, 0] == ids[:100]).sum()} of 100 rows are their own nearest")

    db.drop(songs.name)
