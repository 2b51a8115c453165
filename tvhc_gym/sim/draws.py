"""Random numbers as pure functions of a key and a count.

Job n of a class is the same whenever it is asked for. So the jobs depend on the seed alone, and
a queue of any length needs no memory. NumPy's generators cannot jump like that from compiled
code. The bits are SplitMix64 (Steele, Lea and Flood, 2014); exponentials use the ziggurat method
(Marsaglia and Tsang, 2000).
"""

import math
from typing import Any

import numpy as np

from tvhc_gym.sim.jit import inline, rare, usually
from tvhc_gym.support.arrays import Floats

Bits = Any

_TAIL_START = 7.69711747013105
_LAYERS = 256


def _ziggurat_edges() -> Floats:
    """The right-hand edges of layers of equal area under exp(−x), from the bottom up."""
    area = (_TAIL_START + 1) * math.exp(-_TAIL_START)
    edges = [_TAIL_START + 1, _TAIL_START]
    while len(edges) < _LAYERS:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-_EDGES)


@inline
def bits_at(key: Bits, count: int) -> Bits:
    """The 64 random bits at position `count` of the stream `key`. They can be a key in turn."""
    bits = key + np.uint64(count + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform(bits: Bits) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inline
def exponential(bits: Bits) -> float:
    """Exponential with mean 1."""
    layer = bits & np.uint64(_LAYERS - 1)
    value: float = uniform(bits) * _EDGES[layer]
    return value if usually(value < _EDGES[layer + np.uint64(1)]) else _exponential_at_edge(bits)


@rare
def _exponential_at_edge(bits: Bits) -> float:
    layer = bits & np.uint64(_LAYERS - 1)
    value: float = uniform(bits) * _EDGES[layer]
    low, high = _HEIGHTS[layer], _HEIGHTS[layer + np.uint64(1)]
    if layer and low + uniform(bits_at(bits, 0)) * (high - low) < math.exp(-value):
        return value
    fresh = -math.log1p(-uniform(bits_at(bits, 1)))
    return fresh if layer else _TAIL_START + fresh


@rare
def normal(bits: Bits) -> float:
    """Standard normal, by the Box–Muller transform."""
    radius = math.sqrt(-2 * math.log1p(-uniform(bits)))
    return radius * math.cos(2 * math.pi * uniform(bits_at(bits, 0)))


@rare
def gamma(bits: Bits, shape: float) -> float:
    """Gamma with scale 1, by Marsaglia and Tsang's rejection method."""
    boost = 1.0 if shape >= 1 else math.pow(1 - uniform(bits), 1 / shape)
    middle = (shape if shape >= 1 else shape + 1) - 1 / 3
    while True:
        bits = bits_at(bits, 2)
        deviate = normal(bits)
        cube = (1 + deviate / math.sqrt(9 * middle)) ** 3
        if cube > 0:
            bound = deviate**2 / 2 + middle * (1 - cube + math.log(cube))
            if math.log1p(-uniform(bits_at(bits, 1))) < bound:
                return boost * middle * cube
