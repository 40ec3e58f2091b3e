"""Many planning windows, each planned on its past and flown through what followed."""

from crewlab.workbench.backtesting.outcome import Backtest
from crewlab.workbench.backtesting.rolling import backtest

__all__ = ["Backtest", "backtest"]
