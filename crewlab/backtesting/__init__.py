"""Many planning windows, each planned on its past and flown through what followed."""

from crewlab.backtesting.outcome import Backtest
from crewlab.backtesting.rolling import backtest

__all__ = ["Backtest", "backtest"]
