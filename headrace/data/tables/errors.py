"""An error in one row, raised by code that does not know the row's file or line."""


class BadRow(ValueError):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row
