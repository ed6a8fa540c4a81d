# US stocks and 10-year Treasuries less CPI, from their publishers' files.
# They are downloaded once, and again when `end` is later than the copies reach.
source: us_1926
start: null   # the first return to use, as 1950 or 1950-07; null is 1926-07
end: null     # the last one; null is 2019-12, as in the paper
folder: null  # a folder that holds the files, instead of downloading them
