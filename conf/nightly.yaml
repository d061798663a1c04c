# Each night, the year up to yesterday replaces the last release. See docs/deploy.md.
input: s3a://lake/sales/lines
filter: sold_at >= date_sub('{date}', 365) AND sold_at < '{date}'
transaction: [store, receipt]
order: sold_at
item: sku
quantity: units
amount: line_total

period-unit: day
min-utility: 0.5%
max-period: 14
sensitive: /etc/pppum/sensitive.txt
margin: 10%
max-mc: 10%

output: s3a://shared/lines
replace: true
purge: true

scratch: pppum_private
runs: pppum_private.runs
report: /var/lib/pppum/{date}.json
log-format: json
