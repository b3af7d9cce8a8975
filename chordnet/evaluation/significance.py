"""Paired tests. Each gives a p-value, or None where there is too little to test."""

from collections.abc import Sequence

import numpy as np


def paired_t(first: Sequence[float], second: Sequence[float]) -> float | None:
    """Student's test that `first` is the higher: one-sided, as in Weller et al. (2009)."""
    from scipy.stats import ttest_rel

    if len(first) < 2 or np.ptp(np.subtract(first, second)) < 1e-12:
        return None
    return float(ttest_rel(first, second, alternative="greater").pvalue)


def signed_rank(first: Sequence[float], second: Sequence[float]) -> float | None:
    """Wilcoxon's test that the two differ: two-sided, as in Pauwels et al. (2011)."""
    from scipy.stats import wilcoxon

    if np.count_nonzero(np.subtract(first, second)) < 2:
        return None
    return float(wilcoxon(first, second).pvalue)
