"""Reads a regular expression, in PostgreSQL's advanced syntax, as LIKE patterns.

Some expressions are LIKE patterns in disguise. For the others the patterns only lead to rows,
which the server's own engine then judges, so whatever is not understood here becomes `%`.
"""

from __future__ import annotations

from .like import MAX_PATTERN_LENGTH, quote

_MAX_ALTERNATIVES = 64
_MAX_NESTING = 8
_MAX_COPIES = 32
_MAX_SPELLED_OUT = 4
_MAX_MEMBERS = 32
_DIGITS = "0123456789"
_SPACES = " \t\n\r\f\v"
_MEMBERS = {r"\d": _DIGITS, "[:digit:]": _DIGITS, r"\s": _SPACES, "[:space:]": _SPACES}
_SPECIALS = frozenset("\\^$.|?*+()[]{}")
# Tokens beside the quoted text, which never holds a zero.
_START, _END = "\0^", "\0$"
_CONTROLS = dict(zip("abBefnrtv", "\a\b\\\x1b\f\n\r\t\v", strict=True))
_CODE_DIGITS = {"u": 4, "U": 8, "x": 8}
_QUANTIFIERS = {"?": (0, 1), "*": (0, None), "+": (1, None)}

Alternatives = list[tuple[str, ...]]
_NOTHING: Alternatives = [()]
_ANYTHING: Alternatives = [("%",)]


class Reading:
    """Every match fits one of `likes`. If `exact`, so does nothing else.

    `likely` are the commonest ways to match, such as a word between spaces. `ignore_case` is
    None unless the expression itself says.
    """

    def __init__(
        self, likes: list[str], likely: list[str], exact: bool, ignore_case: bool | None
    ) -> None:
        self.likes = likes
        self.likely = likely
        self.exact = exact
        self.ignore_case = ignore_case


class _UnsupportedError(Exception):
    pass


def read_regex(regex: str) -> Reading:
    body, options = _split_options(regex)
    cases = [letter == "i" for letter in options if letter in "ic"]
    ignore_case = cases[-1] if cases else None
    if "q" in options:
        return Reading([f"%{quote(body)}%"], [], True, ignore_case)
    try:
        if len(body) > MAX_PATTERN_LENGTH // 4 or set(options) & set("be"):
            raise _UnsupportedError
        reader = _Reader(body, options)
        likes = reader.read()
        if reader.exact:
            likely = []
        elif any(like.strip("%_") for like in likes):
            likely = _LikelyClassReader(body, options).read()
        else:
            likely, likes = _LikelyReader(body, options).read(), _ClassReader(body, options).read()
    except _UnsupportedError:
        return Reading(["%"], [], False, ignore_case)
    return Reading(likes, likely, reader.exact, ignore_case)


def _split_options(regex: str) -> tuple[str, str]:
    """Takes off a director and embedded options. A function's flags come as options too."""
    options = ""
    while "q" not in options:
        letters, closed, rest = regex[2:].partition(")")
        if regex.startswith(("***=", "***:")):
            regex, options = regex[4:], options + ("q" if regex[3] == "=" else "")
        elif regex.startswith("(?") and closed and (letters.isalpha() or not letters):
            regex, options = rest, options + letters
        else:
            break
    return regex, options


def _spell_out(members: str) -> str:
    """The usual characters of a bracket expression, or none if they are many or not known."""
    if members in _MEMBERS or set(members) & set("\\["):
        return _MEMBERS.get(members, "")
    found, at = "", 0
    while at < len(members) and len(found) <= _MAX_MEMBERS:
        is_range = members[at + 1 : at + 2] == "-" and at + 2 < len(members)
        codes = range(ord(members[at]), ord(members[at + 2 * is_range]) + 1)
        found += "".join(map(chr, codes[: _MAX_MEMBERS + 1]))
        at += 1 + 2 * is_range
    return found if len(found) <= _MAX_MEMBERS and found.isascii() else ""


class _Reader:
    """Widens whatever LIKE cannot say."""

    def __init__(self, regex: str, options: str) -> None:
        self.regex = regex
        self.at = 0
        self.expanded = "x" in options
        self.by_lines = bool(set(options) & set("mnpw"))
        self.exact = True

    def read(self) -> list[str]:
        alternatives = self._alternation(0)
        if self.at < len(self.regex):
            raise _UnsupportedError
        likes = dict.fromkeys(map(self._to_like, alternatives))
        return [like for like in likes if like is not None]

    def _widened(self, alternatives: Alternatives) -> Alternatives:
        self.exact = False
        return alternatives

    def _any_of_class(self, has_space: bool, members: str) -> Alternatives:
        return self._widened([("_",)])

    def _word_edge(self) -> Alternatives:
        return self._widened(_NOTHING)

    def _more_of(self, atom: Alternatives) -> Alternatives:
        return _ANYTHING if atom == [("_",)] else self._widened(_ANYTHING)

    def _next(self) -> str:
        while self.expanded and self.at < len(self.regex):
            if self.regex[self.at] == "#":
                self.at = (self.regex + "\n").index("\n", self.at)
            elif self.regex[self.at].isspace():
                self.at += 1
            else:
                break
        return self.regex[self.at : self.at + 1]

    def _skip(self, *texts: str) -> bool:
        found = next((text for text in texts if self.regex.startswith(text, self.at)), "")
        self.at += len(found)
        return bool(found)

    def _until(self, end: str) -> str:
        text, found, _ = self.regex[self.at :].partition(end)
        if not found:
            raise _UnsupportedError
        self.at += len(text) + len(end)
        return text

    def _alternation(self, depth: int) -> Alternatives:
        if depth > _MAX_NESTING:
            raise _UnsupportedError
        done: Alternatives = []
        branch = _NOTHING
        while self._next() not in ("", ")"):
            if self._skip("|"):
                done, branch = done + branch, _NOTHING
            else:
                branch = self._joined(branch, self._repeated(self._atom(depth)))
        done += branch
        return done if len(done) <= _MAX_ALTERNATIVES else self._widened(_ANYTHING)

    def _joined(self, heads: Alternatives, tails: Alternatives) -> Alternatives:
        if len(heads) * len(tails) > _MAX_ALTERNATIVES:
            tails = self._widened(_ANYTHING)
        if sum(map(len, (*heads[-1], *tails[-1]))) > MAX_PATTERN_LENGTH // 2:
            raise _UnsupportedError
        return [head + tail for head in heads for tail in tails]

    def _repeated(self, atom: Alternatives) -> Alternatives:
        least, most = self._quantifier()
        if least == most == 1:
            return atom
        if atom in ([(_START,)], [(_END,)]):
            raise _UnsupportedError
        if least > _MAX_COPIES:
            least, most, self.exact = _MAX_COPIES, None, False
        copies = _NOTHING
        for _ in range(least):
            copies = self._joined(copies, atom)
        if most == least:
            return copies
        if most == least + 1:
            return self._joined(copies, _NOTHING + atom)
        self.exact &= most is None
        return self._joined(copies, self._more_of(atom))

    def _quantifier(self) -> tuple[int, int | None]:
        bounds: tuple[int, int | None]
        if self._next() in _QUANTIFIERS:
            bounds = _QUANTIFIERS[self._next()]
            self.at += 1
        elif self._next() == "{" and self.regex[self.at + 1 : self.at + 2].isdigit():
            self.at += 1
            least, comma, most = self._until("}").partition(",")
            try:
                bounds = int(least), (int(most) if most else None) if comma else int(least)
            except ValueError:
                raise _UnsupportedError from None
        else:
            return 1, 1
        self._skip("?")
        return bounds

    def _literal(self) -> str:
        """A run of ordinary characters, short of one that a quantifier applies to."""
        start = end = self.at
        while not self.expanded and end < len(self.regex) and self.regex[end] not in _SPECIALS:
            end += 1
        self.at = max(end - self.regex.startswith(("?", "*", "+", "{"), end), start)
        return self.regex[start : self.at]

    def _atom(self, depth: int) -> Alternatives:
        if literal := self._literal():
            return [(quote(literal),)]
        if self._skip("(?#"):
            self._until(")")
            return _NOTHING
        if self._skip("(?=", "(?<="):
            self._group(depth)
            return self._widened(_NOTHING)
        if self._skip("(?!", "(?<!"):
            self._group(depth)
            return self._word_edge()
        if self._skip("(?:", "("):
            return self._group(depth)
        if self._skip("[[:<:]]", "[[:>:]]", r"\m", r"\M", r"\y"):
            return self._word_edge()
        if self._skip("["):
            return self._bracket()

        character = self.regex[self.at]
        self.at += 1
        if character == "\\":
            return self._escape()
        if character in _QUANTIFIERS:
            raise _UnsupportedError
        if character in "^$" and self.by_lines:
            return self._widened(_NOTHING)
        self.exact &= character != "." or not self.by_lines
        return [({"^": _START, "$": _END, ".": "_"}.get(character) or quote(character),)]

    def _group(self, depth: int) -> Alternatives:
        group = self._alternation(depth + 1)
        if not self._skip(")"):
            raise _UnsupportedError
        return group

    def _escape(self) -> Alternatives:
        letter = self.regex[self.at : self.at + 1]
        self.at += 1
        if not letter:
            raise _UnsupportedError
        if not letter.isalnum() or letter in _CONTROLS:
            return [(quote(_CONTROLS.get(letter, letter)),)]
        if letter in "AZ":
            return [(_START if letter == "A" else _END,)]
        if letter in "dswDSW":
            return self._any_of_class(letter in "sDW", _MEMBERS.get(f"\\{letter}", ""))

        # A character's code, a back reference, or a constraint.
        longest = self.regex[self.at : self.at + _CODE_DIGITS.get(letter, 2 * letter.isdigit())]
        self.at += len(longest) - len(longest.lstrip(_DIGITS + "abcdefABCDEF")) + (letter == "c")
        return self._widened(_ANYTHING)

    def _bracket(self) -> Alternatives:
        start = self.at
        negated = self._skip("^")
        self._skip("]")
        while not self._skip("]"):
            if self.at >= len(self.regex):
                raise _UnsupportedError
            if self._skip("[:", "[.", "[="):
                self._until(self.regex[self.at - 1] + "]")
            else:
                self.at += 2 if self.regex[self.at] == "\\" else 1

        members = self.regex[start + negated : self.at - 1]
        plain = not set(members) & set("\\[") and "-" not in members[1:-1]
        if plain and not negated and len(members) <= _MAX_SPELLED_OUT:
            return [(quote(member),) for member in dict.fromkeys(members)]
        has_space = any(name in members for name in (" ", r"\s", r"\W", ":space:", ":blank:"))
        return self._any_of_class(has_space != negated, "" if negated else _spell_out(members))

    def _to_like(self, tokens: tuple[str, ...]) -> str | None:
        """None where a character stands before the start or after the end."""
        first = max((at + 1 for at, token in enumerate(tokens) if token == _START), default=0)
        last = tokens.index(_END) if _END in tokens else len(tokens)
        if set(tokens[:first] + tokens[last:]) - {_START, _END, "%"}:
            return None
        inner = "".join(tokens[first:last])
        return ("" if first else "%") + inner + ("" if _END in tokens else "%")


class _LikelyReader(_Reader):
    """Takes a space for whatever may be one, and no more copies than it must."""

    def _widened(self, alternatives: Alternatives) -> Alternatives:
        # With a hole, the pattern is no plain literal, and is not taken for a likely match.
        return [("_",)]

    def _any_of_class(self, has_space: bool, members: str) -> Alternatives:
        return [(" " if has_space else "_",)]

    def _word_edge(self) -> Alternatives:
        return [(" ",), (_START,), (_END,)]

    def _more_of(self, atom: Alternatives) -> Alternatives:
        return _ANYTHING if atom == [("_",)] else _NOTHING


class _ClassReader(_Reader):
    """Spells a class out, for an expression that has no other literal to lead to its rows."""

    def _any_of_class(self, has_space: bool, members: str) -> Alternatives:
        return [(quote(member),) for member in members] or [("_",)]


class _LikelyClassReader(_LikelyReader):
    """Beside a literal, the card can tell which of a class's characters occur, if any."""

    def _any_of_class(self, has_space: bool, members: str) -> Alternatives:
        if has_space or not members:
            return super()._any_of_class(has_space, members)
        return [(quote(member),) for member in members]
