"""A monitor as bytes, for this release and for every later one."""
