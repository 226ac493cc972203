"""Sends many searches at once: python quickstart_asyncio.py [HOST:PORT]."""

import asyncio
import sys

import numpy as np

import nearfield.aio


async def main(address: str) -> None:
    vectors = np.random.default_rng(0).standard_normal((100, 32), dtype=np.float32)
    names = [f"song-{row}" for row in range(len(vectors))]

    async with await nearfield.aio.connect(address) as db:
        songs = await db.create_collection("asyncio-quickstart", dimension=32, id_type="string")
        await songs.upsert(names, vectors)

        answers = await asyncio.gather(*(songs.search(vector, k=1) for vector in vectors))
        found = sum(hits[0].id == name for hits, name in zip(answers, names, strict=True))
        print(f"{found} of 100 rows are their own nearest")

        await db.drop(songs.name)


asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:7700"))
