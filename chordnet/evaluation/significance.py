"""Intervals and paired tests. Each gives None where there is too little to test."""

from collections.abc import Sequence

import numpy as np

from chordnet.evaluation.metrics import Tally

_RESAMPLES = 2000


def bootstrap_margin(tallies: Sequence[Tally], baseline: Sequence[Tally] = ()) -> float | None:
    """Half the width of the 95% interval of the pooled share, by resampling the tallies.

    With a `baseline` on the same items, it is that of the difference between the two shares.
    """
    scored = [index for index, tally in enumerate(tallies) if tally.possible]
    if len(scored) < 2:
        return None
    draws = np.random.default_rng(0).choice(scored, (_RESAMPLES, len(scored)))

    def shares(items: Sequence[Tally]) -> np.ndarray:
        totals = np.array([(each.earned, each.possible) for each in items])[draws].sum(1)
        return totals[:, 0] / totals[:, 1].clip(1e-30)

    values = shares(tallies) - (shares(baseline) if baseline else 0)
    return float(np.ptp(np.percentile(values, [2.5, 97.5])) / 2)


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
