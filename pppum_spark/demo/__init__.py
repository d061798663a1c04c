"""`pppum demo`: the whole job on a made-up grocer's sales."""

from itertools import count
from pathlib import Path

import numpy as np
import pyarrow.csv
import yaml

from pppum_spark.demo.shop import Shop
from pppum_spark.errors import InputError

SECRETS = ("Nappies, Lager", "Smoked salmon, Bagels, Cream cheese", "Steak, Red wine")


def prepare(folder: Path | None) -> Path:
    """Writes the sales, the secrets and a job file into a new folder, and returns the job file."""
    numbered = (Path("pppum-demo" if n == 1 else f"pppum-demo-{n}") for n in count(1))
    folder = folder or next(name for name in numbered if not name.exists())
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise InputError(
            f"Cannot create {folder}: {error.strerror}. Name a new folder with --output."
        ) from None
    shop = Shop(baskets=4000)
    lines = shop.lines(0, shop.baskets)
    pyarrow.csv.write_csv(lines, folder / "sales.csv")
    # For the tutorial: like most real exports, it has a column that would betray the edits.
    total = np.round(lines["quantity"].to_numpy() * lines["unit_price"].to_numpy(), 2)
    pyarrow.csv.write_csv(lines.append_column("line_total", [total]), folder / "export.csv")
    (folder / "sensitive.txt").write_text("\n".join(SECRETS) + "\n")
    job = {
        "input": str(folder / "sales.csv"),
        "transaction": "receipt",
        "order": "sold_at",
        "item": "product",
        "quantity": "quantity",
        "unit-price": "unit_price",
        "min-utility": 1500,
        "max-period": 200,
        "sensitive": str(folder / "sensitive.txt"),
        "output": str(folder / "release"),
        "report": [str(folder / "report.html"), str(folder / "report.json")],
    }
    (folder / "job.yaml").write_text(yaml.safe_dump(job, sort_keys=False))
    return folder / "job.yaml"
