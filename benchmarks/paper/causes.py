"""Which known cause lies behind a figure that differs from the paper's. docs/paper.md explains."""


def cause_of(setting, method, threshold, measure):
    """The cause's letter, or "?" for a difference that is not explained."""
    if method == "Mode":
        return "A"
    if (setting, method, threshold) == ("Case 7", "dIVW", "universal") and measure != "coverage":
        return "B"
    return "C" if (setting, method, measure) == ("Case 3", "RAPS", "mean_se") else "?"
