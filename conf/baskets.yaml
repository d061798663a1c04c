# The paper's protocol on a basket file: an emptied transaction stays as a blank line.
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
