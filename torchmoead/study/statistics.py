"""Rank tests on losses: scores signed so that smaller is better, with infinity for an infeasible run."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

LEVEL = 0.05
BETTER, TIE, WORSE = "+", "=", "-"


def holm_adjusted(p_values: Sequence[float]) -> np.ndarray:
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)


def rank_sum_tests(samples: Sequence[np.ndarray]) -> np.ndarray:
    """Test all pairs by Wilcoxon's rank-sum test, corrected for ties.

    Return `[samples, samples, 2]`: p, and the share of the pairs of runs that the first sample wins.
    """
    tests = np.tile([1, 0.5], (len(samples), len(samples), 1))
    for (i, first), (j, second) in itertools.combinations(enumerate(samples), 2):
        from scipy import stats

        if len(np.unique(np.concatenate([first, second]))) > 1:
            test = stats.mannwhitneyu(first, second)
            lost = test.statistic / (len(first) * len(second))
            tests[i, j], tests[j, i] = (test.pvalue, 1 - lost), (test.pvalue, lost)
    return tests


def marks(tests: np.ndarray, names: Sequence[str], baseline: str, holm: bool) -> dict[str, tuple[str, float]]:
    """Return each other sample's mark against the baseline, and its p, from `rank_sum_tests`."""
    if baseline not in names:
        return {}
    place = names.index(baseline)
    others, (p_values, wins) = [name for name in names if name != baseline], np.delete(tests[:, place], place, 0).T
    p_values = holm_adjusted(p_values) if holm else p_values
    return {
        name: (TIE if p >= LEVEL else BETTER if share > 0.5 else WORSE, p)
        for name, p, share in zip(others, p_values.tolist(), wins, strict=True)
    }


def can_differ(runs: int, other_runs: int) -> bool:
    """Say whether samples of these sizes, without ties, can be significantly different at all."""
    return 2 / math.comb(runs + other_runs, runs) < LEVEL


def friedman(medians: np.ndarray) -> list[float]:
    """For `[problems, algorithms]`, return the test's p, Nemenyi's critical difference, and then the mean ranks.

    The first two are NaN where they are not defined.
    """
    problems, algorithms = medians.shape
    others, own = medians[:, None], medians[..., None]
    ranks = (others < own).sum(axis=-1) + ((others == own).sum(axis=-1) + 1) / 2
    p = difference = math.nan
    if problems > 1 and algorithms > 1:
        from scipy import stats

        quantile = stats.studentized_range.ppf(1 - LEVEL, algorithms, math.inf)
        difference = quantile * math.sqrt(algorithms * (algorithms + 1) / (12 * problems))
        if algorithms > 2:
            p = stats.friedmanchisquare(*ranks.T).pvalue if np.ptp(ranks) else 1.0
    return [p, difference, *ranks.mean(axis=0)]
