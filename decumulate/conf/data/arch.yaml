# US stocks and Aaa bonds less core CPI, 1957 to 2018, from the arch package. Works offline.
source: arch
start: null  # the first return to use, as 1970 or 1970-07
end: null    # the last one
