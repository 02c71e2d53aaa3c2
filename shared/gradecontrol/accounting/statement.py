"""A row of the reconciliation: the sums of some accounts, and the factors that follow from them."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from pydantic import Field

from gradecontrol.accounting.factors import Factors
from gradecontrol.accounting.ledger import Account, Book, ModelAccounts
from gradecontrol.accounting.parcels import METAL, TONNES, UNIT, Amount, Parcel, plus
from gradecontrol.accounting.waterfall import Step, produced, waterfall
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
    """What the plants received and the stockpiles gained, over `ore_dug`."""
    ore_dug: Amount = Amount()
    """The model's ore in the ground that has been dug."""


class Statement(Value):
    """The factors of some period or place, and the amounts that they come from."""

    f1: Factors = Factors()
    """Against the first model."""
    haulage: Factors = Factors()
    """Ore that trucks hauled from the pit, over grade control's ore in the ground dug."""
    f2: Factors = Factors()
    f3: Factors = Factors()
    """Against the first model."""
    models: dict[str, Comparison] = Field(default_factory=dict)
    amounts: dict[str, Amount] = Field(default_factory=dict)
    """By account. Those with nothing in them are left out."""
    waterfall: list[Step] = Field(default_factory=list)
    """From the first model to the mill."""

    def amount(self, account: str) -> Amount:
        return self.amounts.get(account) or Amount()

    def ore_factors(self, models: Iterable[str]) -> Factors:
        """F1 of ore against the first of the site's `models`."""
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
    """total, year, month, day, shift, window, bench, flitch, blast, dig_block, domain or
    destination. A flitch's key is its bench and number, as in 1240/2."""
    key: str
    month: str | None = None
    """Set where the row of a place other than a dig block covers that month alone."""
    blast_id: str | None = None
    """Of a dig block."""
    start: datetime | None = None
    end: datetime | None = None
    """Of a period or window."""
    restatement: Restatement | None = None


def figures(book: Book, models: Sequence[str], unit: str | None = None) -> dict[str, Any]:
    """The fields of a `Statement`. `unit` is the site's present unit of profit."""
    milled = Account.REPORTED in book or Account.RECEIVED in book
    hauled = Account.HAULED in book
    # Without a word from the mill or the trucks, nothing is known of where the ore went.
    ore = produced(book) if milled or (hauled and Account.DELIVERED not in book) else None
    compared = {name: _compare(book, name, ore) for name in models if _concerns(book, name)}
    first = compared.get(models[0]) if models else None

    def ratio(actual: str, predicted: str) -> Factors:
        return Factors.between(book.get(actual, {}), book.get(predicted, {}))

    return {
        "f1": first.f1 if first else Factors(),
        "haulage": ratio(Account.HAULED_ORE, Account.DUG_ORE) if hauled else Factors(),
        "f2": ratio(Account.RECEIVED, Account.REPORTED),
        "f3": first.f3 if first else Factors(),
        "models": compared,
        "amounts": {n: Amount.of(book[n], unit) for n in sorted(book) if n in _ACCOUNTS},
        "waterfall": waterfall(book, next(iter(models), None)),
    }


def _concerns(book: Book, model: str) -> bool:
    return Account.GRADE_CONTROL in book or any(name in book for name in ModelAccounts.of(model))


def _compare(book: Book, model: str, ore: Parcel | None) -> Comparison:
    depleted, matched, depleted_ore, matched_ore, ore_dug, *_ = (
        book.get(account, {}) for account in ModelAccounts.of(model)
    )
    everything = book.get(Account.GRADE_CONTROL, {})
    unmodelled = plus(everything, matched, -1)
    if unmodelled.get(TONNES, 0) < UNIT * 1e-3 + everything.get(TONNES, 0) * 1e-7:
        unmodelled = {}
    barren = {name: value for name, value in unmodelled.items() if not name.startswith(METAL)}
    return Comparison(
        depleted=Amount.of(depleted),
        matched=Amount.of(matched),
        unmodelled=Amount.of(unmodelled),
        f1=Factors.between(matched, depleted),
        f1_ore=Factors.between(matched_ore, depleted_ore),
        f1_unmodelled_as_waste=Factors.between(everything, plus(depleted, barren)),
        f3=Factors() if ore is None else Factors.between(ore, ore_dug),
        ore_dug=Amount.of(ore_dug),
    )
