"""Mortality patterns (Ortmann 2014): improvements as age, period and cohort effects over resampled residuals."""

from xlmort.models.pattern.backtest import PatternBacktest
from xlmort.models.pattern.effects import Effect
from xlmort.models.pattern.model import MortalityPatterns, PatternFit

__all__ = ["Effect", "MortalityPatterns", "PatternBacktest", "PatternFit"]
