# Databricks notebook source
# MAGIC %md
# MAGIC # Release a table with its secrets hidden
# MAGIC Add the `pppum_spark` wheel to this notebook's environment or cluster, and fill in the
# MAGIC widgets. The results name the secrets, so share the notebook with no recipient.

# COMMAND ----------

from dataclasses import replace

import pppum_spark as pppum

WIDGETS = {
    "input": "Source table",
    "transaction": "Transaction columns (blank: guess all)",
    "order": "Order columns",
    "item": "Item column",
    "quantity": "Quantity column",
    "unit_price": "Unit price column",
    "min_utility": "Min-utility (blank: as advised)",
    "max_period": "Max-period (blank: as advised)",
    "sensitive": "File or table of sensitive itemsets",
    "sensitive_items": "Or: hide all that hold these items",
    "scratch": "Private schema for working data",
    "output": "Release table",
}
for name, label in WIDGETS.items():
    dbutils.widgets.text(name, "", label)
dbutils.widgets.dropdown("period_unit", "transaction", ["transaction", "day", "week"], "Periods")
dbutils.widgets.dropdown("dry_run", "yes", ["yes", "no"], "Dry run")

# COMMAND ----------

# MAGIC %md ## Profile

# COMMAND ----------

given = {name: dbutils.widgets.get(name) or None for name in [*WIDGETS, "period_unit", "dry_run"]}
profile = pppum.profile(
    pppum.Settings(**given, input_format="table", output_format="table"), spark=spark
)
displayHTML(profile._repr_html_())

# COMMAND ----------

# MAGIC %md ## The itemsets that a recipient would find

# COMMAND ----------

settings = profile.settings
settings = replace(settings, min_utility=given["min_utility"] or settings.min_utility)
display(pppum.mine(settings, spark=spark))

# COMMAND ----------

# MAGIC %md
# MAGIC ## Hide, verify and publish
# MAGIC The job chooses its method and its checks, and stops if its audit still guesses a secret.
# MAGIC It moves lines between baskets, so a moved line is credited to another customer.

# COMMAND ----------

result = pppum.sanitize(settings, spark=spark)
displayHTML(result._repr_html_())
