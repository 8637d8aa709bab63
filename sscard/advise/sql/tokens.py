"""PostgreSQL's tokens, and the placeholders of its drivers, nested by their brackets."""

import re
import string
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_LETTER = r"A-Za-z_\x80-\x9f\xa1-\U0010ffff"
_WORD = rf"[{_LETTER}][{_LETTER}0-9$]*"
_TOKEN = re.compile(
    rf"""  (?P<space>   [\s\ufeff\u200b]+ | --[^\n]* )
         | (?P<comment> /\* )
         | (?P<escaped> [eE]'(?:[^'\\]++|\\.|'')*+' )
         | (?P<string>  (?:[nNbBxX]|[uU]&)?'(?:[^']++|'')*+' )
         | (?P<name>    (?:[uU]&)?"(?:[^"]++|"")++" )
         | (?P<dollars> (?P<tag>\$(?:[{_LETTER}][{_LETTER}0-9]*)?\$) .*? (?P=tag) )
         | (?P<word>    {_WORD} )
         | (?P<number>  0[xXoObB]\w+ | (?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][-+]?\d+)? )
         | (?P<param>   \$\w+ | %(?:\([^()]*\))?[sbtd]\b | \?\d+ | [$\#]?\{{+[^{{}}\n]*\}}+ )
         | (?P<mark>    :: | := | [()\[\],;.:] )
         | (?P<op>      @\? | \?\? | \?(?:[&\#]|\|(?!\|))?
                      | (?:(?!--|/\*|%[(sbtd]|\#\{{|(?<=[=|])@\w)[-+*/<>=~!@\#%^&|`])+
                      | [-+*/%@\#] )
         | (?P<stray>   . )""",
    re.VERBOSE | re.DOTALL,
)
_COMMENT_MARK = re.compile(r"/\*|\*/")
_ESCAPE = re.compile(r"''|\\(?:[0-7]{1,3}|x[0-9a-fA-F]{1,2}|u[0-9a-fA-F]{4}|.)", re.DOTALL)
_CONTROLS = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t"}
_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
# Drivers have these doubled, to tell them from their placeholders.
_OPERATORS = {"%%": "%", "<%%": "<%", "%%>": "%>", "??": "?", "!=": "<>"}
_NAME_BYTES = 63
_CLOSERS = {")": "(", "]": "["}


class Unreadable(Exception):
    """A statement is malformed, or names what the database lacks. The message says which."""


class Token(NamedTuple):
    """A word (in lower case), name, string, number, param, mark or op, or brackets with items."""

    kind: str
    text: str = ""
    items: Sequence["Token"] = ()

    @property
    def word(self) -> str:
        return self.text if self.kind == "word" else ""

    @property
    def is_name(self) -> bool:
        return self.kind in ("word", "name")


END = Token("end")
COMMA = Token("mark", ",")
DOT = Token("mark", ".")
STAR = Token("op", "*")


def scan(text: str, position: int = 0) -> Iterator[tuple[str, int, int]]:
    """Yield the kind, start and end of each token. A quote that is never closed is `stray`."""
    while match := _TOKEN.match(text, position):
        kind, start, position = str(match.lastgroup), position, match.end()
        if kind == "comment":
            if (end := _comment_end(text, start)) is None:
                yield "stray", start, position
            position = end or position
        elif kind != "space":
            yield kind, start, position


def _comment_end(text: str, start: int) -> int | None:
    depth = 0
    for mark in _COMMENT_MARK.finditer(text, start):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    return None


def tokenize(text: str) -> list[Token]:
    """The tokens of one statement or expression."""
    levels: list[tuple[str, list[Token]]] = [("", [])]
    for kind, start, end in scan(text):
        spelled = text[start:end]
        if kind == "stray":
            unclosed = spelled in ("'", '"', "$", "/*")
            raise Unreadable("a quote or comment is not closed" if unclosed else "it is not SQL")
        if kind != "mark" or spelled not in "()[]":
            levels[-1][1].append(_token(kind, spelled))
        elif spelled not in _CLOSERS:
            levels.append((spelled, []))
        elif levels[-1][0] == _CLOSERS[spelled]:
            bracket, items = levels.pop()
            levels[-1][1].append(Token(bracket, "", items))
        else:
            raise Unreadable("its brackets do not match")
    if len(levels) > 1:
        raise Unreadable("its brackets do not match")
    return levels[0][1]


def _token(kind: str, text: str) -> Token:
    match kind:
        case "word":
            return Token(kind, _truncated(text.translate(_ASCII_LOWER)))
        case "name":
            return Token(kind, _truncated(text[text.index('"') + 1 : -1].replace('""', '"')))
        case "string" if text[0] in "uU":
            return Token("param", text)  # rare enough to pass for a value that is not known
        case "string":
            return Token(kind, text[text.index("'") + 1 : -1].replace("''", "'"))
        case "escaped":
            return Token("string", _ESCAPE.sub(_unescape, text[2:-1]))
        case "dollars":
            tag = text.index("$", 1) + 1
            return Token("string", text[tag:-tag])
        case _:
            return Token(kind, _OPERATORS.get(text, text))


def _truncated(name: str) -> str:
    return name.encode(errors="replace")[:_NAME_BYTES].decode(errors="ignore")


def _unescape(match: re.Match[str]) -> str:
    body = match[0][1:]
    if body[0] in "01234567":
        return chr(int(body, 8))
    if len(body) > 1:
        return chr(int(body[1:], 16))
    return _CONTROLS.get(body, body)


def split(items: Sequence[Token], separator: Token = COMMA) -> list[list[Token]]:
    parts: list[list[Token]] = [[]]
    for item in items:
        if item == separator:
            parts.append([])
        else:
            parts[-1].append(item)
    return parts if items else []


class Reader:
    """A place in the tokens of one level."""

    def __init__(self, items: Sequence[Token]) -> None:
        self.items = items
        self.position = 0

    def peek(self, ahead: int = 0) -> Token:
        position = self.position + ahead
        return self.items[position] if position < len(self.items) else END

    def next(self) -> Token:
        token = self.peek()
        self.position += 1
        return token

    def rest(self) -> Sequence[Token]:
        return self.items[self.position :]

    def take(self, *words: str) -> bool:
        """Pass these words, if they come next."""
        if found := all(self.peek(ahead).word == word for ahead, word in enumerate(words)):
            self.position += len(words)
        return found

    def take_any(self, *words: str) -> str:
        return self.next().word if self.peek().word in words else ""

    def take_token(self, token: Token) -> bool:
        if found := self.peek() == token:
            self.position += 1
        return found

    def take_brackets(self, bracket: str = "(") -> Sequence[Token] | None:
        return self.next().items if self.peek().kind == bracket else None

    def brackets(self) -> Sequence[Token]:
        self.require(self.peek().kind == "(")
        return self.next().items

    def name(self) -> str:
        self.require(self.peek().is_name)
        return self.next().text

    def dotted_name(self) -> tuple[str, ...]:
        parts = [self.name()]
        while self.peek() == DOT and self.peek(1).is_name:
            self.position += 1
            parts.append(self.name())
        return tuple(parts)

    def require(self, condition: bool) -> None:
        # Only keywords and names are quoted back, since constants may be secret.
        if not condition:
            token = self.peek()
            place = f'at "{token.text}"' if token.is_name or token.kind in ("op", "mark") else ""
            raise Unreadable(
                "it is cut short" if token is END else f"its syntax is wrong {place}".strip()
            )
