"""The error and the warning that bad or doubtful input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the cure."""


class DataWarning(UserWarning):
    """Input that was used, but that the researcher should look at."""
