# Your own CSV, TSV, xls or xlsx files. A column goes by its name, or its position from 1.
# What is null or auto is worked out; `decumulate data` shows the result.
source: file
path: null            # a file, or a list of files to join by date
assets: []            # columns, stocks first and the bond last; 'A + B' adds two of returns
inflation: null       # a column of price levels or rates; null takes the returns as real
signals: []           # columns that policies may see
start: null           # the first return to use, as 1950 or 1950-07
end: null             # the last one
kinds: []             # for each asset: auto, return, percent, gross, level, yield or percent_yield
inflation_kind: auto  # auto, return, percent, gross or level
bond_years: null      # the maturity that turns yields into returns; as the name says, or 10
sheet: null           # a workbook's sheet, by name or position
table: null           # which of several stacked tables, from 1
day_first: null       # true if 01/02/2024 is in February
decimal: null         # point or comma
