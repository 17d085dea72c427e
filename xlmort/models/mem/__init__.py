"""The maximum-entropy mortality model."""

from xlmort.models.mem.model import MaximumEntropy, MaximumEntropyFit

__all__ = ["MaximumEntropy", "MaximumEntropyFit"]
