"""Rank tests on scores in which smaller is better."""

from collections.abc import Mapping, Sequence

import numpy as np

LEVEL = 0.05
BETTER, TIE, WORSE = "+", "=", "-"


def holm_adjusted(p_values: Sequence[float]) -> np.ndarray:
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)


def marks(samples: Mapping[str, np.ndarray], baseline: str, holm: bool) -> dict[str, tuple[str, float]]:
    """Compare each sample of one problem with the baseline's, by Wilcoxon's rank-sum test. Return marks and p."""
    from scipy import stats

    if baseline not in samples:
        return {}
    tests = {name: stats.ranksums(sample, samples[baseline]) for name, sample in samples.items() if name != baseline}
    p_values = [float(test.pvalue) for test in tests.values()]
    return {
        name: (TIE if not p < LEVEL else BETTER if test.statistic < 0 else WORSE, p)
        for (name, test), p in zip(tests.items(), holm_adjusted(p_values).tolist() if holm else p_values, strict=True)
    }


def friedman(medians: np.ndarray) -> tuple[np.ndarray, float | None]:
    """Return the mean ranks for `[problems, algorithms]`, and the test's p where it is defined."""
    from scipy import stats

    ranks = stats.rankdata(medians, axis=1)
    if ranks.shape[0] < 2 or ranks.shape[1] < 3:
        return ranks.mean(axis=0), None
    return ranks.mean(axis=0), float(stats.friedmanchisquare(*ranks.T).pvalue) if np.ptp(ranks) else 1.0
