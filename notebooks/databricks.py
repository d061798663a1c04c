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
    "window": "Nightly: periods in a window (blank: release once)",
    "state": "Nightly: private table of what was sent",
}
for name, label in WIDGETS.items():
    dbutils.widgets.text(name, "", label)
dbutils.widgets.text("job_file", "job.yaml", "Where to save the job, in a private volume")
dbutils.widgets.dropdown("period_unit", "transaction", ["transaction", "day", "week"], "Periods")
dbutils.widgets.dropdown("dry_run", "yes", ["yes", "no"], "Dry run")

# COMMAND ----------

# MAGIC %md ## Profile

# COMMAND ----------

given = {name: dbutils.widgets.get(name) or None for name in [*WIDGETS, "period_unit", "dry_run"]}
tables = {"input_format": "table", "output_format": "table"}
chosen = pppum.Settings(**given, **tables, append=bool(given["state"]))
profile = pppum.profile(chosen, spark=spark)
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

# COMMAND ----------

# MAGIC %md
# MAGIC ## Save the job for a scheduler
# MAGIC A task with the entry point `pppum-job` and the arguments `sanitize --config JOB_FILE` then
# MAGIC runs it. With a window and a state, each run sends only what is new.

# COMMAND ----------

replace(settings, dry_run=False).save(dbutils.widgets.get("job_file"))
