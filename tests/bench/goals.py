"""Figures, printed beside what they should be."""


class Goals:
    def __init__(self) -> None:
        self.missed = 0

    def at_least(self, name: str, value: float, goal: float) -> None:
        self._judge(name, value, f">= {goal:g}", value >= goal)

    def at_most(self, name: str, value: float, goal: float) -> None:
        self._judge(name, value, f"<= {goal:g}", value <= goal)

    def note(self, name: str, value: float) -> None:
        print(f"{name:<62}{value:>12,.2f}", flush=True)

    def _judge(self, name: str, value: float, goal: str, met: bool) -> None:
        self.missed += not met
        print(f"{name:<62}{value:>12,.2f}  {'met' if met else 'MISSED'} ({goal})", flush=True)
