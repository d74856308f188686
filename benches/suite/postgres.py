"""What most teams run instead: a friends-of-friends query on Debian's PostgreSQL, started on loopback."""

import os
import re
import shutil
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .bench import free_port, output_of
from .load import CONNECTIONS, EVENTS_PER_POST, EVENTS_PER_SECOND
from .real_graphs import RealGraph

INSTALLED = Path("/usr/lib/postgresql")
# The ten accounts that most of the user's own follow, with up to three of those as the reason. Every scan reads only
# the primary key's index.
QUERY = """
SELECT second.target, count(*), (array_agg(first.target))[1:3]
FROM edges first JOIN edges second ON second.source = first.target
WHERE first.source = {node} AND second.target <> {node}
  AND NOT EXISTS (SELECT FROM edges own WHERE own.source = {node} AND own.target = second.target)
GROUP BY second.target ORDER BY 2 DESC, 1 LIMIT 10
"""
# The graph fits in the buffers. Compiling a query, or sharing it among workers, only slows such short ones.
SETTINGS = (
    "-c shared_buffers=2GB -c work_mem=64MB -c jit=off -c max_parallel_workers_per_gather=0 -c random_page_cost=1"
)


def program(name: str) -> str:
    """The path of one of PostgreSQL's programs. Debian's package is installed if it is missing."""
    if not INSTALLED.exists():
        as_root = [] if os.geteuid() == 0 else ["sudo"]
        output_of(*as_root, "apt-get", "install", "-y", "--no-install-recommends", "postgresql")
    return str(max(INSTALLED.glob(f"*/bin/{name}")))


@dataclass
class Database:
    graph: RealGraph
    folder: Path
    port: int

    def client(self, name: str) -> list[str]:
        return [program(name), "-h", "127.0.0.1", "-p", str(self.port), "-U", "bench"]

    def run(self, statements: str) -> str:
        return output_of(*self.client("psql"), "-qAt", "-v", "ON_ERROR_STOP=1", "postgres", text=statements)

    def with_reverse(self, rows: str) -> str:
        """A query for the `rows` of a table, and in an undirected graph for their reverse too."""
        forward = f"SELECT source, target FROM {rows}"
        return forward if self.graph.flags else f"{forward} UNION ALL SELECT target, source FROM {rows}"

    def load(self) -> None:
        held_back = "".join(f"{source} {target}\n" for source, target in self.graph.held_back)
        self.run(f"""
            CREATE TEMPORARY TABLE past (source int, target int);
            \\copy past FROM '{self.graph.past}' DELIMITER ' '
            CREATE TABLE edges AS SELECT DISTINCT * FROM ({self.with_reverse("past")}) AS rows ORDER BY 1, 2;
            ALTER TABLE edges ADD PRIMARY KEY (source, target);
            CREATE TABLE held_back (number serial PRIMARY KEY, source int, target int);
            CREATE SEQUENCE posts MINVALUE 0;
            COPY held_back (source, target) FROM STDIN DELIMITER ' ';\n{held_back}\\.
            VACUUM ANALYZE;
            CHECKPOINT;
        """)

    def suggestions_for_all(self, edges: list[list[str]]) -> dict[str, list[str]]:
        """The suggestions for the source of each edge."""
        sources = {source for source, _ in edges}
        queries = (f"SELECT {node}, target FROM ({QUERY.format(node=node)}) AS best;" for node in sources)
        suggestions: dict[str, list[str]] = defaultdict(list)
        for line in self.run("\n".join(queries)).splitlines():
            source, target = line.split("|")
            suggestions[source].append(target)
        return suggestions

    def pgbench(self, name: str, script: str, seconds: int, *flags: str) -> list[str]:
        path = self.folder / f"{name}.sql"
        path.write_text(script)
        return [
            *self.client("pgbench"),
            "-n",
            "-M",
            "prepared",
            "-T",
            str(seconds),
            "-f",
            str(path),
            *flags,
            "postgres",
        ]

    def rate_beside_events(self, nodes: list[str], seconds: int) -> float:
        """The queries a second for uniformly drawn `nodes`, while the held-back edges are inserted."""
        self.run(
            f"CREATE TABLE asked AS SELECT * FROM unnest('{{{','.join(nodes)}}}'::int[]) WITH ORDINALITY AS t(id, number);"
        )
        self.run("ALTER TABLE asked ADD PRIMARY KEY (number); ANALYZE asked;")
        node = "(SELECT id FROM asked WHERE number = :number)"
        asking = f"\\set number random(1, {len(nodes)})\n{QUERY.format(node=node)};"
        inserting = f"""
            SELECT nextval('posts') * {EVENTS_PER_POST} AS first \\gset
            WITH batch AS (SELECT * FROM held_back WHERE number > :first ORDER BY number LIMIT {EVENTS_PER_POST})
            INSERT INTO edges {self.with_reverse("batch")} ON CONFLICT DO NOTHING;
        """
        posts_per_second = str(EVENTS_PER_SECOND // EVENTS_PER_POST)
        command = self.pgbench("inserting", inserting, seconds, "-R", posts_per_second)
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as inserter:
            report = output_of(*self.pgbench("asking", asking, seconds, "-c", str(CONNECTIONS)))
        rate = re.search(r"tps = (\S+)", report)
        if inserter.returncode or not rate:
            raise RuntimeError(report)
        return float(rate[1])


@contextmanager
def loaded(graph: RealGraph) -> Iterator[Database]:
    """Starts a server of its own, which holds the graph's past."""
    control = program("pg_ctl")
    # PostgreSQL refuses to run as root.
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def as_owner(*command: str) -> None:
            subprocess.run(command, user=user, cwd=folder, stdout=subprocess.DEVNULL, check=True)

        database = Database(graph, Path(folder), free_port())
        options = f"-p {database.port} -k {folder} -c listen_addresses=127.0.0.1 {SETTINGS}"
        as_owner(program("initdb"), "-D", "data", "-U", "bench", "--auth=trust", "--no-sync")
        as_owner(control, "start", "-D", "data", "-l", "log", "-o", options)
        try:
            database.load()
            yield database
        finally:
            as_owner(control, "stop", "-D", "data", "-m", "immediate")
