"""The operator's tool: ballot files, graphs, cluster folders and the launcher."""
