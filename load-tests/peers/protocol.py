"""A peer is a long-lived process that answers each JSON line on stdin with one on stdout."""

import base64
import json
import os
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Reply = dict[str, Any]


def encode_ids(ids: NDArray[np.int64]) -> str:
    return base64.b64encode(ids.astype("<i8").tobytes()).decode()


def serve(peer: object) -> None:
    """Call `peer`'s methods as requests of the form {"method", "arguments"} ask, until EOF."""
    # Native libraries print to stdout, so the replies keep it and all else goes to stderr.
    with os.fdopen(os.dup(sys.stdout.fileno()), "w") as replies:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        for line in sys.stdin:
            request = json.loads(line)
            reply = getattr(peer, request["method"])(**request["arguments"])
            print(json.dumps(reply), file=replies, flush=True)
