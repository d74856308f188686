"""The Spark recipe on two local executors. It needs pyspark and Java: pytest tests/python/on_spark.py"""

import runpy
import subprocess
import sys

import pytest
from pyspark.sql import SparkSession

import mirw
from conftest import COMMAND, ROOT, assert_same, command, rows_of_json


@pytest.fixture
def spark(monkeypatch):
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    monkeypatch.setenv("SPARK_LOCAL_HOSTNAME", "localhost")
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    builder = SparkSession.builder.master("local-cluster[2,1,1024]").config("spark.ui.enabled", "false")
    with builder.config("spark.scheduler.minRegisteredResourcesRatio", "1").getOrCreate() as session:
        yield session


def test_the_spark_recipe_gives_the_suggestions_of_predict(spark, tmp_path):
    log = tmp_path / "log.jsonl"
    log.write_bytes(subprocess.check_output([COMMAND, "generate", "--nodes", "3000"]))
    mirw.Predictor(log).save(tmp_path / "checkpoint")
    predict = runpy.run_path(ROOT / "examples/spark.py")["predict"]
    lists = predict(spark, str(tmp_path / "checkpoint"), 2).toArrow()
    # Spark counts the driver along with the two executors.
    assert spark._jsc.sc().getExecutorMemoryStatus().size() == 3
    assert_same(lists, rows_of_json(command("predict", log), str))
