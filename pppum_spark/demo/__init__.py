"""`pppum demo`: the default job on a made-up grocer's sales."""

from itertools import count
from pathlib import Path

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
    pyarrow.csv.write_csv(shop.lines(0, shop.baskets), folder / "sales.csv")
    (folder / "sensitive.txt").write_text("\n".join(SECRETS) + "\n")
    job = {
        "input": str(folder / "sales.csv"),
        "transaction": "receipt",
        "order": "sold_at",
        "item": "product",
        "quantity": "quantity",
        "unit-price": "unit_price",
        "period-unit": "day",
        "min-utility": 1400,
        "max-period": 30,
        "sensitive": str(folder / "sensitive.txt"),
        "output": str(folder / "release"),
        "report": [str(folder / "report.html"), str(folder / "report.json")],
    }
    (folder / "job.yaml").write_text(yaml.safe_dump(job, sort_keys=False))
    return folder / "job.yaml"
