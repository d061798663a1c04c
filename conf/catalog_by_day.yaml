# Catalog tables in and out, with a composite key and periods counted in local days.
input: shop.sales.lines
input-format: table
transaction: [store, receipt]
order: sold_at
item: sku
quantity: units
amount: line_total

period-unit: day
timezone: Europe/London
min-utility: 0.5%
max-period: 14

sensitive: sensitive.txt
output: shop.shared.lines
output-format: table
portable: true
