input: sales                      # The table, file or folder to read
transaction: bill                 # The columns that tell baskets apart, such as a receipt's id
order: at                         # The columns that put baskets in order, such as a time
item: good                        # The column of products or other items
quantity: n                       # The quantity; else a line counts 1
unit-price: each                  # The value of one unit
period-unit: day                  # The unit of gaps and windows
min-utility: 1100                 # The least that a pattern is worth, as an amount or a share of the total
max-period: 7                     # A pattern's longest absence
method: move                      # Moves lines to other baskets, so that totals stay exact
move-within: [shop, month]        # Totals stay exact for each shop and month, but not finer ones
max-lift: 1.5                     # Nine in ten pairs of common items stay under this lift, and so will the secrets
portable: true                    # Any Delta or Parquet reader opens the release
audit: true                       # Tries to guess the secrets, as a curious recipient would
products: products.csv            # Each item's category; not released
view:                             # Other ways in which the recipient may read the release
  - {name: stores, per: [shop], min-utility: 550}  # Each store alone, at a typical store's share of min-utility
  - {name: categories, item: aisle, min-utility: 100%}  # Rules between a secret's categories, if they differ; at 100%, only max-lift counts
