"""A row of the reconciliation: the sums of some accounts, and the factors that follow from them."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from pydantic import Field

from gradecontrol.accounting.factors import Factors
from gradecontrol.accounting.ledger import Account, Book, ModelAccounts
from gradecontrol.accounting.parcels import METAL, TONNES, UNIT, Amount, Parcel, plus
from gradecontrol.values import Value

_ACCOUNTS = frozenset(Account)


class Comparison(Value):
    """Grade control against one long-term model, in the ground that both cover."""

    depleted: Amount
    matched: Amount
    """Grade control in the same ground."""
    unmodelled: Amount
    """Grade control in ground that the model lacks. It is left out of F1."""
    f1: Factors
    """Of all rock. In a destination's row, these are its performance factors."""
    f1_ore: Factors
    """Of what each side sends to a stockpile or plant."""
    f1_unmodelled_as_waste: Factors
    """What F1 would be if ground that the model lacks were taken as barren."""
    f3: Factors
    """`f1_ore` x F2."""


class Statement(Value):
    """The factors of some period or place, and the amounts that they come from."""

    f1: Factors = Factors()
    """Against the first model."""
    f2: Factors = Factors()
    f3: Factors = Factors()
    """Against the first model."""
    models: dict[str, Comparison] = Field(default_factory=dict)
    amounts: dict[str, Amount] = Field(default_factory=dict)
    """By account. Those with nothing in them are left out."""

    def amount(self, account: str) -> Amount:
        return self.amounts.get(account) or Amount()

    def ore_factors(self, models: Iterable[str]) -> Factors:
        """F1 of ore against the first of the site's `models`. F3 is built on it."""
        first = self.models.get(next(iter(models), ""))
        return first.f1_ore if first else Factors()


class Restatement(Value):
    """How often and why a closed period has changed, and its figures as it closed."""

    count: int
    at: datetime
    """The time of the event behind the latest change."""
    reasons: list[str]
    """The latest ones."""
    as_closed: Statement


class Row(Statement):
    """A statement. It replaces the one of its scope, key, month and blast, even if empty."""

    scope: str
    """total, year, month, day, shift, window, bench, blast, dig_block, domain or destination."""
    key: str
    month: str | None = None
    """Set where the row of a bench, blast, domain or destination covers that month alone."""
    blast_id: str | None = None
    """Of a dig block."""
    start: datetime | None = None
    end: datetime | None = None
    """Of a period or window."""
    restatement: Restatement | None = None


def figures(book: Book, models: Sequence[str]) -> dict[str, Any]:
    """The fields of a `Statement`."""
    f2 = mill_factors(book)
    compared = {name: _compare(book, name, f2) for name in models if _concerns(book, name)}
    first = compared.get(models[0]) if models else None
    return {
        "f1": first.f1 if first else Factors(),
        "f2": f2,
        "f3": first.f3 if first else Factors(),
        "models": compared,
        "amounts": {name: Amount.of(book[name]) for name in sorted(book) if name in _ACCOUNTS},
    }


def net_delivered(book: Book) -> Parcel:
    """Rock that a survey finds on a pile never reached the mill, and rock that it misses did."""
    return plus(book.get(Account.REPORTED, {}), book.get(Account.SURVEY_ADJUSTMENT, {}), -1)


def mill_factors(book: Book) -> Factors:
    if Account.REPORTED not in book and Account.RECEIVED not in book:
        return Factors()
    return Factors.between(book.get(Account.RECEIVED, {}), net_delivered(book))


def _concerns(book: Book, model: str) -> bool:
    return Account.GRADE_CONTROL in book or ModelAccounts.of(model).depleted in book


def _compare(book: Book, model: str, f2: Factors) -> Comparison:
    depleted, matched, depleted_ore, matched_ore = (
        book.get(account, {}) for account in ModelAccounts.of(model)
    )
    everything = book.get(Account.GRADE_CONTROL, {})
    unmodelled = plus(everything, matched, -1)
    if unmodelled.get(TONNES, 0) < UNIT * 1e-3 + everything.get(TONNES, 0) * 1e-7:
        unmodelled = {}
    barren = {name: value for name, value in unmodelled.items() if not name.startswith(METAL)}
    f1_ore = Factors.between(matched_ore, depleted_ore)
    return Comparison(
        depleted=Amount.of(depleted),
        matched=Amount.of(matched),
        unmodelled=Amount.of(unmodelled),
        f1=Factors.between(matched, depleted),
        f1_ore=f1_ore,
        f1_unmodelled_as_waste=Factors.between(everything, plus(depleted, barren)),
        f3=f1_ore * f2,
    )
