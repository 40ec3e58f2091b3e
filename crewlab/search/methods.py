"""The three methods. Each solves a search's problem to its gap, or until the monitor stops it."""

from collections.abc import Callable, Iterator

from crewlab.core.result import StopReason
from crewlab.core.work import spent
from crewlab.search.enumeration import settle
from crewlab.search.generation import Root, solve_root
from crewlab.search.integer import solve_integer
from crewlab.search.monitor import Stopped
from crewlab.search.moves import Move
from crewlab.search.planner import DIVES_HOPE, Planner
from crewlab.search.search import Search
from crewlab.search.tree import Tree
from crewlab.search.windows import WINDOWS_HOPE

_ENUMERATED = (1, 5, 25)  # times `Tuning.enumerated` pairings for each leg, in one try after another
_MOST_ENUMERATED = 200_000
_ENUMERATION_HOPE = 0.2
_BRANCHING_HOPE = 0.05
_LEGS_FOR_A_TREE = 400
_WORK_BEFORE_A_PLAN = 12_000_000
_MOST_LAG = 0.25  # of the gap
_LEAST_POLISH = 300_000
_SETTING_UP = 0.1  # of the work on the first plans


def paper_branch_and_price(search: Search) -> None:
    """The paper's steps 5 to 14: column generation and follow-on branching, with no enumeration, cuts or dive."""
    master, _ = solve_root(search)
    for _ in Tree(search, master).explore():
        pass


def generate_then_cut(search: Search) -> None:
    """Column generation at the root, then the solver's branch-and-cut over those columns alone.

    The solver's own bound holds only for those columns, so the bound stays the root's.
    """
    master, _ = solve_root(search)
    if not search.proof.done:
        start = search.proof.incumbent
        outcome = solve_integer(search, master.columns if start is None else start | master.columns)
        search.nodes = max(outcome.nodes, 1)
        search.iterations += outcome.iterations
    if not search.proof.done:
        search.monitor.check()


class BranchAndPrice:
    """The root and a good plan first, and then four moves in turn. It can be stopped, and go on later."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.root = Root(search)
        self.planner = Planner(self.root)
        self.opening_work = 0
        self.for_plans = [Move(self.planner.windows, WINDOWS_HOPE), Move(self.planner.dives, DIVES_HOPE)]
        # What branches gain in different parts of a schedule does not add up, so they do less for a long one.
        reach = min(max(_LEGS_FOR_A_TREE / max(len(search.problem.legs), 1), 0.1), 1.0)
        self.for_bounds = [
            Move(self._enumerate, reach * _ENUMERATION_HOPE),
            Move(self._branch, reach * _BRANCHING_HOPE),
        ]

    def solve(self) -> None:
        proof = self.search.proof
        if self.opening_work:
            self.root.solve(until=lambda: True)  # a stop may have left its columns ahead of its solution
        else:
            self._open()
        self._take_turns([*self.for_bounds, *self.for_plans], until=lambda: proof.done)
        # What a cheapest plan costs too much widens the budget, so it is worth some more work than the gap asks.
        enough = spent() + max(self.opening_work / 2, _LEAST_POLISH)
        self._take_turns(self.for_plans, until=lambda: self.planner.meets_the_aim or spent() > enough)

    def _take_turns(self, moves: list[Move], until: Callable[[], bool]) -> None:
        setting_up = _SETTING_UP * self.opening_work
        while not until():
            if self.search.should_pause():
                raise Stopped(StopReason.TIME_LIMIT)
            move = max((move for move in moves if not move.over), key=lambda move: move.promise(setting_up))
            move.step(self.planner.gap)

    def _open(self) -> None:
        root = self.root
        began = spent()
        root.solve(
            until=lambda: (
                root.is_fit_for_a_dive or (root.has_slowed and spent() - began > _WORK_BEFORE_A_PLAN)
            )
        )
        if not root.is_fit_for_a_dive:  # something good to show, should it be stopped
            self.planner.rough_dive()
        if not (root.is_fit_for_a_dive or self.planner.has_done_enough):
            root.solve(until=lambda: root.is_fit_for_a_dive)
        if len(self.search.problem.legs) > self.search.options.tuning.last_legs:
            self.planner.first_dive()
        if not self._root_can_wait():
            root.solve(until=self._root_can_wait)
        self.opening_work = spent() - began + 1

    def _root_can_wait(self) -> bool:
        """Not while much of the gap lies between its LP and its bound."""
        proof = self.search.proof
        lag = self.root.relaxation.solution.value - proof.bound
        is_near = self.root.can_wait and lag < _MOST_LAG * (proof.value - proof.bound)
        return is_near or proof.done or self.search.should_pause()

    def _finish_the_root(self) -> Iterator[None]:
        while not self.root.is_solved:
            self.root.solve(until=lambda: True)
            yield

    def _enumerate(self) -> Iterator[None]:
        """At the root, of ever more pairings."""
        yield from self._finish_the_root()
        search = self.search
        if not (for_each_leg := search.options.tuning.enumerated):
            return
        for times in _ENUMERATED:
            most = min(
                times * for_each_leg * max(len(search.problem.legs), _LEGS_FOR_A_TREE), _MOST_ENUMERATED
            )
            for bound in settle(search, self.root.master, self.root.relaxation, most):
                search.proof.raise_bound(bound)
                search.record("node")
                yield
            if most == _MOST_ENUMERATED:
                return

    def _branch(self) -> Iterator[float | None]:
        yield from self._finish_the_root()
        yield from Tree(self.search, self.root.master.copy(), self.root.precision, settles=True).explore()


def branch_and_price(search: Search) -> None:
    search.go_on = search.go_on or BranchAndPrice(search).solve
    search.go_on()


METHODS = {"bp": branch_and_price, "paper-bp": paper_branch_and_price, "cg-bc": generate_then_cut}
