"""Boerger, Genz and Russ (2019): forecasts of the deaths curve from the trends of four statistics."""

from xlmort.models.curve.history import CurveHistory, TrendRules
from xlmort.models.curve.model import CurveFit, DeathsCurve
from xlmort.models.curve.scenario import Change

__all__ = ["Change", "CurveFit", "CurveHistory", "DeathsCurve", "TrendRules"]
