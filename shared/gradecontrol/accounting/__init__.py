"""Reconciliation from model to mill: depletion, factors, stockpiles and drift."""

from gradecontrol.accounting.blockmodel import BlockModel
from gradecontrol.accounting.depletion import Depletion, deplete
from gradecontrol.accounting.drift import Cusum, DriftSettings
from gradecontrol.accounting.factors import Factors
from gradecontrol.accounting.ledger import Account
from gradecontrol.accounting.parcels import Amount, parcel
from gradecontrol.accounting.periods import Calendar, Period
from gradecontrol.accounting.statement import Comparison, Restatement, Row, Statement
from gradecontrol.accounting.waterfall import Step

__all__ = [
    "Account",
    "Amount",
    "BlockModel",
    "Calendar",
    "Comparison",
    "Cusum",
    "Depletion",
    "DriftSettings",
    "Factors",
    "Period",
    "Restatement",
    "Row",
    "Statement",
    "Step",
    "deplete",
    "parcel",
]
