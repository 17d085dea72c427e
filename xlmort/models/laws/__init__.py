"""Parametric laws of mortality."""

from xlmort.models.laws.fit import LawFit, MortalityLaw
from xlmort.models.laws.known import LAWS
from xlmort.models.laws.law import Law
from xlmort.models.laws.ranking import rank_laws
from xlmort.models.laws.schedule import Schedule

__all__ = ["LAWS", "Law", "LawFit", "MortalityLaw", "Schedule", "rank_laws"]
