"""Search terms to measure an estimator on, and the measure."""

import random
import re
from collections.abc import Sequence

# Thai, Lao, Myanmar, Khmer, kana and Han, which are written without spaces between words.
_UNSPACED = (
    "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3041-\u30ff\u3400-\u9fff\uf900-\ufaff"
    "\U00020000-\U0003ffff"
)
# Accents, and the vowel signs of Hebrew, Arabic and Indic scripts, which \w leaves out.
_MARKS = "\u0300-\u036f\u05b0-\u05bd\u064b-\u065f\u0900-\u0963\u0971-\u0dff"
_WORD = re.compile(rf"(?P<unspaced>[{_UNSPACED}]+)|(?:[^\W_{_UNSPACED}]|[{_MARKS}])+")


def q_error(estimate: float, truth: float) -> float:
    """The factor by which an estimate is off, with both sides raised to at least one row."""
    estimate, truth = max(estimate, 1), max(truth, 1)
    return max(estimate / truth, truth / estimate)


def sample_terms(rows: Sequence[str], count: int, seed: int = 0) -> list[str]:
    """Draw what people search for: a word of a random row, so that common words recur.

    In scripts without spaces a term is one to three characters. Rows with no word give no term.
    """
    generator = random.Random(seed)
    wordy = [row for row in rows if _WORD.search(row)]
    return [_draw_term(generator.choice(wordy), generator) for _ in range(count if wordy else 0)]


def _draw_term(row: str, generator: random.Random) -> str:
    match = generator.choice(list(_WORD.finditer(row)))
    word = match[0]
    if not match["unspaced"]:
        return word
    length = generator.randint(1, min(3, len(word)))
    start = generator.randint(0, len(word) - length)
    return word[start : start + length]
