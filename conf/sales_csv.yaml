# A folder of invoice lines in, a Delta table out:
#   pppum sanitize --config conf/sales_csv.yaml
# It names no method, so the job chooses one, with its checks.
# Options are named like the flags. Paths are relative to where the command runs.
input: sales/
transaction: InvoiceNo
order: InvoiceDate
item: StockCode
quantity: Quantity
unit-price: UnitPrice

min-utility: 15000
max-period: 1000
max-avg-period: 100

sensitive: sensitive.txt
output: release
portable: true
report: report.json
