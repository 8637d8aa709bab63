"""The options of sscard.analyze. A card's marker holds them, as words of name=value."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from sscard.card.options import choose
from sscard.server.session import Refusal

MB = 1 << 20
SIZE_LIMITS = {
    "max_size": (256 * MB, "256MB"),
    "memory_limit": (MB * MB, "1TB"),
    "max_log_size": (256 * MB, "256MB"),
}

# These choose one thing together, and an old one would overrule a new one.
_ACCURACY = ("max_size", "preset", "epsilon")


@dataclass(frozen=True)
class CardOptions:
    """None keeps what the card was last built with, or else the default."""

    max_size: int | None = None
    memory_limit: int | None = None
    epsilon: int | None = None
    preset: str | None = None
    fold_case: bool | None = None
    track: bool | None = None
    max_log_size: int | None = None
    auto_refresh: bool | None = None
    allow_rls: bool | None = None

    @classmethod
    def from_words(cls, words: str) -> "CardOptions":
        names = {field.name for field in fields(cls)}
        pairs = (word.partition("=") for word in words.split())
        return cls(**{name: _parse(value) for name, _, value in pairs if name in names})

    def to_words(self) -> str:
        return " ".join(f"{name}={str(value).lower()}" for name, value in self.given().items())

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def over(self, last: "CardOptions") -> "CardOptions":
        """These options, then those of the last build, then the defaults; checked."""
        given = self.given()
        forgotten = dict.fromkeys(_ACCURACY) if given.keys() & _ACCURACY else {}
        merged = replace(last, **forgotten | given)
        merged = replace(merged, fold_case=merged.fold_case is not False, track=bool(merged.track))

        for name, (most, _) in SIZE_LIMITS.items():
            size = getattr(merged, name)
            if size is not None and not (isinstance(size, int) and 1 <= size <= most):
                raise bad_size(name, size)
        checked = choose(
            merged.preset,
            max_size=merged.max_size,
            epsilon=merged.epsilon,
            memory_limit=merged.memory_limit,
        )
        return merged if merged.epsilon is None else replace(merged, epsilon=checked.epsilon)


def bad_size(name: str, value: object) -> Refusal:
    return Refusal(
        "22023",
        f"{name} must be a size from 1 byte to {SIZE_LIMITS[name][1]}, not '{value}'",
        "Give a number of bytes, or a size such as '8MB'.",
    )


def _parse(value: str) -> Any:
    if value in ("true", "false"):
        return value == "true"
    return int(value) if value.isdecimal() else value
