"""Finding names by their words: whole, begun or mistyped."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from muster.base.arrays import Floats
from muster.region.addresses import words
from muster.region.addresses.words import Name

# What each way of differing from a name costs.
_BEGUN = 1.0
_NOT_FIRST_WORD = 1.5
_WRONG_QUALIFIER = 3.0
_EACH_TYPO = 3.0
_UNKNOWN_WORD = 8.0
_NAME_IS_LONGER = 0.25  # for each word
_MOST_WORDS = 12
_TWO_TYPOS_LETTERS = 8


class NameIndex:
    """A name is known by its position in `names`. Of two that match alike, the earlier is put first."""

    def __init__(self, names: Sequence[str]) -> None:
        self.parsed = [words.parse(name) for name in names]
        self._by_core = defaultdict(list)
        uses = defaultdict(list)
        word_counts = []
        for position, (text, name) in enumerate(zip(names, self.parsed, strict=True)):
            self._by_core[name.core].append(position)
            spelt = words.without_fillers(words.split(text))
            main = [word for word in spelt if words.usual(word) not in words.QUALIFIERS] or spelt
            word_counts.append(len(main))
            leading = {name.core, *spelt[:1], *main[:1]}
            leading |= {each for word in main[:1] if word.isascii() for each in words.spellings(word)}
            for spelling in leading.union(*map(words.spellings, spelt)):
                uses[spelling].append((position, spelling in leading))
        # Spellings in order, so that the uses of all that begin alike are one slice.
        self._spellings = sorted(uses)
        self._start = np.cumsum([0, *(len(uses[word]) for word in self._spellings)]).tolist()
        table = np.array([use for word in self._spellings for use in uses[word]], np.int64).reshape(-1, 2)
        self._user = table[:, 0].copy()
        self._late_cost = np.where(table[:, 1], 0.0, _NOT_FIRST_WORD)
        self._own_cost = _NAME_IS_LONGER * (np.minimum(word_counts, 3) + 2 * np.linspace(0, 1, len(names)))

    def meant_by(self, name: Name) -> list[int]:
        """Those that are `name`, first; and then those that it may be short for."""
        found = [each for each in self._by_core.get(name.core, ()) if name.may_mean(self.parsed[each])]
        return sorted(found, key=lambda each: self.parsed[each] != name)

    def costs(self, text: str) -> Floats:
        """By name, how far `text` is from it. That is infinite where too few of the words are in the name."""
        spelt = words.without_fillers(words.split(text))[:_MOST_WORDS]
        main = [word for word in spelt if words.usual(word) not in words.QUALIFIERS] or spelt[:1]
        total = self._own_cost.copy()
        balance = np.zeros(len(total))  # the words found, less the main words that are not
        has_main_word = np.zeros(len(total), np.bool_)
        for position, word in enumerate(spelt):
            cost = self._word_costs(word, is_first=word == main[0], is_last=position == len(spelt) - 1)
            found = cost < np.inf
            balance += found
            if word in main:
                has_main_word |= found
                balance -= ~found
            total += np.where(found, cost, _UNKNOWN_WORD if word in main else _WRONG_QUALIFIER)
        return np.where(has_main_word & (balance > 0), total, np.inf)

    def _word_costs(self, word: str, *, is_first: bool, is_last: bool) -> Floats:
        plain = words.usual(word)
        slices = [(*self._between(plain, plain + "\0"), 0.0)]
        if is_last or not (plain.isdigit() or plain in words.QUALIFIERS):
            slices.append((*self._between(word, word + "\U0010ffff"), _BEGUN))
        is_unknown = all(begin == end for begin, end, _ in slices)
        if len(word) >= (3 if is_unknown else 5) and plain.isalpha() and plain not in words.QUALIFIERS:
            most = 2 if len(word) >= _TWO_TYPOS_LETTERS else 1
            near = process.extract(word, self._spellings, scorer=OSA.distance, score_cutoff=most, limit=20)
            slices += [(at, at + 1, _EACH_TYPO * typos) for _, typos, at in near]
        costs = np.full(len(self.parsed), np.inf)
        for begin, end, cost in slices:
            uses = slice(self._start[begin], self._start[end])
            np.minimum.at(costs, self._user[uses], cost + self._late_cost[uses] * is_first)
        return costs

    def _between(self, low: str, high: str) -> tuple[int, int]:
        return bisect_left(self._spellings, low), bisect_left(self._spellings, high)


def cheapest(costs: Floats, count: int) -> list[int]:
    """The positions of the `count` lowest finite costs, in order."""
    finite = np.flatnonzero(costs < np.inf)
    if len(finite) > count:
        finite = finite[np.argpartition(costs[finite], count)[:count]]
    positions: list[int] = finite[np.argsort(costs[finite], kind="stable")].tolist()
    return positions
