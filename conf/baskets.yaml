# The paper's protocol on a basket file: an emptied transaction stays as a blank line.
# A job that names a method gets none of the default job's choices, and no audit.
input: baskets.txt
prices: prices.txt

min-utility: 260
min-period: 1
max-period: 6
min-avg-period: 1
max-avg-period: 2

sensitive: sensitive.txt
method: mu-map
emptied: keep
output: sanitized.txt
output-format: baskets
