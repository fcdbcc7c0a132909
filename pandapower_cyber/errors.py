"""The one error that bad input raises."""


class InputError(ValueError):
    """The net, a file or an argument cannot be used as it is.

    Attributes:
        problems: One message for each problem found, naming the place and the cure.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n- ".join([f"{len(self.problems)} problems in the input:", *self.problems])
