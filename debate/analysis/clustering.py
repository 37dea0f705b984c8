"""Average-linkage clustering of arguments' vectors.

The constants for plain arguments were chosen on half of ArgKP's topics: see benchmarks/points.py.
"""

import math

import numpy as np

from debate.analysis.arguments.embeddings import unit

_SAME_POINT = 0.1  # the minimum mean similarity at which two clusters are merged
_SAME_EVIDENCE = 0.5  # higher for quotes: a passage's sentences are similar, yet distinct
_CENTRING = 0.65  # the fraction of the mean removed; removing all would split a one-point pool
_MEAN_SHRINKAGE = 5.0  # in arguments; shrinks the mean of a small pool, which is mostly noise
_NEAR_COPY = 0.7
_NEIGHBOURS = 0.7  # the number of neighbours, as a multiple of √(pool size)


def cluster(vectors: np.ndarray, original: np.ndarray, *, quotes: bool) -> np.ndarray:
    """Returns a cluster label, from 1, for each argument's vector.

    A search splices points together, and its variations would chain them into one cluster. So the
    original arguments are clustered first, and each variation joins the nearest cluster if it is
    similar enough.
    """
    threshold = _SAME_EVIDENCE if quotes else _SAME_POINT
    original = original if original.any() else ~original
    sample = vectors[original]
    # Near-duplicates share one vote, or a much repeated point would dominate the mean.
    votes = 1 / np.maximum(1, (sample @ sample.T > _NEAR_COPY).sum(1))
    centred = unit(vectors - _CENTRING * (votes @ sample) / (votes.sum() + _MEAN_SHRINKAGE))
    # Zero vectors only restate the claim, which counts as a point of its own.
    empty = np.asarray(~vectors.any(1))
    centred = np.column_stack([centred * ~empty[:, None], empty])
    labels = np.zeros(len(vectors), int)
    originals = centred[original]
    labels[original] = _linked(originals if quotes else _smoothed(originals), threshold)
    if not original.all():
        means = np.array([centred[labels == n].mean(0) for n in range(1, labels.max() + 1)])
        likeness = (centred[~original] @ means.T).round(6)
        labels[~original] = (likeness.argmax(1) + 1) * (likeness.max(1) >= threshold)
        strays = labels == 0
        labels[strays] = len(means) + _linked(centred[strays], threshold)
    return labels


def _smoothed(vectors: np.ndarray) -> np.ndarray:
    """Moves each vector half-way to its nearest neighbours, to damp its incidental words."""
    likeness = (vectors @ vectors.T).round(6)
    np.fill_diagonal(likeness, 0)
    count = min(len(vectors), max(2, int(_NEIGHBOURS * math.sqrt(len(vectors)))))
    nearest = np.partition(likeness, -count, axis=1)[:, [-count]]
    weights = likeness * (likeness >= np.maximum(nearest, _SAME_POINT))
    return unit(vectors + weights @ vectors / np.maximum(weights.sum(1, keepdims=True), 1e-9))


def _linked(vectors: np.ndarray, threshold: float) -> np.ndarray:
    if len(vectors) < 2:
        return np.ones(len(vectors), int)
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    # Rounded, so that a machine's order of summation cannot break a tie.
    distances = (1 - vectors @ vectors.T).clip(0, 2).round(6)
    tree = linkage(squareform(distances, checks=False), "average")
    labels: np.ndarray = fcluster(tree, 1 - threshold, "distance")
    return labels
