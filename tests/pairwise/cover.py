"""Choose rows of factors' values, so that each possible pair is in one of them."""

import itertools
import random

from pairwise.factors import IMPOSSIBLE


def possible(row):
    return not any(all(name in row for name in names) and bad(*map(row.get, names)) for names, bad in IMPOSSIBLE)


def pairs_of(row):
    return set(itertools.combinations(sorted(row.items(), key=lambda item: item[0]), 2))


def new_pairs(row, wanted, left):
    return sum((wanted, item) in left or (item, wanted) in left for item in row.items())


def cover(seed, factors):
    """Yield rows until each possible pair of values has been in one. Each row is filled greedily."""
    rng, items = random.Random(seed), [(name, value) for name in sorted(factors) for value in factors[name]]
    wanted = [pair for pair in itertools.combinations(items, 2) if pair[0][0] != pair[1][0] and possible(dict(pair))]
    rng.shuffle(wanted)
    left = set(wanted)
    for pair in wanted:
        for _ in range(30 * (pair in left)):
            row = dict(pair)
            for name in rng.sample(sorted(set(factors) - set(row)), len(factors) - 2):
                values = [value for value in factors[name] if possible(row | {name: value})]
                if not values:
                    break
                gains = {value: new_pairs(row, (name, value), left) for value in rng.sample(values, len(values))}
                row[name] = max(gains, key=gains.get)
            else:
                left -= pairs_of(row)
                yield {name: row[name] for name in factors}
                break
