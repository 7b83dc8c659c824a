"""Running a whole cluster on this machine. `cluster.LocalCluster` is the way in."""
