"""Find where a sequence lies on a reference protein, from the short words that they share in any frame."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ._codons import Reading

_WORD = 5
_BRIDGED = 3  # Unmatched codons that may lie inside a block.
_SHIFT_COST = 6  # More than a word, so that a match by chance is never chained.
_LOOK_BACK = 40
_LEAST_SCORE = 10


@dataclass(slots=True)
class Block:
    """The reference's codons from `start` to `stop`, of which codon i is at the offset ``origin + step * i``."""

    start: int
    stop: int
    origin: int


@lru_cache(maxsize=8)
def _words(reference: str) -> tuple[np.ndarray, np.ndarray]:
    """The codes of the words that occur once, in order, and their positions."""
    codes, places, counts = np.unique(_codes(reference, 1), return_index=True, return_counts=True)
    kept = (counts == 1) & np.array(["X" not in reference[at : at + _WORD] for at in places], dtype=bool)
    return np.append(codes[kept], 2**62), np.append(places[kept], -1)


def _codes(letters: str, step: int) -> np.ndarray:
    """A number for the word at each offset."""
    digits = np.frombuffer(letters.encode(), np.uint8).astype(np.int64)
    count = max(len(digits) - step * (_WORD - 1), 0)
    return np.sum([digits[step * at :][:count] << 8 * at for at in range(_WORD)], axis=0)


def anchors(reading: Reading, reference: str) -> list[Block]:
    """The best chain of blocks that is in order on both sequences, without overlaps. Empty if there is no good one."""
    blocks, step = _blocks(reading, reference), reading.step
    best: list[tuple[int, int]] = []
    for number, block in enumerate(blocks):
        options = [(block.stop - block.start, -1)]
        for earlier in range(max(number - _LOOK_BACK, 0), number):
            if (gain := block.stop - _first_after(blocks[earlier], block, step)) > 0:
                cost = _SHIFT_COST * (blocks[earlier].origin != block.origin)
                options.append((best[earlier][0] + gain - cost, earlier))
        best.append(max(options))
    last = max(range(len(best)), key=best.__getitem__, default=-1)
    if last < 0 or best[last][0] < _LEAST_SCORE:
        return []
    chain = []
    while last >= 0:
        block, last = blocks[last], best[last][1]
        chain.append(block)
        if last >= 0:
            block.start = _first_after(blocks[last], block, step)
    return chain[::-1]


def _first_after(earlier: Block, block: Block, step: int) -> int:
    return max(block.start, earlier.stop, earlier.stop - (block.origin - earlier.origin) // step)


def _blocks(reading: Reading, reference: str) -> list[Block]:
    (known, places), codes = _words(reference), _codes(reading.letters, reading.step)
    nearest = known.searchsorted(codes)
    offsets = np.flatnonzero(known[nearest] == codes)
    blocks: list[Block] = []
    growing: dict[int, Block] = {}
    for offset, start in zip(offsets.tolist(), places[nearest[offsets]].tolist(), strict=True):
        block = growing.get(origin := offset - reading.step * start)
        if block and start <= block.stop + _BRIDGED:
            block.stop = start + _WORD
        else:
            growing[origin] = Block(start, start + _WORD, origin)
            blocks.append(growing[origin])
    return blocks
