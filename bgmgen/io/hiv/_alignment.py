"""Give each position of a reference its codon in a sequence.

Anchors fix the strand and the frames, and Biopython aligns what lies between and beyond them. Whatever cannot be placed
with confidence stays uncovered, since a wrong place would give false mutations.
"""

from __future__ import annotations

from functools import cache
from itertools import accumulate, pairwise
from typing import Any

from ._anchors import Block, anchors
from ._codons import Reading, readings

UNCOVERED, DELETED = -2, -1

_LONGEST_INDEL = 15  # In codons. A longer gap is a stretch that was not sequenced, as between two amplicons.
_LONGEST_TAIL = 120
_LOOSE_END = 3  # Codons at a sequence's end that count although they score badly.
_SHORT_WORD = 4
_TAIL_GAP_COST, _TAIL_CODON_COST = 18, 1  # So that a foreign flank does not gain by chance.
_FIRST_LOOP, _INSERTION_SITE, _LAST_LOOP = (
    63,
    69,
    73,
)  # HIVDB puts every insertion in this loop of RT after 69.


class Reference:
    """Proteins that follow one another, as in pol."""

    def __init__(self, genes: dict[str, str]) -> None:
        self.protein = "".join(genes.values())
        self.edges = [0, *accumulate(map(len, genes.values()))]
        self.spans = {gene: range(*ends) for gene, ends in zip(genes, pairwise(self.edges), strict=True)}


def align(sequence: str, reference: Reference) -> Alignment | None:
    """None if neither strand resembles the reference."""
    for reading in readings(sequence):
        if chain := anchors(reading, reference.protein):
            return Alignment(reading, reference, chain)
    return None


class Alignment:
    """`offsets` has each position's codon, `UNCOVERED` or `DELETED`. Positions count from 0 along the reference."""

    def __init__(self, reading: Reading, reference: Reference, chain: list[Block]) -> None:
        self.reading, self.reference, self.step = reading, reference, reading.step
        self.offsets = [UNCOVERED] * len(reference.protein)
        self.faults: list[tuple[int, str]] = []
        self._breaks: set[int] = set()
        for block in chain:
            self._place(block.origin, range(block.start, block.stop))
        self._check_end(self._extend(chain[0], -1, -1, -1, loose=True), -1)
        self._check_end(self._extend(chain[-1], 1, len(self.offsets), len(reading.calls), loose=True), 1)
        gapped = [self._join(*pair) for pair in pairwise(chain)]
        if any(gapped) or DELETED in self.offsets or self.insertions():
            self._settle_gaps()

    def insertions(self) -> list[int]:
        """The positions that inserted codons follow."""
        pairs = enumerate(pairwise(self.offsets))
        return [at for at, (a, b) in pairs if b - a > self.step and a >= 0 and at not in self._breaks]

    def _place(self, origin: int, span: range) -> None:
        self.offsets[span.start : span.stop] = [origin + self.step * at for at in span]

    def score(self, position: int, offset: int) -> float:
        return _similarity(self.reference.protein[position], self.reading.calls[offset])

    def _join(self, left: Block, right: Block) -> bool:
        """Fill the stretch between two blocks. True if it may hold a gap."""
        positions = range(left.stop, right.start)
        codons = range(left.origin + self.step * left.stop, right.origin + self.step * right.start, self.step)
        shift = right.origin - left.origin
        if not shift and (len(positions) <= 3 or sum(map(self.score, positions, codons)) > 0):
            self._place(left.origin, positions)
            return False
        unread = sum(not self.reading.calls[at] for at in codons) > 1
        long = max(abs(shift) // self.step, len(positions) - _LONGEST_TAIL) > _LONGEST_INDEL
        # Reads of two genes are often joined end to end, in any frame.
        joined = shift and any(left.stop - 4 <= edge <= right.start + 4 for edge in self.reference.edges)
        if not (unread or long or joined or shift % self.step):
            for position, offset in self._aligned(positions, codons, open_end=False):
                self.offsets[position] = offset
            return True
        last = self._extend(left, 1, right.start, codons.stop - self.step + 1, loose=unread)
        self._extend(right, -1, last, self.offsets[last] + self.step - 1, loose=unread)
        self._breaks.add(last)
        if not (unread or joined) and not (long and shift < 0):
            kind = "a frame shift" if shift % self.step else "a stretch that does not align"
            self.faults.append((last + 1, kind))
        return False

    def _extend(self, block: Block, sign: int, bound: int, offset_bound: int, *, loose: bool) -> int:
        """Go on from a block in one direction, short of the bounds, while that pays. Returns the last position."""
        last = block.stop - 1 if sign > 0 else block.start
        positions = range(last + sign, bound, sign)[:_LONGEST_TAIL]
        codons = range(self.offsets[last] + sign * self.step, offset_bound, sign * self.step)
        codons = codons[: len(positions) + _LONGEST_INDEL]
        codons = codons[: next((n for n, at in enumerate(codons) if not self.reading.calls[at]), None)]
        straight = list(zip(positions, codons, strict=False))
        gain, pairs = self._worthwhile(straight, self.offsets[last])
        if len(straight) - len(pairs) > _LOOSE_END:
            gapped = self._worthwhile(self._aligned(positions, codons, open_end=True), self.offsets[last])
            pairs = gapped[1] if gapped[0] > gain else pairs
        if loose and pairs == straight[: len(pairs)]:
            for count in range(len(pairs), min(len(pairs) + _LOOSE_END, len(straight)) + 1):
                if count == len(straight) or last + sign * count + (sign > 0) in self.reference.edges:
                    pairs = straight[:count] if self._plausible(straight[len(pairs) : count]) else pairs
                    break
        for last, offset in pairs:
            self.offsets[last] = offset
        return last

    def _plausible(self, end: list[tuple[int, int]]) -> bool:
        """Whether the last codons may be mutations, rather than the ragged end of a read."""
        calls = [(self.reference.protein[position], self.reading.calls[offset]) for position, offset in end]
        changed = [call for wild_type, call in calls if wild_type not in call]
        return len(changed) < _LOOSE_END and not any("*" in call or call == "X" for call in changed)

    def _check_end(self, last: int, sign: int) -> None:
        """Notice a frame shift too near the end for an anchor: the reference goes on, but in another frame."""
        ahead = range(last + sign, len(self.offsets) if sign > 0 else -1, sign)[: 2 * _SHORT_WORD]
        for shift in (shift for shift in range(-8, 9) if shift % self.step):
            places = (self.offsets[last] + shift + self.step * (at - last) for at in ahead)
            same = [
                self.reading.letters[place] == self.reference.protein[at]
                for at, place in zip(ahead, places, strict=True)
                if 0 <= place < len(self.reading.letters)
            ]
            # The end of the record counts as one more match.
            if bytes([True] * _SHORT_WORD) in bytes(same + [True] * (len(same) < len(ahead))):
                self.faults.append((last + sign, "a frame shift"))
                return

    def _worthwhile(self, pairs: list[tuple[int, int]], previous: int) -> tuple[float, list[tuple[int, int]]]:
        """The best start of a tail, and its score."""
        total, best, count = 0.0, 0.0, 0
        for number, (position, offset) in enumerate(pairs, 1):
            if offset == DELETED:
                total -= _TAIL_CODON_COST + _TAIL_GAP_COST * (number == 1 or pairs[number - 2][1] != DELETED)
                continue
            skipped = abs(offset - previous) // self.step - 1
            total += self.score(position, offset) - _TAIL_CODON_COST - (skipped and _TAIL_GAP_COST + skipped)
            previous = offset
            if total > best:
                best, count = total, number
        return best, pairs[:count]

    def _aligned(self, positions: range, codons: range, *, open_end: bool) -> list[tuple[int, int]]:
        offsets = [DELETED] * len(positions)
        if positions and codons:
            target = "".join(self.reference.protein[at] for at in positions)
            query = "".join(self.reading.letters[at] for at in codons)
            for (start, stop), (first, last) in zip(
                *_aligner(open_end).align(target, query)[0].aligned, strict=True
            ):
                offsets[start:stop] = codons[first:last]
        return list(zip(positions, offsets, strict=True))

    def _settle_gaps(self) -> None:
        """As in HIVDB, a gap that fits equally well in several places takes the last."""
        offsets, step = self.offsets, self.step
        for at in range(1, len(offsets) - 1):
            if offsets[at] == DELETED:
                after = next(later for later in range(at, len(offsets)) if offsets[later] != DELETED)
                if offsets[after] >= 0 and self.score(at, offsets[after]) >= self.score(
                    after, offsets[after]
                ):
                    offsets[at], offsets[after] = offsets[after], DELETED
            elif 0 <= offsets[at - 1] < offsets[at] - step and at - 1 not in self._breaks:
                closed = offsets[at - 1] + step
                if offsets[at + 1] >= 0 and self.score(at, closed) >= self.score(at, offsets[at]):
                    offsets[at] = closed
        if len(rt := self.reference.spans.get("RT", ())) > _LAST_LOOP:
            first, site, last = (rt[at - 1] for at in (_FIRST_LOOP, _INSERTION_SITE, _LAST_LOOP))
            longer = min(offsets[first], offsets[last]) >= 0 and offsets[last] - offsets[first] > step * (
                last - first
            )
            if longer and self._breaks.isdisjoint(range(first, last)):
                self._place(offsets[first] - step * first, range(first, site + 1))
                self._place(offsets[last] - step * last, range(site + 1, last))


@cache
def _aligner(open_end: bool) -> Any:
    from Bio.Align import PairwiseAligner, substitution_matrices

    aligner = PairwiseAligner(mode="global", substitution_matrix=substitution_matrices.load("BLOSUM62"))
    aligner.open_gap_score, aligner.extend_gap_score = -11, -1
    if open_end:
        aligner.right_gap_score = 0
    return aligner


@cache
def _similarity(wild_type: str, call: str) -> float:
    scores = _aligner(False).substitution_matrix
    return max((scores[wild_type, letter] for letter in call), default=0.0)
