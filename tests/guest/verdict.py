"""How a case of the guest fails."""

HANG_SECONDS = 1500


class Failure(Exception):
    pass


def require(condition, message):
    if not condition:
        raise Failure(message)
