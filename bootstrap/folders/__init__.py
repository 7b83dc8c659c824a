"""What `rankmesh init` writes: cluster folders, host folders and the compose file."""
