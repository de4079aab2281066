"""A scenario's sources of chance. Each has its own stream, so that one never shifts another."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The sensors' noise is not among these: it has the stream of the bare seed."""

    GUSTS = 1
    JITTER = 2
    VIBRATION = 3
    INSTRUMENTS = 4


def generator(seed: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream),)))
