"""Many independent jobs, each kept as soon as it is done."""
