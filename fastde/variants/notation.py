"""The GMDE paper's notation: a mutant is a base plus scaled differences of blocks.

rand + F * (best - rand) + F * (rand - rand)
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from fastde._checks import choice, number
from fastde.kernels.state import BINOMIAL, EXPONENTIAL, NO_CROSSOVER, Memory
from fastde.variants.assembly import Assembly
from fastde.variants.description import Description

CROSSOVERS = {"bin": BINOMIAL, "exp": EXPONENTIAL, "none": NO_CROSSOVER}

MOST_DIFFERENCES = 250

# A block that the picking stage knows by its code, or the kernel that draws it with the kernel's record.
Drawing = int | tuple[Callable[..., int], Memory]


@dataclass(frozen=True, repr=False)
class Block(Description):
    """A rule that chooses one parent. Call a block to get it with other parameters: `top(0.2)`."""

    word: ClassVar[str]
    is_random: ClassVar[bool] = False  # any individual might come up
    is_distinct: ClassVar[bool] = False  # it uses up an individual, which later blocks then avoid
    is_best: ClassVar[bool] = False  # it aims at the best
    lane_code: ClassVar[int | None] = None  # by which the picker of eight trials at once knows it, if it does

    def install(self, assembly: Assembly) -> Drawing:
        raise NotImplementedError

    def __call__(self, *args: Any, **options: Any) -> Self:
        return type(self)(*args, **options)

    def __add__(self, difference: Difference) -> Mutation:
        return Mutation(self, (difference,)) if isinstance(difference, Difference) else NotImplemented

    def __sub__(self, other: Block) -> Difference:
        return Difference(self, other) if isinstance(other, Block) else NotImplemented

    def __repr__(self) -> str:
        values = [getattr(self, field.name) for field in dataclasses.fields(self)]
        if values == [field.default for field in dataclasses.fields(self)]:
            return self.word
        return f"{self.word}({', '.join(map(repr, values))})"


@dataclass(frozen=True, repr=False)
class Scale(Description):
    """A product of a constant, the control's F, one uniform K per trial and one uniform J per coordinate."""

    constant: float = 1.0
    symbols: str = ""

    def __post_init__(self) -> None:
        if len(set(self.symbols) & set("FJK")) != len(self.symbols):
            raise ValueError(f"a scale may hold each of F, K and J once, not {' * '.join(self.symbols)}")
        self._settle(constant=number("a scale's constant", self.constant), symbols="".join(sorted(self.symbols)))

    def __mul__(self, other: Scale | float) -> Scale:
        if isinstance(other, Difference):
            return NotImplemented
        other = other if isinstance(other, Scale) else Scale(other)
        return Scale(self.constant * other.constant, self.symbols + other.symbols)

    __rmul__ = __mul__

    def __repr__(self) -> str:
        return " * ".join([repr(self.constant)] * (self.constant != 1.0) + list(self.symbols))


F, K, J = (Scale(symbols=symbol) for symbol in "FKJ")


@dataclass(frozen=True, repr=False)
class Difference(Description):
    leading: Block
    subtracted: Block
    scale: Scale = Scale()
    directed: bool = False  # its parents are chosen again, from the inferior to the superior

    def __mul__(self, scale: Scale | float) -> Difference:
        return dataclasses.replace(self, scale=self.scale * scale)

    __rmul__ = __mul__

    def __repr__(self) -> str:
        pair = "(superior - inferior)" if self.directed else f"({self.leading!r} - {self.subtracted!r})"
        return pair if self.scale == Scale() else f"{self.scale!r} * {pair}"


@dataclass(frozen=True, repr=False)
class Mutation(Description):
    """A base block plus differences. Write one as `rand + F * (best - rand)`, or with `Mutation.of`."""

    base: Block
    differences: tuple[Difference, ...]

    def __post_init__(self) -> None:
        self._settle(differences=tuple(self.differences))
        if not self.differences or not all(isinstance(term, Difference) for term in self.differences):
            raise TypeError("a mutation needs one or more differences, such as F * (rand - rand)")
        if len(self.differences) > MOST_DIFFERENCES:
            raise ValueError(f"a mutation may have {MOST_DIFFERENCES} differences, not {len(self.differences):,}")
        for block in self.blocks:
            if not isinstance(block, Block):
                raise TypeError(f"a mutation is made of blocks such as rand and best, not {block!r}")
        if self.base.word == "base":
            raise ValueError("`base` repeats a mutation's first block, so it cannot be that block")
        if any("J" in term.scale.symbols for term in self.differences[60:]):
            raise ValueError("J can scale only the first 60 differences")

    @classmethod
    def of(cls, base: Block, leading: Sequence[Block], subtracted: Sequence[Block]) -> Mutation:
        """The paper's GMDE(T, F, d1, d2): `base + Σ F·(leading[j] - subtracted[j])`."""
        if len(leading) != len(subtracted):
            raise ValueError(f"{len(leading)} leading blocks need as many subtracted ones, not {len(subtracted)}")
        return cls(base, tuple(Difference(a, b, F) for a, b in zip(leading, subtracted, strict=True)))

    @property
    def blocks(self) -> tuple[Block, ...]:
        """All positions in order: the base, then each difference's leading and subtracted block."""
        return (self.base, *(block for term in self.differences for block in (term.leading, term.subtracted)))

    def with_blocks(self, change: Callable[[Block], Block]) -> Mutation:
        terms = (
            dataclasses.replace(term, leading=change(term.leading), subtracted=change(term.subtracted))
            for term in self.differences
        )
        return Mutation(change(self.base), tuple(terms))

    def __add__(self, difference: Difference) -> Mutation:
        if not isinstance(difference, Difference):
            return NotImplemented
        return Mutation(self.base, (*self.differences, difference))

    def __repr__(self) -> str:
        return " + ".join(map(repr, (self.base, *self.differences)))


@dataclass(frozen=True, repr=False)
class Strategy(Description):
    """A mutation and its crossover: "bin", "exp" or "none"."""

    mutation: Mutation
    crossover: str = "bin"

    def __post_init__(self) -> None:
        if not isinstance(self.mutation, Mutation):
            raise TypeError(f"a strategy needs a mutation such as rand + F * (rand - rand), not {self.mutation!r}")
        self._settle(crossover=choice("crossover", self.crossover, CROSSOVERS))

    def __repr__(self) -> str:
        return f"Strategy({self.mutation!r}, {self.crossover!r})"
