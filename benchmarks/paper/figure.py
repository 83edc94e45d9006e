"""The paper's figure: dIVW's estimates against the effective sample size."""

from matplotlib.figure import Figure

from benchmarks.cases import EFFECT


def coverage_by_threshold(fits):
    covers = (fits["effect"] - EFFECT).abs() < 1.959964 * fits["std_error"]
    return covers.groupby(fits["threshold"]).mean()


def draw(fits):
    means = fits.groupby("threshold").mean().sort_values("effective_sample_size")
    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = figure.subplots()
    ax.plot(
        fits["effective_sample_size"],
        fits["effect"],
        ".",
        color="#0072B2",
        ms=2.5,
        alpha=0.12,
        mew=0,
    )
    margin = 2 * means["std_error"]
    ax.fill_between(
        means["effective_sample_size"],
        EFFECT - margin,
        EFFECT + margin,
        color="#E69F00",
        alpha=0.2,
        lw=0,
        zorder=3,
        label="True effect ± 2 mean SE",
    )
    ax.axvline(20, color="black", ls="--", lw=1, label="Effective sample size of 20")
    ax.set(xlabel="Effective sample size", ylabel="dIVW estimate", xscale="log")
    ax.legend(loc="upper right")
    return figure
