# Your own CSV, TSV, xls or xlsx files. A column goes by its name, or its position from 1.
# What is null or auto is worked out; `decumulate data` shows the result.
source: file
path: null            # a file, or a list of files to join by date
assets: []            # columns, stocks first and the bond last; 'A + B' adds returns, or dividends
inflation: null       # a column of price levels or rates; null takes the returns as real
signals: []           # columns that policies may see
start: null           # the first return to use, as 1950 or 1950-07
end: null             # the last one
kinds: []             # for each asset: auto, return, percent, gross, level, yield, percent_yield,
                      # yearly or percent_yearly
inflation_kind: auto  # the same, but never a yield; year-on-year rates are yearly or percent_yearly
real: []              # for each asset, true if it is already after inflation; [] goes by the names
dividends: null       # in 'PRICE + DIVIDEND': paid (in each row) or yearly
bond_years: null      # the maturity that turns yields into returns; 0 is cash; as named, or 10
sheet: null           # a workbook's sheet, by name or position
table: null           # which of several stacked tables, from 1
day_first: null       # true if 01/02/2024 is in February
decimal: null         # point or comma
