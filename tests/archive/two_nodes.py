"""`two_nodes.py MUSIC OUT`: a run on a two-node Ray cluster. Only for `isolation.run_isolated`."""

import sys
from pathlib import Path

from archive.specs import Treacherous, plain, run

NODE = {"node_ip_address": "127.0.0.1", "num_cpus": 1, "object_store_memory": 10**8}

if __name__ == "__main__":
    from ray.cluster_utils import Cluster

    cluster = Cluster(initialize_head=True, head_node_args=NODE | {"include_dashboard": False})
    cluster.add_node(**NODE)
    print(*run(Path(sys.argv[1]), Path(sys.argv[2]), plain(Treacherous), ray=cluster.address))
