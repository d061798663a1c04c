# The job's settings. databricks.yml adds the places.
input-format: table
transaction: [store, receipt]
order: sold_at
item: sku
quantity: units
amount: line_total

period-unit: day
min-utility: 0.5%
max-period: 14
margin: 10%
max-mc: 10%

output-format: table
replace: true
purge: true
max-task-mb: 400  # Serverless gives a Python worker 1 GB.
