"""Every node's list, computed on Spark from one checkpoint.

    spark-submit spark.py CHECKPOINT OUTPUT SHARES

Give each executor one share, and `mirw`. Each loads the whole graph, so that must fit its memory, outside the JVM's.
"""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

import mirw

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

COLUMNS = "source string, target string, score double, rank long"
# More shares more walks between nodes, and takes more memory.
NODES_AT_A_TIME = 100_000


def lists_of_share(checkpoint: str, share: int, shares: int, **options: Any) -> Iterator[pa.RecordBatch]:
    predictor = mirw.Predictor.load(checkpoint, ids=str, output="arrow", **options)
    # Every load of one checkpoint has the nodes in one order.
    nodes = predictor.nodes()[share::shares]
    for start in range(0, len(nodes), NODES_AT_A_TIME):
        lists = predictor.predict(nodes[start : start + NODES_AT_A_TIME])
        texts = [column.cast(pa.string()) for column in lists.columns[:2]]
        yield from pa.table([*texts, *lists.columns[2:]], names=lists.column_names).to_batches()


def predict(spark: "SparkSession", checkpoint: str, shares: int, **options: Any) -> "DataFrame":
    """`checkpoint` is a path or a URL that Spark can read. `options` are those of `mirw.Predictor.load`."""
    spark.sparkContext.addFile(checkpoint)

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        from pyspark import SparkFiles

        for share in pa.Table.from_batches(batches)["id"].to_pylist():
            yield from lists_of_share(SparkFiles.get(Path(checkpoint).name), share, shares, **options)

    return spark.range(shares, numPartitions=shares).mapInArrow(work, COLUMNS)


if __name__ == "__main__":
    from pyspark.sql import SparkSession

    saved, output, count = sys.argv[1:]
    predict(SparkSession.builder.appName("mirw").getOrCreate(), saved, int(count)).write.parquet(output)
