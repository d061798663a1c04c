# The job's settings. databricks.yml adds the places.
input-format: table
filter: sold_at < '{date}'  # A receipt is sent once, so wait until its day is over.
transaction: [store, receipt]
order: sold_at
item: sku
quantity: units
amount: line_total

period-unit: day
window: 90
min-utility: 0.5%
max-period: 14
max-mc: 20%

output-format: table
append: true
max-task-mb: 400  # Serverless gives a Python worker 1 GB.
