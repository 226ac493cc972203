"""Sentence embeddings: WordNet's definitions, embedded by all-MiniLM-L6-v2."""

from pathlib import Path

import numpy as np

from . import debian, vecs

GLOSSES = [Path(f"/usr/share/wordnet/data.{part}") for part in ("adj", "adv", "noun", "verb")]
MODEL = "Xenova/all-MiniLM-L6-v2"
DIMENSION = 384
BATCH_ROWS = 64
MOST_QUERIES = 10_000


def definitions() -> list[str]:
    """Each once, without the examples that follow it, in a fixed random order."""
    debian.require(GLOSSES, ["wordnet-base"])
    lines = (line for file in GLOSSES for line in file.read_text().splitlines())
    glosses = (line.partition(" | ")[2] for line in lines)
    distinct = sorted({gloss.partition('; "')[0].strip() for gloss in glosses} - {""})
    return [distinct[index] for index in np.random.RandomState(0).permutation(len(distinct))]


def embed(texts: list[str]) -> vecs.Rows:
    """The mean of each text's token vectors, at unit length. It runs on one thread."""
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json")).compile()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"), options)

    encodings = [tokenizer.encode(text) for text in texts]
    tokens = [list(each.ids)[: sum(each.attention_mask)] for each in encodings]
    lengths = np.array([len(ids) for ids in tokens])
    rows = np.empty((len(texts), DIMENSION), np.float32)
    # Texts of one length need no padding.
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        for batch in np.split(alike, range(BATCH_ROWS, len(alike), BATCH_ROWS)):
            ids = np.array([tokens[index] for index in batch], np.int64)
            inputs = {
                "input_ids": ids,
                "attention_mask": np.ones_like(ids),
                "token_type_ids": np.zeros_like(ids),
            }
            rows[batch] = session.run(["last_hidden_state"], inputs)[0].mean(axis=1)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows


def make(folder: Path, most_rows: int | None = None) -> None:
    rows = embed(definitions()[:most_rows])
    queries = min(MOST_QUERIES, len(rows) // 4)
    vecs.write(folder / "base.fvecs", rows[queries:])
    vecs.write(folder / "query.fvecs", rows[:queries])
