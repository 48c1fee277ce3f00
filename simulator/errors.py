"""How the simulator refuses."""


class MisuseError(BaseException):
    """What a real card might get wrong. It is no Exception, so the product cannot catch it."""


def require(condition: object, complaint: object) -> None:
    if not condition:
        raise MisuseError(complaint)
