# Each night, the sales up to yesterday that are new join the release. See docs/appending.md.
# The first night chooses the method and the checks, and later nights keep them.
input: s3a://lake/sales/lines
filter: sold_at < '{date}'
transaction: [store, receipt]
order: sold_at
item: sku
quantity: units
amount: line_total

period-unit: day
window: 90
min-utility: 0.5%
max-period: 14
sensitive: /etc/pppum/sensitive.txt
max-mc: 20%

output: s3a://shared/lines
append: true
portable: true
state: s3a://private/pppum/state

scratch: s3a://private/pppum/scratch
runs: s3a://private/pppum/runs
report: /var/lib/pppum/{date}.json
log-format: json
