"""Local mode against S3, played by moto on loopback. Spark fetches hadoop-aws, 700 MB, once."""

import json
import threading
from pathlib import Path

import boto3
import deliveries
import pytest
import store
import till
from deltalake import DeltaTable
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from processes import SPARK_HOME, another_process
from werkzeug.serving import make_server


class Store:
    """`fails` picks the paths whose uploads the store refuses."""

    def __init__(self):
        self.moto, self.fails = DomainDispatcherApplication(create_backend_app), lambda path: False
        self.server = make_server("127.0.0.1", 0, self, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self.server.port}"
        keys = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
        self.client = boto3.client("s3", "us-east-1", endpoint_url=self.endpoint, **keys)

    def __call__(self, request, respond):
        if request["REQUEST_METHOD"] == "PUT" and self.fails(request["PATH_INFO"]):
            respond("500 Internal Server Error", [("Connection", "close")])
            return [b""]
        return self.moto(request, respond)

    def put(self, path):
        for file in filter(Path.is_file, [Path(path), *Path(path).rglob("*")]):
            self.client.put_object(Bucket="lake", Key=str(file), Body=file.read_bytes())

    def keys(self, prefix):
        listed = self.client.list_objects_v2(Bucket="lake", Prefix=prefix).get("Contents", [])
        return [entry["Key"] for entry in listed if not entry["Key"].endswith("/")]

    def get(self, prefix):
        for key in self.keys(prefix):
            Path(key).parent.mkdir(parents=True, exist_ok=True)
            Path(key).write_bytes(self.client.get_object(Bucket="lake", Key=key)["Body"].read())
        return prefix


@pytest.fixture(scope="module")
def s3():
    store = Store()
    threading.Thread(target=store.server.serve_forever, daemon=True).start()
    store.client.create_bucket(Bucket="lake")
    yield store
    store.server.shutdown()


@pytest.fixture(scope="module")
def pppum(s3):
    hadoop = next(SPARK_HOME.glob("jars/hadoop-client-api-*")).stem.rpartition("-")[2]
    settings = {
        "endpoint": s3.endpoint,
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        "access.key": "test",
        "secret.key": "test",
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "attempts.maximum": 1,
        "retry.limit": 1,
    }
    options = [f"--spark-conf spark.hadoop.fs.s3a.{k}={value}" for k, value in settings.items()]
    options.append(f"--spark-conf spark.jars.packages=org.apache.hadoop:hadoop-aws:{hadoop}")
    with another_process(*options) as run:
        yield run


def test_csv_in_delta_out_and_a_rerun_with_every_file_in_the_store(pppum, s3, here):
    store.save(store.sales())
    places = {"input": "in.csv", "sensitive": "secret.txt", "output": "a", "report": "report.json"}
    places |= {"runs": "runs", "scratch": "work"}
    Path("job.yaml").write_text(json.dumps({k: f"s3a://lake/{v}" for k, v in places.items()}))
    for name in ("in.csv", "secret.txt", "job.yaml"):
        s3.put(name)
    job = f"sanitize --config s3a://lake/job.yaml {store.COLUMNS} --min-utility 300"
    job += " --method least-loss"
    assert "Verified" in pppum(job)
    assert "Up to date" in pppum(job)
    release = DeltaTable(s3.get("a/")).to_pandas().astype({"n": int, "each": float})
    assert 0 < store.worth(release) < 300
    assert sorted(DeltaTable(s3.get("runs/")).to_pandas().status) == ["published", "up-to-date"]
    assert json.loads(Path(s3.get("report.json")).read_text())["verified"]
    assert s3.keys("work/") == []


def test_a_store_that_fails_midway_keeps_the_old_release(pppum, s3, sales):
    job = f"sanitize --input s3a://lake/sales {till.JOB} --output s3a://lake/b --replace"
    s3.put("sales")
    pppum(job)
    earlier = till.rows_of(s3.get("b/"))
    till.append()
    s3.put("sales")
    for failing in (".parquet", ".json"):  # While it writes the rows, and then the commit.
        s3.fails = lambda path, end=failing: path.startswith("/lake/b/") and path.endswith(end)
        assert "Nothing was published" in pppum(job, status=1)
        assert till.rows_of(s3.get("b/")) == earlier
    s3.fails = lambda path: False
    pppum(job)
    till.check_release(s3.get("b/"))
    assert till.rows_of("b") != earlier
    files = [key for key in s3.keys("b/part-") if key.endswith(".parquet")]
    assert len(files) == len(DeltaTable("b").file_uris())


def test_two_nights_are_appended(pppum, s3, here):
    places = "--input s3a://lake/nights --state s3a://lake/state --output s3a://lake/out"
    for first, last in ((1, 30), (31, 50)):
        deliveries.arrive(deliveries.bills(first, last), "nights")
        s3.put("nights")
        pppum(deliveries.JOB, places, "--method mu-map")
        s3.get("out/")
        deliveries.check_release(last)
