"""How a card is built and updated. A card stores its options."""

from __future__ import annotations

from ..errors import BuildError

DEFAULT_MAX_SIZE = 8 << 20
DEFAULT_MEMORY_LIMIT = 1 << 30
DEFAULT_NODE_BUDGET = 250_000
UNLIMITED = 1 << 62
MAX_EPSILON = 1 << 30
MAX_HEIGHT = 64
FITS = ("spline", "linear")
STRATEGIES = ("multiple", "single")


class Options:
    """The defaults after `paper` are the paper's settings, and apply only where it is set."""

    def __init__(
        self,
        max_size: int = DEFAULT_MAX_SIZE,
        epsilon: int = 0,  # the least that may be picked
        fold_case: bool = False,
        memory_limit: int = DEFAULT_MEMORY_LIMIT,
        node_budget: int = DEFAULT_NODE_BUDGET,
        strategy: str = "multiple",
        paper: bool = False,
        height: int = 3,
        segment_size: int = 5000,
        min_triples: int = 10,
        fit: str = "spline",
        pushup: bool = True,
    ) -> None:
        self.max_size = _whole("max_size", max_size, 0, UNLIMITED)
        self.epsilon = _whole("epsilon", epsilon, 0, MAX_EPSILON)
        self.fold_case = bool(fold_case)
        self.memory_limit = _whole("memory_limit", memory_limit, 1 << 20, UNLIMITED)
        self.node_budget = _whole("node_budget", node_budget, 0, 16_000_000)
        self.strategy = _one_of("strategy", strategy, STRATEGIES)
        self.paper = bool(paper)
        self.height = _whole("height", height, 1, MAX_HEIGHT)
        self.segment_size = _whole("segment_size", segment_size, 1, UNLIMITED)
        self.min_triples = _whole("min_triples", min_triples, 1, UNLIMITED)
        self.fit = _one_of("fit", fit, FITS)
        self.pushup = bool(pushup)

    @property
    def max_changed_size(self) -> int:
        """An approximate card has no room to spare and cannot be merged, so changes get extra."""
        return self.max_size + self.max_size // 2


def choose(preset: str | None, **given: object) -> Options:
    """Options from a user's keywords, where None means not given."""
    chosen = {name: value for name, value in given.items() if value is not None}
    if preset is not None:
        _one_of("preset", preset, ("paper",))
    if preset or chosen.keys() & {"height", "segment_size", "min_triples", "fit", "pushup"}:
        chosen = {"paper": True, "epsilon": 32, **chosen}
    if "epsilon" in chosen:
        chosen.setdefault("max_size", UNLIMITED)
    return Options(**chosen)  # type: ignore[arg-type]  # Options checks each value


def _whole(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise BuildError(f"{name} must be a whole number, not {value!r}")
    number: int = value.__index__()
    if number < least:
        raise BuildError(f"{name} must be at least {least}, not {number}")
    if number > most:
        raise BuildError(f"{name} must be at most {most}, not {number}")
    return number


def _one_of(name: str, value: str, choices: tuple[str, ...]) -> str:
    if value not in choices:
        raise BuildError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")
    return value
