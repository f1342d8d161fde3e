"""A report's terms, each explained where it first appears."""

from collections.abc import Iterable

_TERMS = {
    "SEL": (
        "SEL is the posterior mean, the best estimate under squared-error loss. A long tail "
        "pulls it away from the median."
    ),
    "GE": (
        "GE(q) is the best estimate under general entropy loss, which leans low for q above "
        "-1: for when overstating costs more than understating."
    ),
    "LINEX": (
        "LINEX(c) is the best estimate under linear-exponential loss, which leans low for c "
        "above 0 and high for c below it."
    ),
    "Balanced": "A balanced estimate leans towards that of maximum likelihood.",
    "MLE": "MLE is the maximum likelihood estimate, which uses no prior.",
    "MPS": "MPS is the estimate by maximum product of spacings, which uses no prior.",
    "sd": "sd is the posterior's standard deviation.",
    "se": "se is the standard error.",
}
ESS = (
    "The posterior is known through random draws, made in several chains. The effective "
    "sample size (ESS) is the "
    "number of independent draws that they are worth, for the bulk and for the tails; 400 are enough. R-hat "
    "compares the chains, and should be at most 1.01."
)
STUDY = (
    "Each plan was simulated many times from known true values. The bias is an "
    "estimator's average error, and the "
    "MSE its mean squared error. Coverage is the share of intervals that held the truth. "
    "An mcse is the Monte Carlo "
    "standard error that is left after so many replicates."
)


def explained(headings: Iterable[str]) -> str:
    """The terms among a table's headings."""
    words = {
        word for heading in headings for word in str(heading).replace("(", " ").replace(",", " ").split()
    }
    return " ".join(text for term, text in _TERMS.items() if term in words)
