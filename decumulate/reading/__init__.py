"""People's files, as tables, dated series and life tables. It knows nothing of retirement."""

FREQUENCIES = {12: "monthly", 4: "quarterly", 2: "half-yearly", 1: "annual"}
KINDS = {
    "return": "returns (0.05 is 5%)",
    "percent": "returns in percent",
    "gross": "gross returns (1.05 is 5%)",
    "level": "index levels",
    "yield": "bond yields (0.05 is 5% a year)",
    "percent_yield": "bond yields in percent",
    "yearly": "yearly rates (0.05 is 5% a year)",
    "percent_yearly": "yearly rates in percent",
}
