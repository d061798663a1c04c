input: sales
transaction: receipt
item: product
quantity: quantity
prices: prices.txt
min-utility: '3.5'
max-period: '6'
