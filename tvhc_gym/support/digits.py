"""Numbers that people will read, or that must not depend on their last bits."""


def rounded(value: float, digits: int = 2) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")
