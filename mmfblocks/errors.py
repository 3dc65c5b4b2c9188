"""The error that every layer raises for a caller's mistake."""


class InputError(ValueError):
    """An argument, setting, file or message cannot be used. The text names it and says why, in one line."""
