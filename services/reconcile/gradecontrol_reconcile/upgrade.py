"""Restating books that the first release kept. The facts are as they were, and are booked again.

Hours and mill reports remember their entries, so the roll-up corrects them as it would any others.
The ground did not, so it is taken out of the rows here.
"""

from datetime import UTC, datetime

from gradecontrol.accounting import Account, Factors, Restatement, Statement
from gradecontrol.accounting.ledger import Book
from gradecontrol.accounting.parcels import COST, plus
from gradecontrol.accounting.periods import PERIODS
from gradecontrol.accounting.statement import figures
from gradecontrol.runtime import Context, State
from gradecontrol_reconcile.depleting import UPGRADED, deplete_all
from gradecontrol_reconcile.facts import ECONOMICS, keep_economics
from gradecontrol_reconcile.pending import PendingChanges
from gradecontrol_reconcile.rows import FORMAT, ROWS, STATUS, BooksStatus

_GROUND = {
    Account.GRADE_CONTROL,
    Account.UNESTIMATED,
    Account.DUG,
    Account.ORE_LOSS,
    Account.DILUTION,
    "depleted",
    "matched",
    "depleted_ore",
    "matched_ore",
}


def is_due(state: State) -> bool:
    status = state.get(STATUS, "books")
    return status is not None and status.format < FORMAT


def forget_ground(pending: PendingChanges) -> None:
    """Each closed period first keeps the figures that it was published with."""
    closed_through = (pending.get(STATUS, "books") or BooksStatus()).closed_through
    models = list(pending.site.reconciliation.models)
    for key, sums in pending.state.scan(ROWS):
        restatement = sums.restatement
        if key[0] in PERIODS and closed_through and sums.end and sums.end <= closed_through:
            restatement = Restatement(
                count=restatement.count if restatement else 0,
                at=closed_through,
                reasons=[UPGRADED, *(restatement.reasons if restatement else [])],
                as_closed=restatement.as_closed if restatement else _as_released(sums.book, models),
            )
        book = {name: rock for name, rock in sums.book.items() if name.split(":")[0] not in _GROUND}
        sums = sums.model_copy(update={"book": book, "restatement": restatement})
        pending.put(ROWS, key, sums if book or restatement else None)


def book_ground_again(context: Context) -> None:
    """Earlier economics were not kept, so all that has been dug has those now in force."""
    if not context.scan(ECONOMICS, limit=1):
        keep_economics(context, 0, datetime.fromtimestamp(0, UTC), context.site.economics)
    deplete_all(context)


def _as_released(book: Book, models: list[str]) -> Statement:
    """F2 was net of survey adjustments, F3 was F1 of ore times F2, and costs had no unit."""
    f2 = Factors()
    if Account.REPORTED in book or Account.RECEIVED in book:
        net = plus(book.get(Account.REPORTED, {}), book.get(Account.SURVEY_ADJUSTMENT, {}), -1)
        f2 = Factors.between(book.get(Account.RECEIVED, {}), net)
    book = {
        account: {COST if name == "$" else name: amount for name, amount in rock.items()}
        for account, rock in book.items()
    }
    now = Statement(**figures(book, models))
    compared = {n: c.model_copy(update={"f3": c.f1_ore * f2}) for n, c in now.models.items()}
    f3 = now.ore_factors(models) * f2
    return Statement(f1=now.f1, f2=f2, f3=f3, models=compared, amounts=now.amounts)
