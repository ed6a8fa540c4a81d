"""People's files, as tables, dated series and life tables. It knows nothing of retirement."""

FREQUENCIES = {12: "monthly", 4: "quarterly", 2: "half-yearly", 1: "annual"}
