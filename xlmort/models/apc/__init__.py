"""Boerger and Aleksic (2014): improvements as age, period and cohort effects, steered by a life-expectancy path."""

from xlmort.models.apc.model import APC, APCFit

__all__ = ["APC", "APCFit"]
